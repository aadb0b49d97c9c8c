"""Replaces a pipeline that has raised: we brake, and PX4 lands there on the poses that it needs."""

import math
import sys
from collections.abc import Sequence
from dataclasses import replace

from ipc_offboard.config.root import Config
from ipc_offboard.core.inputs import AutopilotStatus, Clock, MocapFrame, Mode, VehicleState
from ipc_offboard.core.outputs import (
    Action,
    AutopilotRequest,
    Ending,
    Outcome,
    Phase,
    PhaseChange,
)
from ipc_offboard.core.records import Input, Output
from ipc_offboard.core.trajectory import Steering
from ipc_offboard.flight.mission.handover import BRAKING_TIMEOUT_S, has_stopped
from ipc_offboard.flight.snapshot import Snapshot
from ipc_offboard.safety.gate import MocapGate
from ipc_offboard.safety.guard import MAX_STATE_AGE_S

_OUR_MODES = (Mode.OFFBOARD, Mode.TAKEOFF, Mode.HOLD)
_REPEAT_S = 0.3
_ARMING_S = 0.5  # a request to arm may be on its way
_PATIENCE_S = 30.0


class AutopilotFallback:
    def __init__(
        self, config: Config, cause: str, *, has_ended: bool, last: Snapshot | None = None
    ) -> None:
        """`last` is the pipeline's last snapshot, whose thrust curve and obstacles still serve."""
        steers = last and last.guidance and last.guidance.steering <= Steering.BRAKING
        self._last = last if steers and not has_ended else None
        self._gate = MocapGate(config)
        self._cause = cause[0].upper() + cause[1:]
        self._has_ended = has_ended
        self._status: AutopilotStatus | None = None
        self._state: VehicleState | None = None
        self._begun_s = self._asked_s = -math.inf

    def begin(self, now_s: float) -> Sequence[Output]:
        self._begun_s = now_s
        return [] if self._has_ended else [PhaseChange(now_s, Phase.LANDING, self._cause)]

    def snapshot(self, now_s: float) -> Snapshot | None:
        """For the stand-in, while it is to brake."""
        last, state = self._last, self._state
        if not (last and last.estimate and state):
            return None
        estimate = replace(last.estimate, state=state)
        return last._replace(estimate=estimate, supervised_s=now_s, unanswered_states=sys.maxsize)

    def feed(self, record: Input) -> Sequence[Output]:
        match record:
            case MocapFrame():
                return self._pose_of(record)
            case VehicleState():
                self._state = record
            case AutopilotStatus():
                self._status = record
                return self._step(record.t_s)
            case Clock():
                return self._step(record.t_s)
        return []

    def _pose_of(self, frame: MocapFrame) -> Sequence[Output]:
        try:
            pose = self._gate.take(frame, armed=True, odometry=self._state).pose
        except Exception:  # the gate may be what raised before; the next frame may pass
            return []
        return [pose] if pose else []

    def _step(self, now_s: float) -> Sequence[Output]:
        status, waited_s = self._status, now_s - self._begun_s
        if self._has_ended:
            return []
        if self._last and self._may_brake_on(now_s):
            return []
        self._last = None
        if waited_s > _PATIENCE_S:
            return self._end(now_s, "PX4 never reported a landing: the vehicle may still be flying")
        if status is None:
            return []
        if not status.armed:
            return self._end(now_s, "The vehicle is disarmed") if waited_s > _ARMING_S else []
        if status.killed:
            return self._end(now_s, "The kill switch has stopped the motors")
        if status.mode is Mode.PILOT:
            return self._end(now_s, "The pilot has taken over")
        if status.mode in _OUR_MODES and now_s - self._asked_s >= _REPEAT_S:
            self._asked_s = now_s
            return [AutopilotRequest(now_s, Action.LAND)]
        return []

    def _may_brake_on(self, now_s: float) -> bool:
        status, state, waited_s = self._status, self._state, now_s - self._begun_s
        if status and (status.mode is not Mode.OFFBOARD or status.killed or not status.armed):
            return False
        is_fresh = now_s - (state.t_s if state else self._begun_s) < MAX_STATE_AGE_S
        return is_fresh and waited_s < BRAKING_TIMEOUT_S and not (state and has_stopped(state))

    def _end(self, now_s: float, result: str) -> Sequence[Output]:
        self._has_ended = True
        reason = f"{self._cause}. {result}."
        return [PhaseChange(now_s, Phase.ENDED, result), Ending(now_s, Outcome.ABORTED, reason)]
