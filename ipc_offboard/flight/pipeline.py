"""The one way through for a flight's data. No I/O and no clock: the inputs decide everything."""

import math
from collections.abc import Sequence
from typing import assert_never

from ipc_offboard.config.root import Config
from ipc_offboard.core.inputs import (
    AutopilotStatus,
    AutopilotThrottle,
    Clock,
    MocapFrame,
    ObstacleSighting,
    OperatorRequest,
    Part,
    Trouble,
    VehicleState,
    Wish,
)
from ipc_offboard.core.outputs import AutopilotRequest, Event, OperatorReply, Outcome, Phase, Tick
from ipc_offboard.core.records import Input, Output
from ipc_offboard.core.slot import Slot
from ipc_offboard.core.trajectory import Trajectory
from ipc_offboard.estimation.obstacles import ObstacleTracker, Tracker
from ipc_offboard.estimation.vehicle import VehicleEstimator
from ipc_offboard.flight.mission.context import MissionContext
from ipc_offboard.flight.mission.sequencer import Mission
from ipc_offboard.flight.mission.shadow import ShadowMission
from ipc_offboard.flight.snapshot import Snapshot
from ipc_offboard.planning.reference import build_reference
from ipc_offboard.safety.gate import MocapGate
from ipc_offboard.safety.monitor import Monitor
from ipc_offboard.safety.supervisor import Supervisor

_TRACKS_MAX_AGE_S = 0.05
_TRACKS_MIN_AGE_S = 0.004  # a burst or a flood must not cost a set of tracks for each message


class Pipeline:
    """The first `Clock` starts the mission. After the `Ending`, only poses and replies come out.

    In `shadow`, a dry run, nothing is asked of the autopilot and verdicts are only recorded.
    """

    def __init__(
        self,
        config: Config,
        *,
        shadow: bool = False,
        mission_start_s: float | None = None,
        reference: Trajectory | None = None,
        tracker: Tracker | None = None,
    ) -> None:
        self.snapshot: Slot[Snapshot] = Slot()
        self.reference = build_reference(config) if reference is None else reference
        self._gate = MocapGate(config)
        self._tracker = ObstacleTracker(config, self._tell) if tracker is None else tracker
        self._estimator = VehicleEstimator(config)
        self._monitor = Monitor(config, in_command=not shadow)
        self._supervisor = Supervisor(advisory=shadow)
        self._context = MissionContext(config, self._monitor)
        self._mission = (ShadowMission if shadow else Mission)(
            self._context, self.reference, mission_start_s
        )
        self._taken = 0
        self._frame_s = math.nan
        self._tracks_s = self._supervised_s = -math.inf

    @property
    def phase(self) -> Phase:
        return self._context.phase

    @property
    def failure(self) -> tuple[Outcome, str] | None:
        """The outcome and its cause, from the moment that the flight can no longer complete."""
        return self._context.failure

    def feed(self, record: Input) -> Sequence[Output]:
        context = self._context
        self._taken += 1
        match record:
            case MocapFrame():
                self._take_frame(record)
            case VehicleState():
                self._take_state(record)
            case Tick():
                if record.setpoint:
                    self._estimator.note_setpoint(record.setpoint)
                self._monitor.note_tick(record)
            case Clock():
                self._step(record.t_s)
            case AutopilotThrottle():
                self._estimator.note_autopilot_throttle(record)
            case AutopilotStatus():
                context.status = record
                self._monitor.note_status(record)
            case ObstacleSighting():
                self._tracker.observe(record)
                self._refresh_tracks(record.t_s, _TRACKS_MIN_AGE_S)
            case OperatorRequest():
                self._take_request(record)
            case Trouble():
                self._take_trouble(record)
            case _:
                assert_never(record)
        self.snapshot.put(
            Snapshot(
                self._taken,
                context.phase,
                context.guidance,
                context.progress,
                context.estimate,
                context.tracks,
                self._supervised_s,
                self._frame_s,
            )
        )
        outputs, context.outputs = context.outputs, []
        return outputs

    def _tell(self, event: Event) -> None:
        self._context.outputs.append(event)

    def _take_frame(self, frame: MocapFrame) -> None:
        context = self._context
        self._frame_s = frame.t_s
        odometry = context.estimate.state if context.estimate else None
        gated = self._gate.take(frame, armed=context.armed, odometry=odometry)
        if gated.pose:
            context.outputs.append(self._monitor.nose.note_pose(gated.pose, gated.exposure_s))
        if gated.names:
            if isinstance(self._tracker, ObstacleTracker):  # a user's own need not take attitudes
                self._tracker.observe_attitudes(gated.names, gated.quaternions_wxyz)
            self._tracker.observe_bodies(gated.exposure_s, gated.names, gated.positions_m)
            self._refresh_tracks(frame.t_s, _TRACKS_MIN_AGE_S)

    def _take_state(self, state: VehicleState) -> None:
        vectors = (state.position_m, state.velocity_m_s, state.quaternion_wxyz, state.rates_rad_s)
        # PX4 sends NaN for what it cannot estimate; that is odometry missing.
        if math.isfinite(sum(sum(vector.tolist()) for vector in vectors)):
            self._context.estimate = self._estimator.update(state, self._context.flier)
            self._monitor.note_state(state)

    def _take_request(self, request: OperatorRequest) -> None:
        context = self._context
        context.advance_to(request.t_s)
        if context.phase is Phase.ENDED:
            context.outputs.append(
                OperatorReply(context.now_s, request, False, "the flight is over")
            )
            return
        before = len(context.outputs)
        reply = self._mission.answer(request)
        context.outputs.insert(before, reply)
        if request.wish is Wish.LAND:
            self._step(request.t_s)

    def _take_trouble(self, trouble: Trouble) -> None:
        context = self._context
        self._monitor.note_trouble(trouble)
        if trouble.part is Part.AUTOPILOT_COMMAND and context.phase is not Phase.ENDED:
            if trouble.text != context.denial:
                context.outputs.append(Event(trouble.t_s, "command_denied", trouble.text))
            context.denial = trouble.text
        elif trouble.part is Part.TASK and not trouble.cleared:
            self._step(trouble.t_s)  # the task that failed may be the one that sends the Clock

    def _refresh_tracks(self, now_s: float, if_older_s: float) -> None:
        if now_s - self._tracks_s >= if_older_s:
            self._context.tracks, self._tracks_s = self._tracker.tracks(now_s), now_s

    def _step(self, t_s: float) -> None:
        context = self._context
        if context.phase is Phase.ENDED:
            return
        context.advance_to(t_s)
        now_s = self._supervised_s = context.now_s
        self._refresh_tracks(now_s, _TRACKS_MAX_AGE_S)
        findings = self._monitor.findings(
            now_s,
            steering=context.guidance is not None,
            pose=self._gate.last_pose,
            pose_complaint=self._gate.complaint,
            tracks=context.tracks,
        )
        context.outputs += self._supervisor.step(now_s, findings)
        before = len(context.outputs)
        self._mission.step(self._supervisor.verdict)
        for output in context.outputs[before:]:
            if isinstance(output, AutopilotRequest):
                self._monitor.note_request(output.action)
