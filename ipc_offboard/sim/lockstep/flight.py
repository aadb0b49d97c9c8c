"""The flight pipeline against the virtual lab, step by step: repeatable, and as fast as it goes."""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Protocol

import numpy as np

from ipc_offboard.config.root import Config
from ipc_offboard.core.inputs import Clock
from ipc_offboard.core.outputs import AutopilotRequest, Ending, Outcome, Phase, Tick, VisionPose
from ipc_offboard.core.records import Input, Listener, Record
from ipc_offboard.core.trajectory import Trajectory
from ipc_offboard.core.truth import Truth
from ipc_offboard.estimation.obstacles import Tracker
from ipc_offboard.flight.control_loop import PERIOD_S, ControlLoop, StandIn
from ipc_offboard.flight.mission.scripted import nominal_start
from ipc_offboard.flight.pipeline import Pipeline
from ipc_offboard.planning.limits import check_room
from ipc_offboard.planning.transit import rest_at
from ipc_offboard.recordings.reference.build import build_reference
from ipc_offboard.sim.lockstep.events import Events
from ipc_offboard.sim.lockstep.start import Start, choose_start
from ipc_offboard.sim.scene.scripted import Scene
from ipc_offboard.sim.simulator import Simulator

_TICKS_A_CLOCK = 2  # as in `fly`
_RECORDS_A_BATCH = 300  # half a second's
ON_THE_WAY = (
    Phase.PREFLIGHT,
    Phase.ARMING,
    Phase.TAKEOFF,
    Phase.LEARNING,
    Phase.ENGAGING,
    Phase.TRANSIT,
)


class Script(Protocol):
    def __call__(self, record: Record) -> None:
        """It listens."""

    def replies(self, patience_s: float) -> list[Input]:
        """All that it has to say to the records so far."""


class Lockstep:
    """One flight. Scene time 0 falls at `mission_start_s`, and so does mission time 0 if it can."""

    def __init__(
        self,
        config: Config,
        seed: int,
        reference: Trajectory,
        start: Start,
        scene: Scene | None = None,
        tracker: Tracker | None = None,
        scripted: bool = False,
        simulator: Simulator | None = None,
    ) -> None:
        clock_s = _TICKS_A_CLOCK * PERIOD_S
        self.mission_start_s = math.ceil(start.lead_in_s / clock_s) * clock_s
        self.simulator = simulator or Simulator(
            config, seed, start_m=start.position_m, start_yaw_rad=start.yaw_rad, scene=scene
        )
        self.simulator.scene_origin_s = self.mission_start_s
        self.pipeline = Pipeline(
            config,
            mission_start_s=self.mission_start_s,
            reference=reference,
            tracker=tracker,
            scripted=scripted,
        )
        self.control_loop = ControlLoop(config, timed=False)
        self._stand_in = StandIn(config)
        self._events = Events(config, self.simulator)
        self.records: list[Record] = []  # in order, for the caller to take away
        self.ending: Ending | None = None
        self.now_s = 0.0
        self._ticks = 0

    def step(self) -> None:
        """One period of the control loop."""
        self._ticks += 1
        self.now_s = self._ticks * PERIOD_S
        arrived = self.simulator.advance(self.now_s) + self._events.play(self.now_s)
        truth = self.simulator.truth()
        if not self._events.has_killed:
            self._run_program(arrived, truth)
        else:
            self.records.append(truth)
            if not (self.ending or self.simulator.autopilot.commander.armed):
                self.stop(Outcome.ABORTED, "The program was killed. PX4 has disarmed.")
        if not self.ending and (hit := self.simulator.room.collision(truth)):
            text = (
                f"The vehicle hit {hit} at mission time {self.now_s - self.mission_start_s:.2f} s."
            )
            failure = self.pipeline.failure
            self.stop(Outcome.COLLISION, text + (f" Before that: {failure[1]}." if failure else ""))

    def _run_program(self, arrived: list[Input], truth: Truth) -> None:
        for record in arrived:
            self.feed(record)
        self.records.append(truth)
        if self._ticks % _TICKS_A_CLOCK == 0:
            self.feed(Clock(self.now_s))
        if snapshot := self._events.for_control_thread(self.now_s, self.pipeline.publish()):
            self._send(self.control_loop.tick(self.now_s, snapshot))
        self._send(self._stand_in.tick(self.now_s, self.pipeline.publish()))

    def _send(self, tick: Tick | None) -> None:
        if tick and tick.setpoint:
            self.simulator.send(tick.setpoint)
        if tick:
            self.feed(tick)

    def feed(self, record: Input) -> None:
        """The pipeline's snapshot shows it from the next step on."""
        self.records.append(record)
        for output in self.pipeline.take(record):
            self.records.append(output)
            if isinstance(output, (VisionPose, AutopilotRequest)):
                self.simulator.send(output)
            elif isinstance(output, Ending):
                self.ending = output

    def stop(self, outcome: Outcome, reason: str) -> None:
        self.ending = Ending(self.now_s, outcome, reason)
        self.records.append(self.ending)


def simulate(
    config: Config,
    seed: int,
    listeners: Iterable[Listener] = (),
    *,
    stop_after_mission: bool = False,
    reference: Trajectory | None = None,
    scene: Scene | None = None,
    script: Script | None = None,
) -> Ending:
    """Fly `config`. With `stop_after_mission` the return and the landing are left out."""
    flight = lead_in(config, seed, reference=reference, scene=scene, scripted=script is not None)
    return finish(flight, listeners, script=script, stop_after_mission=stop_after_mission)


def finish(
    flight: Lockstep,
    listeners: Iterable[Listener] = (),
    *,
    script: Script | None = None,
    stop_after_mission: bool = False,
) -> Ending:
    """Fly on to the end. The listeners are told the flight's past too.

    They hear of many steps at once: any work costs half while its code stays in the processor's
    cache. A script hears of each step, and simulated time stands still while it works.
    """
    listeners = tuple(listeners)
    untold: list[Record] = []

    def tell() -> None:
        batch, untold[:] = untold[:], ()
        for listener in listeners:
            for record in batch:
                listener(record)

    try:
        while True:
            if script:
                for record in flight.records:
                    script(record)
            untold += flight.records
            flight.records.clear()
            if flight.ending:
                return flight.ending
            if len(untold) >= _RECORDS_A_BATCH:
                tell()
            _step(flight, script, stop_after_mission)
    finally:
        tell()


def _step(flight: Lockstep, script: Script | None, stop_after_mission: bool) -> None:
    for command in script.replies(math.inf) if script else ():
        flight.feed(replace(command, t_s=flight.now_s))
    flight.step()
    if flight.ending:
        return
    outcome, cause = flight.pipeline.failure or (None, "")
    controller = flight.simulator.room.config.controller
    if outcome is Outcome.SOLVER_FAILED and controller.method.has_hard_barrier:
        at_s = flight.now_s - flight.mission_start_s
        flight.stop(outcome, f"{cause}. The simulation stops there, at {at_s:.2f} s.")
    elif stop_after_mission and flight.pipeline.phase is Phase.RETURNING:
        flown = f"The {'script' if script else 'reference'} has been flown"
        flight.stop(Outcome.COMPLETED, f"{flight.pipeline.remark or flown}.")


def _hover_for_script(config: Config) -> Trajectory:
    if config.sim.start_position_m and config.sim.start == "air":
        return rest_at(np.array(config.sim.start_position_m), config.sim.start_yaw_rad or 0.0)
    return nominal_start(config, build_reference)


def lead_in(
    config: Config,
    seed: int,
    *,
    reference: Trajectory | None = None,
    scene: Scene | None = None,
    tracker: Callable[[Config], Tracker] | None = None,
    scripted: bool = False,
) -> Lockstep:
    """A flight at mission time 0, or at its end if it fails before that.

    The scene must not jump, so its time 0 is fixed beforehand. A vehicle that misses it, having
    waited for an obstacle, starts afresh with more time. All its waits end, so this does too.
    One that `sim.events` has delayed would be late every time, so it flies on.
    """
    check_room(config)
    reference = reference or (_hover_for_script if scripted else build_reference)(config)
    start = choose_start(config, reference, scene)
    while True:
        flight = Lockstep(
            config, seed, reference, start, scene, tracker(config) if tracker else None, scripted
        )
        while not flight.ending and flight.now_s < flight.mission_start_s - PERIOD_S / 2:
            flight.step()
        is_disturbed = any(event.at_s <= 0 for event in config.sim.events)
        if flight.ending or is_disturbed or flight.pipeline.phase not in ON_THE_WAY:
            return flight
        start = start._replace(lead_in_s=1.5 * start.lead_in_s)
