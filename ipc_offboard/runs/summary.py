"""The few numbers that tell how a flight went."""

import math
import re
from typing import Any, TypeAlias

from ipc_offboard.config.root import Config
from ipc_offboard.core import quaternion
from ipc_offboard.core.inputs import AutopilotStatus, VehicleState
from ipc_offboard.core.outputs import (
    ARRIVED_M,
    AWAITS_FLEET,
    FLIES_AGAIN,
    LANDS_IN_MISSION,
    OVERTIME,
    CommandSource,
    Ending,
    Event,
    Outcome,
    Phase,
    PhaseChange,
    Tick,
)
from ipc_offboard.core.records import Record
from ipc_offboard.core.tracks import Tracks
from ipc_offboard.core.truth import Truth
from ipc_offboard.core.user_code import ScriptGuidance
from ipc_offboard.core.version import program_version
from ipc_offboard.runs.best_known_state import BestKnownState
from ipc_offboard.runs.histogram import Histogram
from ipc_offboard.runs.least_gaps import Approach, LeastGaps

Summary: TypeAlias = dict[str, Any]

SUMMARY_VERSION = 1
SPACING_LIMIT_MS = 15.0
UNFINISHED = "The log stops before the flight ends: the program was killed, or is still running."
HEEDED = frozenset(
    (Tick, Truth, VehicleState, Tracks, AutopilotStatus, PhaseChange, Event, Ending, ScriptGuidance)
)

_SHARES = {"p50": 0.5, "p99": 0.99}
_UNTICKED_S = 0.02
_ALOFT = (Phase.TRANSIT, Phase.MISSION, Phase.HOLDING, Phase.RETURNING)
_STOP_TIME = re.compile(r"( at mission time |(?<=stops there,) at )-?\d+\.\d\d s")
_AUTOPILOT_FLIES = (Phase.HANDED_OVER, Phase.LANDING, Phase.ENDED)


class _TrackingErrors:
    """Of the ticks that had a reference. The figures are None if none had."""

    def __init__(self) -> None:
        self._count, self._squares_m2 = 0, 0.0
        self.max_m: float | None = None

    def add(self, error_m: float) -> None:
        if math.isfinite(error_m):
            self._count += 1
            self._squares_m2 += error_m * error_m
            if self.max_m is None or error_m > self.max_m:
                self.max_m = error_m

    @property
    def rms_m(self) -> float | None:
        return math.sqrt(self._squares_m2 / self._count) if self._count else None


class SummaryBuilder:
    """A listener with no I/O, in constant memory.

    `seed` is a simulation's. If `scripted`, a script took the reference's place.
    """

    def __init__(self, config: Config, *, seed: int | None = None, scripted: bool = False) -> None:
        self._seed, self._is_scripted = seed, scripted
        self.mission_start_s: float | None = None
        self.known = BestKnownState(config)
        self.gaps = LeastGaps(config, self.known)
        self._phase = Phase.PREFLIGHT
        self._ending: Ending | None = None
        self._is_dry_run = self._has_come_down = False
        self._is_armed: bool | None = None
        self._tick_s = -math.inf
        self._last_s = 0.0
        self._mission_s = 0.0
        self._errors = _TrackingErrors()
        self._users_errors: _TrackingErrors | None = None  # once their controller has flown
        self._mission_ticks = self._failures = self._other_failures = 0
        self._first_failure_s: float | None = None
        self._last_error_m = self._end_error_m = math.nan
        self._guided_to_m: list[float] | None = None  # by a script
        self._users_goal_m: list[float] | None = None  # while their controller has a reference
        self._users_shortfall_m: float | None = None
        self._has_returned = self._is_in_overtime = False
        self._takeovers, self._is_overruled = 0, False
        self._tick_ms, self._solve_ms = Histogram(), Histogram()
        self._spacing_ms, self._latency_ms = Histogram(), Histogram()
        self._sent_s: float | None = None
        self._timely_setpoints = 0
        self._peak_rates_rad_s = [0.0, 0.0, 0.0]
        self._peak_tilt_rad = self._peak_speed_m_s = 0.0

    def __call__(self, record: Record) -> None:
        if type(record) not in HEEDED:
            return
        self._last_s = record.t_s
        if isinstance(record, Tick):
            self._note_tick(record)
        elif isinstance(record, Truth):
            self.known.note_truth(record)
            self._measure_gaps(self._phase)
        elif isinstance(record, VehicleState):
            is_unticked = self.known.truth is None and record.t_s - self._tick_s > _UNTICKED_S
            if is_unticked and self._is_armed and self._phase is not Phase.PREFLIGHT:
                self.known.note_state(record)
                self._measure_gaps(self._phase)
        elif isinstance(record, Tracks):
            self.known.tracks = record
        elif isinstance(record, AutopilotStatus):
            self._is_armed = record.armed
            if not record.armed:  # a wait on the floor is no late setpoint
                self._sent_s = None
        elif isinstance(record, PhaseChange):
            self._note_phase(record)
        elif isinstance(record, ScriptGuidance):
            self._guided_to_m = record.samples[-1]["position_m"].tolist()
        elif isinstance(record, Event):
            self._is_dry_run |= record.name == "dry_run"
            self._is_in_overtime |= record.name == OVERTIME
            if record.name == AWAITS_FLEET:  # it may have to give way while it waits
                self._end_error_m = self._last_error_m
            if record.name in (LANDS_IN_MISSION, FLIES_AGAIN):
                self._has_come_down = record.name == LANDS_IN_MISSION
        elif isinstance(record, Ending) and self._ending is None:
            self._ending = record
            if record.outcome is Outcome.COLLISION:
                self.gaps.note_collision()

    @property
    def origin_s(self) -> float:
        """Time 0 of the trace: the mission's start or, if it never came, the flight's ending."""
        if self.mission_start_s is not None:
            return self.mission_start_s
        return self._ending.t_s if self._ending else self._last_s

    @property
    def is_grounded(self) -> bool:
        """The vehicle is disarmed, or its mission means it to be at the floor."""
        return self._has_come_down or self._is_armed is False

    @property
    def contacts(self) -> list[Approach]:
        """None in a dry run, whose vehicle never obeyed us and may have been in another room."""
        outcome = self._ending and self._ending.outcome
        is_void = outcome is Outcome.REFUSED or self._is_dry_run
        return [] if is_void and outcome is not Outcome.COLLISION else self.gaps.contacts

    @property
    def ending(self) -> Ending:
        """The flight's own ending, unless the vehicle touched something."""
        ending = self._ending or Ending(self._last_s, Outcome.ABORTED, UNFINISHED)
        outcome, reason = ending.outcome, self._on_our_clock(ending)
        if self.contacts and outcome is not Outcome.COLLISION:
            first = self.contacts[0]
            reason = f"The vehicle touched {first.name} at {self._time_s(first):.2f} s. {reason}"
            outcome = Outcome.COLLISION
        return Ending(ending.t_s, outcome, reason)

    def summary(self) -> dict[str, Any]:
        """As summary.json. A figure that the flight did not yield is None."""
        ending, ticks, spacings = self.ending, self._mission_ticks, self._spacing_ms.count
        errors = self._users_errors or self._errors
        failure_s, nearest = self._first_failure_s, self.gaps.nearest
        contact = next(iter(self.contacts), None)
        summary = {
            "version": SUMMARY_VERSION,
            "program_version": program_version(),
            "outcome": ending.outcome.value,
            "reason": ending.reason,
            "arrived": self._has_arrived(),
            "seed": None if self._is_dry_run else self._seed,
            "judged_by": "estimate" if self.known.truth is None else "truth",
            "dry_run": self._is_dry_run,
            "mission_s": self._mission_s,
            "tracking_rmse_m": errors.rms_m,
            "max_tracking_error_m": errors.max_m,
            "end_error_m": self._end_error_m,
            "contact_with": contact and contact.name,
            "contact_s": contact and self._time_s(contact),
            **self._gap_figures("min_gap", self.gaps.overall),
            **self._gap_figures("min_obstacle_gap", self.gaps.obstacle),
            **self._gap_figures("min_room_gap", self.gaps.room),
            "min_distance_m": self.gaps.distance_m,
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

    def _has_arrived(self) -> bool | None:
        """A script has a goal only if it gave its own controller a reference."""
        shortfall_m = self._users_shortfall_m if self._is_scripted else self._end_error_m
        if self._is_dry_run or shortfall_m is None:
            return None
        return self._has_returned and shortfall_m <= ARRIVED_M

    def _note_phase(self, change: PhaseChange) -> None:
        if change.phase is Phase.RETURNING and self._phase is Phase.MISSION:
            self._has_returned = True
            # In this order, since the second is NaN unless a fleet's vehicle has waited.
            self._end_error_m = min(self._last_error_m, self._end_error_m)
            if self._users_shortfall_m is not None:  # the goal that `arrived` is judged by
                self._end_error_m = self._users_shortfall_m
        self._phase = change.phase
        if change.phase is Phase.MISSION and self.mission_start_s is None:
            self.mission_start_s = change.t_s
        if change.phase in _AUTOPILOT_FLIES:
            self._sent_s = None

    def _note_tick(self, tick: Tick) -> None:
        self._tick_s = tick.t_s
        self.known.note_tick(tick)
        if self.known.truth is None:
            self._measure_gaps(tick.phase)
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
        elif tick.phase is Phase.TRANSIT and self._is_in_overtime:  # after a hold, to the goal
            goal_m = tick.solution.reference_m.tolist()
            self._last_error_m = math.dist(self.known.position_m(tick).tolist(), goal_m)

    def _note_mission(self, tick: Tick) -> None:
        known = self.known
        if tick.mission_s > self._mission_s:
            self._mission_s = tick.mission_s
        error_m = math.dist(known.position_m(tick).tolist(), tick.solution.reference_m.tolist())
        self._last_error_m = error_m
        self._mission_ticks += not self.is_grounded
        is_users = bool(tick.takeover) or tick.solution.source is CommandSource.PROPOSAL
        has_reference = is_users and math.isfinite(error_m)
        self._users_goal_m = (self._users_goal_m or self._guided_to_m) if has_reference else None
        if self._users_goal_m:
            self._users_shortfall_m = math.dist(known.position_m(tick).tolist(), self._users_goal_m)
        if is_users:
            self._users_errors = self._users_errors or _TrackingErrors()
            self._users_errors.add(error_m)
        elif not (self.is_grounded or self._is_in_overtime):
            self._errors.add(error_m)
        self._tick_ms.add(tick.tick_ms)
        self._solve_ms.add(tick.solution.solve_ms)
        for axis, rate_rad_s in enumerate(tick.estimate.state.rates_rad_s.tolist()):
            if abs(rate_rad_s) > self._peak_rates_rad_s[axis]:
                self._peak_rates_rad_s[axis] = abs(rate_rad_s)
        if (tilt_rad := quaternion.tilt_rad(known.quaternion_wxyz(tick))) > self._peak_tilt_rad:
            self._peak_tilt_rad = tilt_rad
        if (speed_m_s := math.hypot(*known.velocity_m_s(tick).tolist())) > self._peak_speed_m_s:
            self._peak_speed_m_s = speed_m_s

    def _note_sending(self, tick: Tick) -> None:
        # A simulated clock stands still while the tick runs.
        sent_s = tick.t_s + (tick.tick_ms / 1e3 if self.known.truth is None else 0.0)
        if self._sent_s is not None:
            spacing_ms = max(0.0, 1e3 * (sent_s - self._sent_s))
            self._spacing_ms.add(spacing_ms)
            self._timely_setpoints += bool(spacing_ms <= SPACING_LIMIT_MS)
        self._sent_s = sent_s
        self._latency_ms.add(tick.mocap_age_ms)

    def _measure_gaps(self, phase: Phase) -> None:
        if self._is_armed is False and phase is not Phase.ARMING:
            return
        is_paused = phase in (Phase.HOLDING, Phase.TRANSIT) and self.mission_start_s is not None
        self.gaps.measure(
            with_floor=phase in _ALOFT and not self._has_come_down,
            in_mission=phase is Phase.MISSION or is_paused,
        )

    def _time_s(self, approach: Approach) -> float:
        return round(approach.t_s - self.origin_s, 6) + 0.0  # adding 0 turns -0 into 0

    def _gap_figures(self, key: str, least: Approach | None) -> dict[str, Any]:
        figures = (least.gap_m, least.name, self._time_s(least)) if least else (None,) * 3
        return dict(zip((f"{key}_m", f"{key}_to", f"{key}_s"), figures, strict=True))

    def _on_our_clock(self, ending: Ending) -> str:
        """Its reason. A simulator counts from the start that it planned, which may not come."""
        time = f"{ending.t_s - self.origin_s:.2f} s"
        if self.mission_start_s is None:
            return _STOP_TIME.sub(f" at {time}, before the mission began", ending.reason, 1)
        return _STOP_TIME.sub(lambda found: found[1] + time, ending.reason, 1)


def _strict(value: Any) -> Any:
    """JSON has no NaN or infinity."""
    if isinstance(value, list):
        return [_strict(item) for item in value]
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    return value
