"""The few numbers that tell how a flight went."""

import math
from typing import Any

from ipc_offboard.config.root import Config
from ipc_offboard.core import quaternion
from ipc_offboard.core.clearance import Clearance
from ipc_offboard.core.contact.gaps import Gap, room_gap
from ipc_offboard.core.outputs import Ending, Event, Outcome, Phase, PhaseChange, Tick
from ipc_offboard.core.records import Record
from ipc_offboard.core.truth import Truth
from ipc_offboard.core.version import program_version
from ipc_offboard.runs.best_known_state import BestKnownState
from ipc_offboard.runs.histogram import Histogram

SUMMARY_VERSION = 1
SPACING_LIMIT_MS = 15.0
ARRIVED_M = 0.15
UNFINISHED = "The log stops before the flight ends: the program was killed, or is still running."

_SHARES = {"p50": 0.5, "p99": 0.99}
_TOUCHING_M = 1e-9
_HEEDED = frozenset((Tick, Truth, PhaseChange, Event, Ending))
_AUTOPILOT_FLIES = (Phase.HANDED_OVER, Phase.LANDING, Phase.ENDED)


class SummaryBuilder:
    """A listener with no I/O, in constant memory.

    `seed` is a simulation's. If `scripted`, a script took the reference's place.
    """

    def __init__(self, config: Config, *, seed: int | None = None, scripted: bool = False) -> None:
        self._seed, self._is_scripted = seed, scripted
        self.mission_start_s: float | None = None
        self.known = BestKnownState(config)
        self._room = config.room
        self._phase = Phase.PREFLIGHT
        self._ending: Ending | None = None
        self._is_dry_run = False
        self._last_s = 0.0
        self._mission_s = 0.0
        self._squared_error_m2 = self._max_error_m = 0.0
        self._mission_ticks = self._failures = self._other_failures = 0
        self._first_failure_s: float | None = None
        self._nearest: Clearance | None = None
        self._min_distance_m = math.inf
        self._obstacle_gap: Gap | None = None
        self._room_gap: Gap | None = None
        self._last_error_m = self._end_error_m = math.nan
        self._takeovers, self._is_overruled = 0, False
        self._contact: tuple[float, str] | None = None
        self._tick_ms, self._solve_ms = Histogram(), Histogram()
        self._spacing_ms, self._latency_ms = Histogram(), Histogram()
        self._sent_s: float | None = None
        self._timely_setpoints = 0
        self._peak_rates_rad_s = [0.0, 0.0, 0.0]
        self._peak_tilt_rad = self._peak_speed_m_s = 0.0

    def __call__(self, record: Record) -> None:
        self._last_s = record.t_s
        if type(record) not in _HEEDED:
            return
        if isinstance(record, Tick):
            self._note_tick(record)
        elif isinstance(record, Truth):
            self.known.note_truth(record)
            self._note_clearance(record.t_s, self._phase)
        elif isinstance(record, PhaseChange):
            if record.phase is Phase.RETURNING and self._phase is Phase.MISSION:
                self._end_error_m = self._last_error_m
            self._phase = record.phase
            if record.phase is Phase.MISSION and self.mission_start_s is None:
                self.mission_start_s = record.t_s
            if record.phase in _AUTOPILOT_FLIES:
                self._sent_s = None
        elif isinstance(record, Event) and record.name == "dry_run":
            self._is_dry_run = True
        elif isinstance(record, Ending) and self._ending is None:
            self._ending = record
            if record.outcome is Outcome.COLLISION:
                self._note_room_gap(with_floor=True, below_m=_TOUCHING_M)

    @property
    def origin_s(self) -> float:
        """Time 0 of the trace: the mission's start or, if it never came, the last record."""
        return self._last_s if self.mission_start_s is None else self.mission_start_s

    @property
    def ending(self) -> Ending:
        """The flight's own ending, unless the vehicle touched something."""
        ending = self._ending or Ending(self._last_s, Outcome.ABORTED, UNFINISHED)
        if self._contact is None or ending.outcome in (Outcome.COLLISION, Outcome.REFUSED):
            return ending
        if self._is_dry_run:  # that vehicle never obeyed us, and may have been in another room
            return ending
        t_s, name = self._contact
        reason = f"The vehicle touched {name} at {t_s - self.origin_s:.2f} s. {ending.reason}"
        return Ending(ending.t_s, Outcome.COLLISION, reason)

    def summary(self) -> dict[str, Any]:
        """As summary.json. A figure that the flight did not yield is None."""
        ending, ticks, spacings = self.ending, self._mission_ticks, self._spacing_ms.count
        failure_s, nearest = self._first_failure_s, self._nearest
        gap = min(filter(None, (self._obstacle_gap, self._room_gap)), default=None)
        has_goal = not (self._is_scripted or self._is_dry_run)
        summary = {
            "version": SUMMARY_VERSION,
            "program_version": program_version(),
            "outcome": ending.outcome.value,
            "reason": ending.reason,
            "arrived": self._end_error_m <= ARRIVED_M if has_goal else None,
            "seed": None if self._is_dry_run else self._seed,
            "judged_by": "estimate" if self.known.truth is None else "truth",
            "dry_run": self._is_dry_run,
            "mission_s": self._mission_s,
            "tracking_rmse_m": math.sqrt(self._squared_error_m2 / ticks) if ticks else None,
            "max_tracking_error_m": self._max_error_m if ticks else None,
            "end_error_m": self._end_error_m,
            "min_gap_m": gap and gap.gap_m,
            "min_gap_to": gap and gap.name,
            "min_obstacle_gap_m": self._obstacle_gap and self._obstacle_gap.gap_m,
            "min_distance_m": self._min_distance_m,
            "min_separation": nearest and nearest.separation,
            "nearest_obstacle": nearest and nearest.name,
            "takeovers": self._takeovers,
            "solver_failures": self._failures,
            "solver_failures_outside_mission": self._other_failures,
            "first_solver_failure_s": None if failure_s is None else failure_s - self.origin_s,
            "tick_ms": self._tick_ms.figures(_SHARES),
            "solve_ms": self._solve_ms.figures(_SHARES),
            "setpoint_spacing_ms": self._spacing_ms.figures(_SHARES | {"p99_9": 0.999})
            | {"share_within_15_ms": self._timely_setpoints / spacings if spacings else None},
            "mocap_to_setpoint_ms": self._latency_ms.figures(_SHARES),
            "peak_rates_rad_s": list(self._peak_rates_rad_s) if ticks else None,
            "peak_tilt_rad": self._peak_tilt_rad if ticks else None,
            "peak_speed_m_s": self._peak_speed_m_s if ticks else None,
        }
        return {key: _strict(value) for key, value in summary.items()}

    def _note_tick(self, tick: Tick) -> None:
        self.known.note_tick(tick)
        if self.known.truth is None:
            self._note_clearance(tick.t_s, tick.phase)
        self._takeovers += bool(tick.takeover) and not self._is_overruled
        self._is_overruled = bool(tick.takeover)
        if tick.setpoint is not None:
            self._note_sending(tick)
        if not tick.solution.solved:
            if self._first_failure_s is None:
                self._first_failure_s = tick.t_s
            if tick.phase is Phase.MISSION:
                self._failures += 1
            else:
                self._other_failures += 1
        if tick.phase is Phase.MISSION:
            self._note_mission(tick)

    def _note_mission(self, tick: Tick) -> None:
        known = self.known
        self._mission_s = max(self._mission_s, tick.mission_s)
        error_m = math.dist(known.position_m(tick).tolist(), tick.solution.reference_m.tolist())
        self._last_error_m = error_m
        if math.isfinite(error_m):
            self._mission_ticks += 1
            self._squared_error_m2 += error_m * error_m
            self._max_error_m = max(self._max_error_m, error_m)
        self._tick_ms.add(tick.tick_ms)
        self._solve_ms.add(tick.solution.solve_ms)
        rates_rad_s = map(abs, tick.estimate.state.rates_rad_s.tolist())
        self._peak_rates_rad_s = list(map(max, self._peak_rates_rad_s, rates_rad_s))
        tilt_rad = quaternion.tilt_rad(known.quaternion_wxyz(tick))
        self._peak_tilt_rad = max(self._peak_tilt_rad, tilt_rad)
        speed_m_s = math.hypot(*known.velocity_m_s(tick).tolist())
        self._peak_speed_m_s = max(self._peak_speed_m_s, speed_m_s)

    def _note_sending(self, tick: Tick) -> None:
        # A simulated clock stands still while the tick runs.
        sent_s = tick.t_s + (tick.tick_ms / 1e3 if self.known.truth is None else 0.0)
        if self._sent_s is not None:
            spacing_ms = max(0.0, 1e3 * (sent_s - self._sent_s))
            self._spacing_ms.add(spacing_ms)
            self._timely_setpoints += bool(spacing_ms <= SPACING_LIMIT_MS)
        self._sent_s = sent_s
        self._latency_ms.add(tick.mocap_age_ms)

    def _note_clearance(self, t_s: float, phase: Phase) -> None:
        """Outside the mission only contact counts, and standing on the floor is none."""
        is_paused = phase in (Phase.HOLDING, Phase.TRANSIT) and self.mission_start_s is not None
        counts = phase is Phase.MISSION or is_paused
        below_m = math.inf if counts else _TOUCHING_M
        if counts or self.known.truth:
            self._note_room_gap(with_floor=counts, below_m=below_m)
        # However gently it meets the floor, that is no landing. A real room may end well above it.
        if self.known.truth and self._room_gap and self._room_gap.gap_m <= 0:
            self._contact = self._contact or (t_s, self._room_gap.name)
        if self._obstacle_gap:
            below_m = min(below_m, max(self._obstacle_gap.gap_m, _TOUCHING_M))
        gap = self.known.obstacle_gap(below_m)
        if gap:
            self._obstacle_gap = min(gap, self._obstacle_gap or gap)
        touches = gap is not None and gap.gap_m <= 0
        if gap and touches and self._contact is None:
            self._contact = t_s, gap.name
        if (counts or touches) and (nearest := self.known.nearest):
            self._min_distance_m = min(self._min_distance_m, nearest.distance_m)
            if nearest.separation < (self._nearest.separation if self._nearest else math.inf):
                self._nearest = nearest

    def _note_room_gap(self, *, with_floor: bool, below_m: float) -> None:
        if poses := self.known.poses:
            gap = room_gap(poses.vehicle, self._room.min_m, self._room.max_m, with_floor=with_floor)
            if math.isfinite(gap.gap_m) and gap.gap_m < below_m:
                self._room_gap = min(gap, self._room_gap or gap)


def _strict(value: Any) -> Any:
    """JSON has no NaN or infinity."""
    if isinstance(value, list):
        return [_strict(item) for item in value]
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    return value
