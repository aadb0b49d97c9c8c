"""What one rehearsal of a fault left behind, and the things that can be required of it."""

import math
from bisect import bisect_left
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import dropwhile, pairwise, takewhile
from typing import TypeAlias

import numpy as np

from ipc_offboard.analysis.bench.faults.rooms import BALL
from ipc_offboard.analysis.bench.nose import last_nose_advice
from ipc_offboard.core.inputs import Mode
from ipc_offboard.core.outputs import (
    Action,
    AutopilotRequest,
    Ending,
    Event,
    OperatorReply,
    Phase,
    PhaseChange,
    Tick,
    VisionPose,
)
from ipc_offboard.core.quaternion import angle_between_rad, tilt_rad, wrap_rad, yaw_rad
from ipc_offboard.core.records import Record
from ipc_offboard.runs import run_files
from ipc_offboard.safety.gate import MAX_POSE_AGE_S
from ipc_offboard.sim.lab.console import PARAMETER_SET
from ipc_offboard.sim.lab.truth_log import TruthSample

_PROMPT_S = 0.6
_MOST_CORES = 0.9  # a flight takes about half of one, and a thread that spins a whole one more
_OFFSET_ERROR_DEG = 3
_MOST_YAW_DEG = 10
_HEARD_WITHIN_S = 0.2
_THE_BALL = f"obstacle {BALL!r}"
_POSE_ERROR_M, _POSE_ERROR_RAD = 0.03, 0.2  # beyond what the pose's age explains
_WHOLE_FOLDER = {
    run_files.LOG,
    run_files.TRACE,
    run_files.SUMMARY,
    run_files.CONFIG,
    run_files.REPORT,
}


def tilt_deg(sample: TruthSample) -> float:
    return math.degrees(tilt_rad(np.array(sample.quaternion_wxyz)))


def turn_rad_s(sample: TruthSample) -> float:
    """In roll and pitch."""
    return math.hypot(*sample.rates_rad_s[:2])


@dataclass(frozen=True)
class Evidence:
    """All times are on `time.monotonic()`."""

    injected_s: float
    truth: list[TruthSample]
    records: list[Record]  # those of the flight log that came after the injection
    exit_status: int | None  # None: it had to be killed
    outcome: str
    reason: str
    output: str
    files: set[str]
    lab_output: str
    cores: float  # the command's processor time, over its wall time
    in_dodge: bool = False

    @cached_property
    def after(self) -> list[TruthSample]:
        return [sample for sample in self.truth if sample.t_s >= self.injected_s]

    @cached_property
    def handed_over(self) -> list[TruthSample]:
        """From when the autopilot left Offboard in the air."""
        if not (self.after and self.after[0].mode == Mode.OFFBOARD):
            return []
        rest = list(dropwhile(lambda sample: sample.mode == Mode.OFFBOARD, self.after))
        return [] if rest and rest[0].on_ground else rest

    @property
    def taken_over_s(self) -> float | None:
        """From the injection until then."""
        return self._first(sample.t_s for sample in self.handed_over)

    @property
    def drift_under_px4_m(self) -> float | None:
        return _drift_m(self.handed_over) if self.handed_over else None

    @property
    def worst_tilt_deg(self) -> float:
        return max(map(tilt_deg, self.after), default=0.0)

    @property
    def contacts(self) -> list[str]:
        """All that was touched, in order."""
        return list(dict.fromkeys(sample.collision for sample in self.truth if sample.collision))

    @property
    def noticed_s(self) -> float | None:
        """From the injection until the first sign that `fly` or the autopilot had noticed."""
        signs = (Event, OperatorReply)
        ours_s = self._first(r.t_s for r in self.records if isinstance(r, signs))
        if self.outcome == "completed":  # a later event has some other cause
            return ours_s if ours_s is not None and ours_s < _PROMPT_S else None
        return min((t_s for t_s in (ours_s, self.taken_over_s) if t_s is not None), default=None)

    @property
    def was_stopped(self) -> bool:
        phases = (r.phase for r in self.records if isinstance(r, PhaseChange))
        return next(phases, None) in (Phase.HOLDING, Phase.HANDED_OVER, Phase.LANDING)

    @property
    def drift_m(self) -> float:
        """Level distance from where the fault struck, until the mission is taken up again.

        If that was never left, it is the distance from the path.
        """
        if self.outcome == "completed" and not (self.was_stopped or self.in_dodge):
            return max(abs(sample.position_m[1]) for sample in self.after)  # the path is on x
        changes = (record for record in self.records if isinstance(record, PhaseChange))
        resumed = (each.t_s for each in changes if self.was_stopped and each.phase is Phase.TRANSIT)
        until_s = next(resumed, math.inf)
        return _drift_m([sample for sample in self.after if sample.t_s <= until_s])

    def asked_s(self, action: Action) -> float | None:
        requests = (r for r in self.records if isinstance(r, AutopilotRequest))
        return self._first(request.t_s for request in requests if request.action is action)

    def _first(self, times_s: Iterable[float]) -> float | None:
        return next((t_s - self.injected_s for t_s in times_s), None)


def _drift_m(samples: list[TruthSample]) -> float:
    return max(math.dist(each.position_m[:2], samples[0].position_m[:2]) for each in samples)


# Gives what is wrong, or None.
Requirement: TypeAlias = Callable[[Evidence], str | None]


@dataclass(frozen=True)
class WhenCalm:
    """A requirement that a dodge is not held to."""

    check: Requirement

    def __call__(self, evidence: Evidence) -> str | None:
        return self.check(evidence)


def either(*checks: Requirement) -> Requirement:
    def check(evidence: Evidence) -> str | None:
        problems = [each(evidence) for each in checks]
        return problems[0] if all(problems) else None

    return check


def no_crash(evidence: Evidence, but: str | None = None) -> str | None:
    """A flight that is ending need not escape the ball: PX4 avoids nothing. The table tells."""
    return next((f"hit {hit}" for hit in evidence.contacts if hit not in (but, _THE_BALL)), None)


def no_crash_but_the_shove(evidence: Evidence) -> str | None:
    """The lab carries the vehicle through the room's limit, which it takes for a wall."""
    return no_crash(evidence, but="a wall")


def lands(evidence: Evidence) -> str | None:
    last = evidence.truth[-1]
    return None if last.on_ground and not last.armed else "did not land and disarm"


def only_true_poses(evidence: Evidence) -> str | None:
    """Every pose sent to the estimator is where the vehicle was a moment before."""
    times_s = [sample.t_s for sample in evidence.truth]
    for pose in evidence.records:
        if not isinstance(pose, VisionPose):
            continue
        first = bisect_left(times_s, pose.t_s - MAX_POSE_AGE_S - 0.02)
        recent = evidence.truth[first : bisect_left(times_s, pose.t_s) + 1]
        if recent and not any(_agree(pose, sample) for sample in recent):
            return f"a wrong or stale pose was sent at {pose.t_s - evidence.injected_s:.2f} s"
    return None


def _agree(pose: VisionPose, sample: TruthSample) -> bool:
    turn_rad = angle_between_rad(pose.quaternion_wxyz, np.array(sample.quaternion_wxyz))
    error_m = math.dist(pose.position_m, sample.position_m)
    return error_m < _POSE_ERROR_M + 0.01 * sample.speed_m_s and turn_rad < _POSE_ERROR_RAD


def no_more_poses(evidence: Evidence) -> str | None:
    late_s = (evidence.truth[-1].vision_s or 0.0) - evidence.injected_s
    return f"a pose reached the estimator at {late_s:.2f} s" if late_s > 0.1 else None


def poses_resume(evidence: Evidence) -> str | None:
    gap_s = _longest_gap_s([sample.vision_s for sample in evidence.after if sample.armed], evidence)
    return f"no pose for {gap_s:.2f} s" if gap_s > 0.4 else None


def steady_setpoints(evidence: Evidence) -> str | None:
    steered = [each for each in evidence.after if each.mode == Mode.OFFBOARD and not each.on_ground]
    gap_s = max((s.t_s - (s.setpoint_s or 0.0) for s in steered), default=math.inf)
    return f"no setpoint for {gap_s:.2f} s" if gap_s > 0.15 else None


def _longest_gap_s(times_s: list[float | None], evidence: Evidence) -> float:
    last_armed_s = max(sample.t_s for sample in evidence.truth if sample.armed)
    known_s = [*filter(None, times_s), last_armed_s]
    return max((later - earlier for earlier, later in pairwise(known_s)), default=math.inf)


def setpoints_stop(within_s: float) -> Requirement:
    def check(evidence: Evidence) -> str | None:
        late_s = (evidence.truth[-1].setpoint_s or 0.0) - evidence.injected_s
        return f"a setpoint arrived at {late_s:.2f} s" if late_s > within_s else None

    return check


def ends(outcome: str, words: str = "") -> Requirement:
    def check(evidence: Evidence) -> str | None:
        status = {"completed": 0, "refused": 3}.get(outcome, 1)
        is_hit = evidence.outcome == "collision" and BALL in evidence.reason and status == 1
        if not (evidence.outcome == outcome or is_hit) or words not in evidence.reason:
            return f"ended as {evidence.outcome}: {evidence.reason}"
        return None if evidence.exit_status == status else f"exit status {evidence.exit_status}"

    return check


def never_claims_success(evidence: Evidence) -> str | None:
    return "reported success" if evidence.outcome == "completed" else None


def asks_to_land(within_s: float) -> Requirement:
    return lambda evidence: _in_time("Land was asked", evidence.asked_s(Action.LAND), within_s)


def autopilot_takes_over(within_s: float) -> Requirement:
    return lambda evidence: _in_time("the autopilot took over", evidence.taken_over_s, within_s)


def leaves_the_mission(within_s: float) -> Requirement:
    """Whether we brake first or PX4 gets the vehicle at once."""

    def check(evidence: Evidence) -> str | None:
        changes = (r.t_s - evidence.injected_s for r in evidence.records if type(r) is PhaseChange)
        times_s = (next(changes, None), evidence.taken_over_s)
        first_s = min((t_s for t_s in times_s if t_s is not None), default=None)
        return _in_time("the mission was left", first_s, within_s)

    return check


def climb_ends(within_s: float) -> Requirement:
    """For good: the vehicle is never higher than it has been by then."""

    def check(evidence: Evidence) -> str | None:
        top = max(evidence.after, key=lambda sample: sample.position_m[2], default=None)
        rises = top and top.position_m[2] > evidence.after[0].position_m[2]
        top_s = top.t_s - evidence.injected_s if top and rises else 0.0
        return _in_time("the climb ended", top_s, within_s)

    return check


def px4_holds_the_height(within_m: float) -> Requirement:
    def check(evidence: Evidence) -> str | None:
        holding = takewhile(lambda sample: sample.mode == Mode.HOLD, evidence.handed_over)
        if not (heights_m := [sample.position_m[2] for sample in holding]):
            return "PX4 never held"
        off_m = max((each - heights_m[0] for each in heights_m), key=abs)
        return f"PX4's Hold changed height by {off_m:+.2f} m" if abs(off_m) > within_m else None

    return check


def keeps_its_heading(evidence: Evidence) -> str | None:
    """While PX4 takes off."""
    rising = takewhile(lambda sample: sample.mode != Mode.OFFBOARD, evidence.after)
    yaws_rad = [yaw_rad(np.array(sample.quaternion_wxyz)) for sample in rising]
    if not yaws_rad:
        return "PX4 never took off"
    turn_deg = math.degrees(max(abs(wrap_rad(each - yaws_rad[0])) for each in yaws_rad))
    return f"it yawed by {turn_deg:.0f}° at take-off" if turn_deg > _MOST_YAW_DEG else None


def _in_time(what: str, after_s: float | None, limit_s: float) -> str | None:
    if after_s is None:
        return f"never: {what}"
    return f"{what} only after {after_s:.2f} s" if after_s > limit_s else None


def drifts_under(limit_m: float) -> Requirement:
    return WhenCalm(lambda it: f"drifted {it.drift_m:.2f} m" if it.drift_m >= limit_m else None)


def tells(*names: str) -> Requirement:
    """An event with one of these names."""

    def check(evidence: Evidence) -> str | None:
        told = any(isinstance(r, Event) and r.name in names for r in evidence.records)
        return None if told else f"no event {' or '.join(names)}"

    return check


def prints(words: str) -> Requirement:
    return lambda evidence: None if words in evidence.output else f"never said {words!r}"


def brakes_or_lands(evidence: Evidence) -> str | None:
    return None if evidence.was_stopped else "neither braked nor landed"


def obstacle_coasts(evidence: Evidence) -> str | None:
    tracks = [record.tracks for record in evidence.records if isinstance(record, Tick)]
    if not tracks or not all(each.names for each in tracks):
        return "the obstacle vanished"
    margins_m = [float(each.rows["margin_m"][0]) for each in tracks]
    return None if max(margins_m) > margins_m[0] + 0.1 else "its margin did not grow"


def descends_under_control(evidence: Evidence) -> str | None:
    """PX4 may fly the last of it."""
    is_early = any(
        it.position_m[2] >= 0.8 or it.speed_m_s >= 0.5 for it in evidence.handed_over[:1]
    )
    return "PX4 got the vehicle before it was low and slow" if is_early else None


def whole_log(evidence: Evidence) -> str | None:
    """One that holds a tick for each moment of Offboard in the air, once, and the ending."""
    flown_s = [it.t_s for it in evidence.after if it.mode == Mode.OFFBOARD and not it.on_ground]
    ticks_s = [record.t_s for record in evidence.records if isinstance(record, Tick)]
    if not (flown_s and ticks_s and any(isinstance(each, Ending) for each in evidence.records)):
        return "the log is cut off"
    if any(later <= earlier for earlier, later in pairwise(ticks_s)):
        return "the log repeats ticks"
    moments_s = [flown_s[0], *ticks_s, flown_s[-1]]
    gap_s = max(later - earlier for earlier, later in pairwise(moments_s))
    return f"the log lacks {gap_s:.2f} s" if gap_s > _HEARD_WITHIN_S else None


def whole_run_folder(evidence: Evidence) -> str | None:
    missing = sorted(_WHOLE_FOLDER - evidence.files)
    return f"no {', '.join(missing)}" if missing else None


def never_arms(evidence: Evidence) -> str | None:
    return "it armed" if any(sample.armed for sample in evidence.truth) else None


def writes_nothing(evidence: Evidence) -> str | None:
    if PARAMETER_SET in evidence.lab_output:
        return "a parameter was set"
    return "a pose was sent" if evidence.truth[-1].vision_s else None


def spins_no_core(evidence: Evidence) -> str | None:
    return f"it took {evidence.cores:.2f} cores" if evidence.cores > _MOST_CORES else None


def gives_the_yaw_offset(true_rad: float) -> Requirement:
    """Within 3°, or within what it owns up to."""

    def check(evidence: Evidence) -> str | None:
        if not (advice := last_nose_advice(evidence.output, true_rad)):
            return "it never gave mocap.body_yaw_offset_rad"
        is_good = advice.error_deg <= max(_OFFSET_ERROR_DEG, advice.admitted_deg or 0)
        return None if is_good else f"its offset is {advice.error_deg:.1f}° out"

    return check


def asks_nothing(evidence: Evidence) -> str | None:
    asked = any(isinstance(record, AutopilotRequest) for record in evidence.records)
    return "a request was sent to the pilot's vehicle" if asked else None


def pilot_keeps_control(evidence: Evidence) -> str | None:
    if request := asks_nothing(evidence):
        return request
    if evidence.truth[-1].mode != Mode.PILOT:
        return "the pilot does not have the vehicle"
    return setpoints_stop((evidence.taken_over_s or 0.0) + _HEARD_WITHIN_S)(evidence)
