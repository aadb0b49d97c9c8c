"""The mission of a dry run: the reference alone, with nothing asked of any autopilot."""

from ipc_offboard.core.inputs import OperatorRequest, Wish
from ipc_offboard.core.outputs import OperatorReply, Phase
from ipc_offboard.core.trajectory import Guidance, Trajectory
from ipc_offboard.flight.mission.context import MissionContext
from ipc_offboard.flight.snapshot import Progress
from ipc_offboard.safety.policy import Fault
from ipc_offboard.safety.supervisor import Verdict


class ShadowMission:
    """Lasts until it is asked to land, whatever the supervisor says of the recorded flight."""

    def __init__(
        self, context: MissionContext, reference: Trajectory, start_s: float | None
    ) -> None:
        self._context = context
        self._reference = reference
        self._start_s = start_s

    def step(self, verdict: Verdict) -> None:
        context = self._context
        start_s = context.now_s if self._start_s is None else self._start_s
        if verdict.fault is Fault.TASK_FAILED:
            context.fail(verdict.cause)
            context.end("")
        elif context.guidance is None and context.estimate and context.now_s >= start_s:
            context.guidance = Guidance(self._reference, start_s)
            context.progress = Progress(start_s, 0.0, self._reference.duration_s)
            context.enter(Phase.MISSION, "dry run", start_s)

    def answer(self, request: OperatorRequest) -> OperatorReply:
        context = self._context
        if request.wish is not Wish.LAND:
            return OperatorReply(context.now_s, request, False, "a dry run steers nothing")
        if context.guidance is None:
            context.fail("The vehicle was never seen")
        context.end(f"The dry run is over ({request.source})")
        return OperatorReply(context.now_s, request, True, "ending the dry run")
