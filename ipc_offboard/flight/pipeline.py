"""The one way through for a flight's data. No I/O and no clock: the inputs decide everything."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import assert_never

from ipc_offboard.config.root import Config
from ipc_offboard.core.fault_points import Point, fault_point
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
from ipc_offboard.core.peers import PeerReport
from ipc_offboard.core.records import Input, Output
from ipc_offboard.core.trajectory import Guidance, Trajectory
from ipc_offboard.core.user_code import (
    Forecast,
    Logged,
    Proposal,
    ScriptEnd,
    ScriptGuidance,
    ScriptRequest,
)
from ipc_offboard.estimation.obstacles import ObstacleTracker, Tracker
from ipc_offboard.estimation.vehicle import VehicleEstimator
from ipc_offboard.flight.mission import together
from ipc_offboard.flight.mission.context import MissionContext
from ipc_offboard.flight.mission.scripted import ScriptedMission, nominal_start
from ipc_offboard.flight.mission.sequencer import Mission
from ipc_offboard.flight.mission.shadow import ShadowMission
from ipc_offboard.flight.snapshot import Slot, Snapshot
from ipc_offboard.flight.user_forecast import UserForecast
from ipc_offboard.planning.limits import check_room
from ipc_offboard.planning.reference import plan_reference
from ipc_offboard.safety.gate import Gated, MocapGate
from ipc_offboard.safety.guard import MAX_STATE_AGE_S
from ipc_offboard.safety.monitor import Monitor
from ipc_offboard.safety.supervisor import Supervisor

_TELL_TRACKS_S = 0.008  # so that gaps are known while PX4 or a pilot flies
_TRACKS_MAX_AGE_S = 0.05
_TRACKS_MIN_AGE_S = 0.004  # a burst or a flood must not cost a set of tracks for each message


@fault_point(Point.FILTER)
def observe_bodies(tracker: Tracker, gated: Gated) -> None:
    if isinstance(tracker, ObstacleTracker):  # a user's own need not take attitudes
        tracker.observe_attitudes(gated.names, gated.quaternions_wxyz)
    tracker.observe_bodies(gated.exposure_s, gated.names, gated.positions_m)


class Pipeline:
    """The first `Clock` starts the mission. After the `Ending`: only poses, tracks and replies.

    In `shadow`, a dry run, nothing is asked of the autopilot and verdicts are only recorded.
    If `scripted`, a script's records take the reference's place. A reference from a file must be
    given, as nothing here reads one.
    """

    def __init__(
        self,
        config: Config,
        *,
        shadow: bool = False,
        scripted: bool = False,
        mission_start_s: float | None = None,
        reference: Trajectory | None = None,
        tracker: Tracker | None = None,
    ) -> None:
        config.require_one_vehicle("this command")
        check_room(config)
        self.snapshot: Slot[Snapshot] = Slot()
        self.is_scripted, self._is_shadow = scripted, shadow
        self.reference = reference or (nominal_start if scripted else plan_reference)(config)
        self._forecast = UserForecast()
        self._gate = MocapGate(config)
        self._tracker = ObstacleTracker(config, self._tell) if tracker is None else tracker
        self._estimator = VehicleEstimator(config)
        self._monitor = Monitor(config, in_command=not shadow)
        self._supervisor = Supervisor(advisory=shadow)
        self._context = MissionContext(config, self._monitor)
        mission = ShadowMission if shadow else ScriptedMission if scripted else Mission
        self._mission = mission(self._context, self.reference, mission_start_s)
        self._script = self._mission if isinstance(self._mission, ScriptedMission) else None
        self._taken = self._unanswered_states = 0
        self._flown: Guidance | None = None
        self._frame_s = math.nan
        self._tracks_s = self._told_tracks_s = self._supervised_s = -math.inf

    @property
    def phase(self) -> Phase:
        return self._context.phase

    @property
    def failure(self) -> tuple[Outcome, str] | None:
        """The outcome and its cause, from the moment that the flight can no longer complete."""
        return self._context.failure

    @property
    def remark(self) -> str:
        """What the ending will say of a mission that stopped short of its goal."""
        return self._context.remark

    def feed(self, record: Input) -> Sequence[Output]:
        outputs = self.take(record)
        self.publish()
        return outputs

    def take(self, record: Input) -> Sequence[Output]:
        """As `feed`, but `snapshot` stays as it is until `publish`."""
        context = self._context
        self._taken += 1
        match record:
            case MocapFrame():
                self._take_frame(record)
            case VehicleState():
                self._take_state(record)
            case Tick():
                self._take_tick(record)
            case Clock():
                self._step(record.t_s)
                if not self._is_shadow:
                    together.report(context, record.t_s)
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
            case ScriptGuidance() | ScriptRequest() | Proposal() | ScriptEnd():
                if self._script:
                    self._script.take(record)
            case Forecast():
                context.outputs += self._forecast.take(record)
            case PeerReport():
                if context.fleet:
                    context.fleet.take(record)
            case Logged():
                pass
            case _:
                assert_never(record)
        self._flown = context.navigator.flown(context.guidance)
        outputs, context.outputs = context.outputs, []
        return outputs

    def publish(self) -> Snapshot:
        context = self._context
        snapshot = Snapshot(
            self._taken,
            context.phase,
            self._flown,
            context.progress,
            context.estimate,
            context.tracks,
            self._supervised_s,
            self._frame_s,
            self._script.proposal if self._script else None,
            self._unanswered_states,
            context.fleet.rows(context.tracks) if context.fleet else None,
        )
        self.snapshot.put(snapshot)
        return snapshot

    def _tell(self, event: Event) -> None:
        self._context.outputs.append(event)

    def _take_frame(self, frame: MocapFrame) -> None:
        context = self._context
        self._frame_s = frame.t_s
        odometry = context.estimate.state if context.estimate else None
        gated = self._gate.take(frame, armed=context.armed, odometry=odometry)
        if gated.pose:
            self._monitor.note_pose(gated.pose, gated.exposure_s)
            self._estimator.bridge.note_pose(gated.exposure_s, gated.pose.position_m)
            if not self._monitor.lift.withholds_poses:
                context.outputs.append(self._monitor.nose.corrected(gated.pose))
        if gated.names:
            observe_bodies(self._tracker, gated)
            self._refresh_tracks(frame.t_s, _TRACKS_MIN_AGE_S)

    def _take_state(self, state: VehicleState) -> None:
        numbers = state.position_m.tolist() + state.velocity_m_s.tolist()
        numbers += state.quaternion_wxyz.tolist() + state.rates_rad_s.tolist()
        # PX4 sends NaN for what it cannot estimate; that is odometry missing.
        if math.isfinite(sum(numbers)):
            self._context.estimate = self._estimator.update(state, self._context.flier)
            self._monitor.note_state(state)
            self._unanswered_states = (self._unanswered_states + 1) * self._context.in_control

    def _take_tick(self, tick: Tick) -> None:
        if tick.setpoint:
            self._estimator.note_setpoint(tick.setpoint)
            self._context.setpoint = tick.setpoint
            self._unanswered_states *= tick.stands_in
        self._monitor.note_tick(tick)
        if self._context.fleet:
            self._context.fleet.note_tick(tick)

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
        elif trouble.part is Part.LISTENER:
            name = "listener_back" if trouble.cleared else "listener_lost"
            context.outputs.append(Event(trouble.t_s, name, trouble.text, not trouble.cleared))
        elif trouble.part is Part.TASK and not trouble.cleared:
            self._step(trouble.t_s)  # the task that failed may be the one that sends the Clock

    def _refresh_tracks(self, now_s: float, if_older_s: float) -> None:
        if now_s - self._tracks_s >= if_older_s:
            tracks, events = self._forecast.applied_to(self._tracker.tracks(now_s))
            self._context.tracks, self._tracks_s = tracks, now_s
            self._context.outputs += events
            is_unticked = self._context.armed and self._context.guidance is None
            if is_unticked and tracks.names and now_s - self._told_tracks_s >= _TELL_TRACKS_S:
                self._told_tracks_s = now_s
                self._context.outputs.append(tracks)

    def _locate_without_odometry(self, now_s: float) -> None:
        """So that PX4 can be sent to clear floor. The state stays too old to steer by."""
        estimate = self._context.estimate
        if not estimate or now_s - estimate.state.t_s <= MAX_STATE_AGE_S:
            return
        if seen := self._estimator.bridge.located(estimate.state, now_s):
            self._context.estimate = replace(estimate, state=seen)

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
        self._locate_without_odometry(now_s)
        before = len(context.outputs)
        self._mission.step(self._supervisor.verdict)
        if not self._is_shadow:
            context.navigate(is_users=bool(self._script and self._script.proposal))
        for output in context.outputs[before:]:
            if isinstance(output, AutopilotRequest):
                self._monitor.note_request(output.action)
