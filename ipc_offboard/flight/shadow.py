"""The mission of a dry run: the reference alone, with nothing asked of any autopilot."""

from ipc_offboard.core.inputs import OperatorRequest, Wish
from ipc_offboard.core.outputs import OperatorReply, Phase
from ipc_offboard.core.trajectory import Guidance, Trajectory
from ipc_offboard.flight.helm import Helm
from ipc_offboard.flight.snapshot import Progress
from ipc_offboard.safety.policy import Fault
from ipc_offboard.safety.supervisor import Verdict


class ShadowMission:
    """Lasts until it is asked to land, whatever the supervisor says of the recorded flight."""

    def __init__(self, helm: Helm, reference: Trajectory, start_s: float | None) -> None:
        self._helm = helm
        self._reference = reference
        self._start_s = start_s

    def step(self, verdict: Verdict) -> None:
        helm = self._helm
        start_s = helm.now_s if self._start_s is None else self._start_s
        if verdict.fault is Fault.TASK_FAILED:
            helm.fail(verdict.cause)
            helm.end("")
        elif helm.guidance is None and helm.estimate and helm.now_s >= start_s:
            helm.guidance = Guidance(self._reference, start_s)
            helm.progress = Progress(start_s, 0.0, self._reference.duration_s)
            helm.enter(Phase.MISSION, "dry run", start_s)

    def answer(self, request: OperatorRequest) -> OperatorReply:
        helm = self._helm
        if request.wish is not Wish.LAND:
            return OperatorReply(helm.now_s, request, False, "a dry run steers nothing")
        if helm.guidance is None:
            helm.fail("The vehicle was never seen")
        helm.end(f"The dry run is over ({request.source})")
        return OperatorReply(helm.now_s, request, True, "ending the dry run")
