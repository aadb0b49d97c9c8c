"""Several flights in one world, step by step. Each is a `Lockstep` with a pipeline of its own."""

import math
from collections import deque
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from operator import attrgetter

import numpy as np

from ipc_offboard.config.root import Config
from ipc_offboard.core.outputs import Outcome, Phase
from ipc_offboard.core.peers import ROUTE_POINTS, ROUTE_STEP_S, OwnReport, PeerReport
from ipc_offboard.core.records import Input, Listener
from ipc_offboard.core.trajectory import Trajectory
from ipc_offboard.estimation.obstacles import Tracker
from ipc_offboard.flight.control_loop import PERIOD_S
from ipc_offboard.flight.mission.scripted import nominal_start
from ipc_offboard.flight.mission.together import NOTICE_S
from ipc_offboard.planning.limits import check_room
from ipc_offboard.recordings.reference.build import build_reference
from ipc_offboard.scripting.fleet_script import FleetScript
from ipc_offboard.sim.lockstep.flight import ON_THE_WAY, Lockstep
from ipc_offboard.sim.lockstep.start import Start, choose_start
from ipc_offboard.sim.physics.world import SharedRoom, World, require_spots_apart
from ipc_offboard.sim.rigid_body import with_true_nose
from ipc_offboard.sim.scene.scripted import Scene, ScriptedScene
from ipc_offboard.sim.simulator import Simulator

_TURN_S = 6.0  # of each vehicle's take-off, for which the others wait
_REPORTS_S = 0.3
_STEPS_A_BATCH = 50
_REPORT_STREAM = 1000  # of noise, apart from every `Source`
_EPSILON_S = 1e-9


class _SharedSimulator(Simulator):
    """Every vehicle must `move` before any is told what has arrived."""

    def __init__(self, room: SharedRoom, seed: int) -> None:
        super().__init__(room.config, seed, room=room)
        self.inbox: list[Input] = []

    def move(self, until_s: float) -> None:
        self.inbox = super().advance(until_s)

    def advance(self, until_s: float) -> list[Input]:
        return sorted(self.inbox, key=attrgetter("t_s"))


class FleetLockstep:
    """A vehicle that hits something stops its motors and falls. The others fly on."""

    def __init__(
        self,
        config: Config,
        seed: int,
        references: Mapping[str, Trajectory],
        starts: Mapping[str, Start],
        scene: Scene,
        tracker: Callable[[Config], Tracker] | None = None,
        scripted: bool = False,
    ) -> None:
        self.config, self.now_s, self._steps = config, 0.0, 0
        self.world = World(config, seed, {name: it[:2] for name, it in starts.items()}, scene)
        self._simulators = {
            name: _SharedSimulator(room, seed * len(starts) + index)
            for index, (name, room) in enumerate(self.world.rooms.items())
        }
        self.flights = {
            name: Lockstep(
                room.config,
                seed,
                references[name],
                starts[name],
                tracker=tracker(room.config) if tracker else None,
                scripted=scripted,
                simulator=self._simulators[name],
            )
            for name, room in self.world.rooms.items()
        }
        self.mission_start_s = next(iter(self.flights.values())).mission_start_s
        self._random = np.random.default_rng([_REPORT_STREAM, abs(seed)])
        self._under_way: deque[PeerReport] = deque()
        ahead_s = ROUTE_STEP_S * np.arange(ROUTE_POINTS)
        self._plan_error_m = np.outer(ahead_s, config.sim.reports.plan_error_m).ravel()

    @property
    def has_ended(self) -> bool:
        return all(flight.ending for flight in self.flights.values())

    def step(self) -> None:
        self._steps += 1
        self.now_s = now_s = self._steps * PERIOD_S
        for simulator in self._simulators.values():
            simulator.move(now_s)
        frames, reports = self.world.frames(now_s + _EPSILON_S), self._arrived(now_s)
        for name, flight in self.flights.items():
            room, known = self.world.rooms[name], len(flight.records)
            if room.is_wrecked:
                continue
            inbox = self._simulators[name].inbox
            inbox += with_true_nose(room.config, frames)
            inbox += [each for each in reports if each.name != name and not self._is_lost()]
            flight.step()
            for record in flight.records[known:]:
                if type(record) is OwnReport:
                    self._post(record.report)
            room.is_wrecked = bool(flight.ending and flight.ending.outcome is Outcome.COLLISION)

    def _post(self, report: PeerReport) -> None:
        route_m = report.route_m + self._plan_error_m if len(report.route_m) else report.route_m
        arrival_s = report.t_s + self.config.sim.reports.delay_s
        self._under_way.append(replace(report, t_s=arrival_s, route_m=route_m))

    def _arrived(self, now_s: float) -> list[PeerReport]:
        reports = []
        while self._under_way and self._under_way[0].t_s <= now_s + _EPSILON_S:
            reports.append(self._under_way.popleft())
        return reports

    def _is_lost(self) -> bool:
        loss = self.config.sim.reports.loss
        return bool(loss and self._random.random() < loss)


def starts_of(
    config: Config, references: Mapping[str, Trajectory], scene: Scene
) -> dict[str, Start]:
    """All with the lead-in of the whole fleet."""
    starts = {
        name: choose_start(config.for_vehicle(name), reference, scene)
        for name, reference in references.items()
    }
    require_spots_apart(config, {name: start.position_m for name, start in starts.items()})
    turns = len(starts) if config.sim.start == "ground" else 0
    lead_in_s = max(start.lead_in_s for start in starts.values()) + NOTICE_S + _REPORTS_S
    lead_in_s += max(turns - 1, 0) * _TURN_S + (turns + 1) * config.sim.reports.delay_s
    return {name: start._replace(lead_in_s=lead_in_s) for name, start in starts.items()}


def lead_in_fleet(
    config: Config,
    seed: int,
    *,
    references: Mapping[str, Trajectory] | None = None,
    scene: Scene | None = None,
    tracker: Callable[[Config], Tracker] | None = None,
    scripted: bool = False,
) -> FleetLockstep:
    """As `lead_in`: at mission time 0, or where a vehicle has failed before that."""
    members = {name: config.for_vehicle(name) for name in config.vehicles}
    for member in members.values():
        check_room(member)
    references = references or {
        name: nominal_start(member, build_reference) if scripted else build_reference(member)
        for name, member in members.items()
    }
    starts = starts_of(config, references, scene or ScriptedScene(config))
    is_disturbed = any(event.at_s <= 0 for it in members.values() for event in it.sim.events)
    while True:
        fleet = FleetLockstep(
            config, seed, references, starts, scene or ScriptedScene(config), tracker, scripted
        )
        while not fleet.has_ended and fleet.now_s < fleet.mission_start_s - PERIOD_S / 2:
            fleet.step()
        flights = fleet.flights.values()
        has_failed = any(each.ending or each.pipeline.failure for each in flights)
        is_late = any(each.pipeline.phase in ON_THE_WAY for each in flights)
        if has_failed or is_disturbed or not is_late:
            return fleet
        starts = {name: it._replace(lead_in_s=1.5 * it.lead_in_s) for name, it in starts.items()}


def finish_fleet(
    fleet: FleetLockstep,
    listeners: Mapping[str, Iterable[Listener]],
    *,
    script: FleetScript | None = None,
    stop_after_mission: bool = False,
) -> None:
    """As `finish`, with listeners for each vehicle."""
    told = dict.fromkeys(fleet.flights, 0)  # to the script

    def tell() -> None:
        for name, flight in fleet.flights.items():
            batch, flight.records[:], told[name] = flight.records[:], (), 0
            for listener in listeners[name]:
                for record in batch:
                    listener(record)

    steps = 0
    try:
        while True:
            if script:
                for name, flight in fleet.flights.items():
                    for record in flight.records[told[name] :]:
                        script.hear(name, record)
                    told[name] = len(flight.records)
                script.flush()
            if fleet.has_ended:
                return
            if (steps := steps + 1) % _STEPS_A_BATCH == 0:
                tell()
            for name, command in script.commands(math.inf) if script else ():
                fleet.flights[name].feed(replace(command, t_s=fleet.now_s))
            fleet.step()
            for flight in fleet.flights.values() if stop_after_mission else ():
                if flight.pipeline.phase is Phase.RETURNING and not flight.ending:
                    flight.stop(Outcome.COMPLETED, "The mission has been flown.")
    finally:
        tell()
