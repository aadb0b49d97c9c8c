"""How the flight stands now, for whoever shows it live."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

from ipc_offboard.core.contact.gaps import Clearance, Gap, clearance, estimated_poses, obstacle_gap
from ipc_offboard.core.contact.library import load_library
from ipc_offboard.core.contact.solids import trees_of
from ipc_offboard.core.fault_points import Point, fault_point
from ipc_offboard.core.inputs import AutopilotStatus, Clock, MocapFrame, VehicleState
from ipc_offboard.core.outputs import Phase, PhaseChange, Tick
from ipc_offboard.core.records import Record
from ipc_offboard.core.surfaces import Surfaces

_CURRENT_S = 0.5

R = TypeVar("R")


@dataclass(frozen=True, slots=True)
class Reading:
    """None is what is not known, or not known any more."""

    phase: Phase
    mission_s: float
    state: VehicleState | None
    status: AutopilotStatus | None
    tracking_error_m: float | None
    nearest: Clearance | None
    solve_ms: float | None
    mocap_age_ms: float | None
    link_age_ms: float | None
    gap: Gap | None = None  # to the nearest obstacle


class Gauges:
    """A listener that keeps the latest record of each kind. Any thread may `read`."""

    def __init__(
        self, vehicle_semi_axes_m: Sequence[float], maps: Mapping[str, Surfaces] | None = None
    ) -> None:
        load_library()
        self._maps = trees_of(maps or {})
        x, y, z = vehicle_semi_axes_m
        self._semi_axes_m = x, y, z
        self._latest: dict[type, Any] = {}

    @fault_point(Point.DISPLAY)
    def __call__(self, record: Record) -> None:
        self._latest[type(record)] = record

    def latest(self, kind: type[R]) -> R | None:
        return self._latest.get(kind)

    def read(self) -> Reading:
        frame, state = self.latest(MocapFrame), self.latest(VehicleState)
        change, last_tick = self.latest(PhaseChange), self.latest(Tick)
        timed = frame, state, last_tick, self.latest(Clock)
        now_s = max((record.t_s for record in timed if record), default=0.0)
        tick = last_tick if last_tick and now_s - last_tick.t_s < _CURRENT_S else None
        error_m = poses = None
        if tick:
            error_m = math.dist(tick.estimate.state.position_m, tick.solution.reference_m)
            error_m = error_m if math.isfinite(error_m) else None
            poses = estimated_poses(tick, self._semi_axes_m)
        return Reading(
            phase=change.phase if change else Phase.PREFLIGHT,
            mission_s=last_tick.mission_s if last_tick else 0.0,
            state=state,
            status=self.latest(AutopilotStatus),
            tracking_error_m=error_m,
            nearest=clearance(poses) if poses else None,
            solve_ms=tick.solution.solve_ms if tick else None,
            mocap_age_ms=1e3 * (now_s - frame.t_s) if frame else None,
            link_age_ms=1e3 * (now_s - state.t_s) if state else None,
            gap=obstacle_gap(poses, maps=self._maps) if poses else None,
        )
