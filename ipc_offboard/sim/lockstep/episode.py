"""A scripted flight whose caller is the controller: it gives a command, and one tick passes."""

import numpy as np

from ipc_offboard.config.root import Config
from ipc_offboard.control.tuning import MIN_THRUST_TO_WEIGHT
from ipc_offboard.core.arrays import Array
from ipc_offboard.core.contact.gaps import room_gap, true_poses
from ipc_offboard.core.errors import UserError
from ipc_offboard.core.estimates import VehicleEstimate
from ipc_offboard.core.inputs import VehicleState
from ipc_offboard.core.outputs import (
    CommandSource,
    Outcome,
    Phase,
    PhaseChange,
    Solution,
    Tick,
    VisionPose,
)
from ipc_offboard.core.trajectory import Guidance, Trajectory
from ipc_offboard.core.truth import Truth
from ipc_offboard.flight.control_loop import ControlLoop
from ipc_offboard.flight.snapshot import Snapshot
from ipc_offboard.safety.guard import CommandGuard, has_command
from ipc_offboard.safety.monitor import Monitor
from ipc_offboard.safety.policy import Fault, Finding
from ipc_offboard.scripting.flight_link import FlightLink
from ipc_offboard.sim.lockstep.flight import lead_in


class NoStartError(UserError):
    """The flight ended before the caller was given the vehicle."""


class Episode:
    """Behind the checked stop, all is as under `run_controller`. `link` has the latest tick.

    With `controller.checked_stop: false` the supervisor is off too, so that a crash is flown out.
    """

    def __init__(self, config: Config, seed: int, reference: Trajectory) -> None:
        self._flight = flight = lead_in(config, seed, reference=reference, scripted=True)
        self.link = FlightLink(config, flight.feed)
        self.truth: Truth = flight.simulator.truth()
        self.is_overruled = self.has_collided = False
        self._hear()
        if not self.ending:
            self._tick()  # which a script's command also waits for
        if ending := self.ending or self.link.objection:
            raise NoStartError(f"with seed {seed} the flight cannot begin: {ending}")
        if not config.controller.checks_proposals:
            flight.control_loop = _UncheckedLoop(config)
            # From outside, so that a real flight has no switch for it.
            flight.pipeline._monitor = _BlindMonitor(config, in_command=False)
        self._start_s = flight.now_s

    @property
    def time_s(self) -> float:
        return self._flight.now_s - self._start_s

    @property
    def ending(self) -> str:
        """Why the caller has lost the vehicle for good. Empty while it has not."""
        if self.has_collided and not self._flight.ending:
            return "The vehicle touched the floor."
        if self._flight.ending:
            return self._flight.ending.reason
        return f"{self.link.objection}." if self.link.is_final else ""

    def step(self, thrust_n: float, rates_rad_s: Array) -> None:
        self.link.propose(self.link.tick_s, thrust_n, rates_rad_s, has_reference=False)
        self._tick()

    def _tick(self) -> None:
        self._flight.step()
        self._hear()

    def _hear(self) -> None:
        flight = self._flight
        self.link.take(each for each in flight.records if type(each) in (Tick, PhaseChange))
        self.is_overruled = flight.pipeline.phase is not Phase.MISSION
        for record in flight.records:
            if type(record) is Truth:
                self.truth = record
            elif type(record) is Tick and record.takeover:
                self.is_overruled = True
        flight.records.clear()
        # As in a run's summary, meeting the floor in a mission is a crash, however gently.
        has_hit = flight.ending is not None and flight.ending.outcome is Outcome.COLLISION
        self.has_collided = has_hit or self._touches_floor()

    def _touches_floor(self) -> bool:
        """Or a wall, but that is a hit anyway."""
        room, semi_axes_m = self.link.config.room, self.link.config.vehicle.semi_axes_m
        if self.truth.position_m[2] > room.min_m[2] + max(semi_axes_m):
            return False
        vehicle = true_poses(self.truth, semi_axes_m).vehicle
        return room_gap(vehicle, room.min_m, room.max_m, with_floor=True).gap_m <= 0


class _BlindMonitor(Monitor):
    """It finds no fault, so the supervisor never acts."""

    def note_pose(self, pose: VisionPose, exposure_s: float) -> None:
        pass

    def note_state(self, state: VehicleState) -> None:
        pass

    def note_tick(self, tick: Tick) -> None:
        pass

    def findings(self, now_s: float, **_: object) -> dict[Fault, Finding]:
        return {}


class _UncheckedLoop(ControlLoop):
    """Sends each proposal, within the vehicle's limits. No solver need stand by."""

    def __init__(self, config: Config) -> None:
        self._guard, self._timed = CommandGuard(config.vehicle), False
        self._least_thrust_n = MIN_THRUST_TO_WEIGHT * config.vehicle.weight_n

    def tick(self, now_s: float, snapshot: Snapshot) -> Tick | None:
        return super().tick(now_s, snapshot) if snapshot.proposal else None

    def _solve(
        self, now_s: float, estimate: VehicleEstimate, guidance: Guidance, snapshot: Snapshot
    ) -> tuple[Solution, str]:
        proposal = snapshot.proposal
        assert proposal
        command = max(proposal.thrust_n, self._least_thrust_n), proposal.rates_rad_s
        solution = Solution(
            *(True, *command, np.zeros(3), np.zeros(0), np.zeros((0, 3))),
            *(estimate.state.position_m, 0.0, 0.0, CommandSource.PROPOSAL),
        )
        if not has_command(solution):
            raise UserError("the action holds NaN, and without the checked stop none takes over")
        return solution, ""
