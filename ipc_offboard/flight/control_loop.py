"""One period of the control thread: controller, thrust curve, guard."""

import time
from dataclasses import replace

import numpy as np

from ipc_offboard.config.root import Config
from ipc_offboard.control.controller import Controller
from ipc_offboard.core.arrays import Array
from ipc_offboard.core.estimates import ThrustCurve, VehicleEstimate
from ipc_offboard.core.outputs import Solution, Tick
from ipc_offboard.core.quaternion import tilt_rad
from ipc_offboard.core.trajectory import Guidance, Steering
from ipc_offboard.flight.snapshot import Snapshot
from ipc_offboard.flight.takeover import Takeover
from ipc_offboard.safety.guard import CommandGuard, has_command

PERIOD_S = 0.01
_NOMINAL_HOVER_THROTTLE = 0.5
# More than a stall of the whole process can leave in the mailbox, as that holds up both threads.
_UNANSWERED_STATES = 6


class ControlLoop:
    """If not `timed`, a tick takes no time as far as any decision goes: lockstep and replay."""

    def __init__(self, config: Config, *, timed: bool = True) -> None:
        self._controller = Controller(config)
        self._guard = CommandGuard(config.vehicle)
        self._takeover = Takeover(config)
        self._timed = timed
        # Only a dry run steers without having learnt the curve.
        self._nominal_curve = ThrustCurve(_NOMINAL_HOVER_THROTTLE, config.vehicle.weight_n, 1.0)

    def tick(self, now_s: float, snapshot: Snapshot) -> Tick | None:
        """None while we do not steer. The tick's setpoint, if it has one, is to be sent at once."""
        estimate, guidance = snapshot.estimate, snapshot.guidance
        if estimate is None or guidance is None:
            return None
        started_s = time.perf_counter()
        solution, takeover = self._solve(now_s, estimate, guidance, snapshot)
        sent_s = now_s + (time.perf_counter() - started_s if self._timed else 0.0)
        setpoint = self._guard.setpoint(
            now_s,
            solution,
            estimate.curve or self._nominal_curve,
            tilt_rad(estimate.state.quaternion_wxyz),
            state_age_s=sent_s - estimate.state.t_s,
            unsupervised_s=sent_s - snapshot.supervised_s,
        )
        if setpoint is None and solution.solved and not has_command(solution):
            self._controller.reset()
        return Tick(
            t_s=now_s,
            snapshot_number=snapshot.number,
            phase=snapshot.phase,
            mission_s=snapshot.progress.at(now_s),
            estimate=estimate,
            tracks=snapshot.tracks,
            solution=solution,
            setpoint=setpoint,
            tick_ms=1e3 * (time.perf_counter() - started_s),
            mocap_age_ms=1e3 * (sent_s - snapshot.frame_s),
            takeover=takeover,
        )

    def _solve(
        self, now_s: float, estimate: VehicleEstimate, guidance: Guidance, snapshot: Snapshot
    ) -> tuple[Solution, str]:
        """With why a user's controller is overruled, if it is."""
        guidance, offer = self._takeover.offer(now_s, estimate.state, guidance, snapshot.proposal)
        solution = self._controller.step(
            now_s, estimate, snapshot.tracks, guidance, offer, snapshot.peers
        )
        if snapshot.proposal:  # `guidance` is only where ours would brake to
            solution = replace(solution, reference_m=_users_reference_m(now_s, snapshot))
        elif wanted := guidance.judged_by:
            solution = replace(solution, reference_m=wanted.position_m(now_s))
        return solution, self._takeover.conclude(solution.source)


def _users_reference_m(now_s: float, snapshot: Snapshot) -> Array:
    """NaN if their controller has named none."""
    guidance, proposal = snapshot.guidance, snapshot.proposal
    if not (guidance and proposal and proposal.has_reference):
        return np.full(3, np.nan)
    return guidance.position_m(now_s)


class StandIn:
    """Brakes from the driver's own thread while the control thread hangs or gives no setpoint."""

    def __init__(self, config: Config, *, timed: bool = False) -> None:
        self._config = config
        # By the time of need there is no time, and a file of terms may have been edited.
        is_made_now = timed or config.controller.terms
        self._loop = ControlLoop(config, timed=False) if is_made_now else None

    def tick(self, now_s: float, snapshot: Snapshot) -> Tick | None:
        """Call it after each state. It is None unless it is due."""
        if snapshot.guidance is None or snapshot.unanswered_states < _UNANSWERED_STATES:
            return None
        steering = max(snapshot.guidance.steering, Steering.BRAKING)
        guidance = replace(snapshot.guidance, steering=steering)
        self._loop = self._loop or ControlLoop(self._config, timed=False)
        tick = self._loop.tick(now_s, snapshot._replace(guidance=guidance, proposal=None))
        return tick and replace(tick, stands_in=True)
