"""What one rehearsal of a fault left behind, and the things that can be required of it."""

import math
from bisect import bisect_left
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import TypeAlias

import numpy as np

from ipc_offboard.analysis.bench.nose_advice import last_nose_advice
from ipc_offboard.core.inputs import Mode
from ipc_offboard.core.outputs import (
    Action,
    AutopilotRequest,
    Event,
    OperatorReply,
    Phase,
    PhaseChange,
    Tick,
    VisionPose,
)
from ipc_offboard.core.quaternion import angle_between_rad
from ipc_offboard.core.records import Record
from ipc_offboard.runs import run_files
from ipc_offboard.safety.gate import MAX_POSE_AGE_S
from ipc_offboard.sim.lab.console import PARAMETER_SET
from ipc_offboard.sim.lab.truth_log import TruthSample

_PROMPT_S = 0.6
_MOST_CORES = 0.9  # a flight takes about half of one, and a thread that spins a whole one more
_OFFSET_ERROR_DEG = 3
_HEARD_WITHIN_S = 0.2
_POSE_ERROR_M, _POSE_ERROR_RAD = 0.03, 0.2  # beyond what the pose's age explains
_WHOLE_FOLDER = {
    run_files.LOG,
    run_files.TRACE,
    run_files.SUMMARY,
    run_files.CONFIG,
    run_files.REPORT,
}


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

    @cached_property
    def after(self) -> list[TruthSample]:
        return [sample for sample in self.truth if sample.t_s >= self.injected_s]

    @property
    def taken_over_s(self) -> float | None:
        """From the injection until the autopilot left Offboard."""
        if not (self.after and self.after[0].mode == Mode.OFFBOARD):
            return None
        return self._first(s.t_s for s in self.after if s.mode != Mode.OFFBOARD)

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
        """Level distance from where the fault struck or, if the flight went on, from the path."""
        places_m = np.array([sample.position_m[:2] for sample in self.after])
        if self.outcome == "completed" and not self.was_stopped:
            return float(abs(places_m[:, 1]).max())  # the path runs along the x axis
        return float(np.hypot(*(places_m - places_m[0]).T).max())

    def asked_s(self, action: Action) -> float | None:
        requests = (r for r in self.records if isinstance(r, AutopilotRequest))
        return self._first(request.t_s for request in requests if request.action is action)

    def _first(self, times_s: Iterable[float]) -> float | None:
        return next((t_s - self.injected_s for t_s in times_s), None)


# Gives what is wrong, or None.
Requirement: TypeAlias = Callable[[Evidence], str | None]


def no_crash(evidence: Evidence, but: str | None = None) -> str | None:
    hits = (sample.collision for sample in evidence.truth)
    return next((f"hit {hit}" for hit in hits if hit not in (None, but)), None)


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
    steered = [sample for sample in evidence.after if sample.mode == Mode.OFFBOARD and sample.armed]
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
        if evidence.outcome != outcome or words not in evidence.reason:
            return f"ended as {evidence.outcome}: {evidence.reason}"
        return None if evidence.exit_status == status else f"exit status {evidence.exit_status}"

    return check


def never_claims_success(evidence: Evidence) -> str | None:
    return "reported success" if evidence.outcome == "completed" else None


def asks_to_land(within_s: float) -> Requirement:
    return lambda evidence: _in_time("Land was asked", evidence.asked_s(Action.LAND), within_s)


def autopilot_takes_over(within_s: float) -> Requirement:
    return lambda evidence: _in_time("the autopilot took over", evidence.taken_over_s, within_s)


def _in_time(what: str, after_s: float | None, limit_s: float) -> str | None:
    if after_s is None:
        return f"never: {what}"
    return f"{what} only after {after_s:.2f} s" if after_s > limit_s else None


def drifts_under(limit_m: float) -> Requirement:
    return lambda found: f"drifted {found.drift_m:.2f} m" if found.drift_m >= limit_m else None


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
    handed = next((sample for sample in evidence.after if sample.mode != Mode.OFFBOARD), None)
    low = handed and handed.position_m[2] < 0.8 and handed.speed_m_s < 0.5
    return None if low else "PX4 got the vehicle before it was low and slow"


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
