"""Watches the true state: says what happens, and keeps the truth log."""

import json
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from pathlib import Path
from typing import Any, BinaryIO

from ipc_offboard.core.contact.gaps import Poses
from ipc_offboard.core.errors import UserError
from ipc_offboard.core.inputs import Mode
from ipc_offboard.core.shapes import ShapeKind
from ipc_offboard.runs.best_known_state import BestKnownState
from ipc_offboard.sim.lab.rig import Rig
from ipc_offboard.sim.lab.truth_log import HEADER, TruthSample

_PERIOD_S = 0.01


class TruthLogger:
    def __init__(
        self, rig: Rig, path: Path | None, say: Callable[[str], None], stack: ExitStack
    ) -> None:
        self._rig = rig
        self._say = say
        self._known = BestKnownState(rig.room.config)
        self._period = -1
        self._status = "disarmed"
        self._collision: str | None = None
        self.faults: list[str] = []
        self._file: BinaryIO | None = None
        if path:
            try:
                self._file = stack.enter_context(path.open("wb", buffering=0))
            except OSError as error:
                raise UserError(
                    f"cannot write {path} ({error.strerror}): give --truth another file"
                ) from None
            self._write(HEADER)

    def log(self, epoch_s: float) -> None:
        """`epoch_s` is the monotonic time of the room's time 0."""
        room, observed = self._rig.room, self._rig.observed
        period = int(room.t_s / _PERIOD_S + 1e-6)
        if period == self._period:
            return
        self._period = period
        truth = room.truth()
        collision = room.collision(truth)
        if collision and collision != self._collision:
            place = ", ".join(f"{place_m:.2f}" for place_m in room.plant.position_m)
            self._say(f"COLLISION with {collision}, at ({place}) m")
        status = "armed" if observed.armed else "disarmed"
        if observed.armed and observed.mode is not Mode.OTHER:
            status += f", {observed.mode}"
        if status != self._status:
            self._say(status)
        self._collision, self._status = collision, status
        if self._file:
            vision, known = observed.vision, self._known
            known.note_truth(truth)
            nearest, gap = known.nearest, known.obstacle_gap()
            sample = TruthSample(
                t_s=epoch_s + truth.t_s,
                position_m=_rounded(room.plant.position_m),
                velocity_m_s=_rounded(room.plant.velocity_m_s),
                quaternion_wxyz=_rounded(room.plant.quaternion),
                rates_rad_s=_rounded(room.plant.rates_rad_s),
                on_ground=room.plant.on_ground,
                armed=observed.armed,
                mode=observed.mode,
                separation=nearest.separation if nearest else None,
                collision=collision,
                faults=self.faults,
                setpoint_s=observed.setpoint_s,
                vision_s=vision.t_s if vision else None,
                vision_position_m=_rounded(vision.position_m.tolist()) if vision else None,
                vision_quaternion_wxyz=(
                    _rounded(vision.quaternion_wxyz.tolist()) if vision else None
                ),
                gap_m=round(gap.gap_m, 4) if gap else None,
                nearest=_described(known.poses, gap.name) if gap and known.poses else None,
                simulated_s=round(truth.t_s, 6),
            )
            self._write(sample._asdict())
        self.faults = []

    def _write(self, line: object) -> None:
        try:
            if self._file:
                self._file.write(json.dumps(line).encode() + b"\n")
        except OSError as error:
            self._file = None
            self._say(f"the truth log ends here ({error.strerror}); the lab runs on")


def _described(poses: Poses, name: str) -> dict[str, Any]:
    if name not in poses.names:
        return {"name": name, "shape": "map"}
    solid = poses.solid(poses.names.index(name))
    return {
        "name": name,
        "shape": ShapeKind(solid.kind or ShapeKind.ELLIPSOID).name.lower(),
        "half_size_m": _rounded(solid.half_size_m),
        "position_m": _rounded(solid.centre_m),
        "quaternion_wxyz": _rounded(solid.quaternion_wxyz),
    }


def _rounded(numbers: Iterable[float]) -> list[float]:
    return [round(number, 6) for number in numbers]
