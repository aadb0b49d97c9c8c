"""The lab with several vehicles: a rig and a link for each, and one mocap server for all."""

import gc
import select
import signal
import time
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from ipc_offboard.config.root import Config
from ipc_offboard.config.vehicles import check_links
from ipc_offboard.core.errors import UserError
from ipc_offboard.core.inputs import MocapFrame
from ipc_offboard.recordings.reference.build import build_reference
from ipc_offboard.sim.faults import parse_fault
from ipc_offboard.sim.lab.builtin.rig import BuiltinRig
from ipc_offboard.sim.lab.console import INJECTED, NOT_INJECTED, PARAMETER_SET, READY, Keyboard, say
from ipc_offboard.sim.lab.loop import MAX_LAG_S, NOT_YET_S, SEED, require_parts
from ipc_offboard.sim.lab.mocap_server import MocapServer, as_the_cameras_see
from ipc_offboard.sim.lab.natnet.server import NatNetServer
from ipc_offboard.sim.lab.px4.rig import px4_rig
from ipc_offboard.sim.lab.rig import Rig
from ipc_offboard.sim.lab.truth_log import vehicles_file
from ipc_offboard.sim.lab.truth_logger import TruthLogger
from ipc_offboard.sim.lab.vrpn.server import VrpnServer
from ipc_offboard.sim.lockstep.fleet import starts_of
from ipc_offboard.sim.noise import Source, normal_stream
from ipc_offboard.sim.physics.world import OF_THE_STREAM, World
from ipc_offboard.sim.rigid_body import with_true_nose
from ipc_offboard.sim.scene.scripted import Scene, ScriptedScene
from ipc_offboard.sim.simulator import Simulator


def run_fleet_lab(
    config: Config,
    autopilot: str,
    px4_build: Path | None,
    truth_path: Path | None,
    scene: Scene | None,
    attached: bool,
    ulog: Path | None,
) -> None:
    """As `run_lab`. Each vehicle's truth and ULog get its name after the file's own."""
    if fault := check_links(config.vehicles, config.where):
        raise UserError(fault)
    if config.sim.scene_waits:
        raise UserError(f"{config.where('sim', 'scene_waits')} is for one vehicle: remove it")
    if autopilot == "px4" and not px4_build:
        raise UserError("the lab must start each vehicle's PX4 itself: give --px4-build")
    grounded = {
        name: each.model_copy(update={"sim": each.sim.model_copy(update={"start": "ground"})})
        for name, each in config.vehicles.items()
    }
    config, scene = config.model_copy(update={"vehicles": grounded}), scene or ScriptedScene(config)
    references = {name: build_reference(config.for_vehicle(name)) for name in grounded}
    starts = starts_of(config, references, scene)
    world = World(config, SEED, {name: start[:2] for name, start in starts.items()}, scene)
    with ExitStack() as stack:
        keyboard = Keyboard()
        rigs: dict[str, Rig] = {}
        loggers = {}
        for seed, (name, room) in enumerate(world.rooms.items()):
            if autopilot == "px4":
                noise, own_ulog = normal_stream(seed, Source.IMU), vehicles_file(ulog, name)
                rigs[name] = px4_rig(room, px4_build, noise, stack, own_ulog)
            else:
                simulator = Simulator(room.config, seed, prepared=False, room=room)
                rigs[name] = BuiltinRig(simulator, stack)
            own_truth = vehicles_file(truth_path, name)
            loggers[name] = TruthLogger(rigs[name], own_truth, _saying_of(name), stack)
        serving = VrpnServer if config.mocap.protocol == "vrpn" else NatNetServer
        first = next(iter(world.rooms.values())).config
        server = serving(first, world.cameras.names, world.faults, stack)
        _FleetLab(world, rigs, server, loggers, keyboard).serve(attached)


def _saying_of(name: str) -> Callable[[str], None]:
    return lambda text: say(f"{name}: {text}")


class _FleetLab:
    def __init__(
        self,
        world: World,
        rigs: Mapping[str, Rig],
        server: MocapServer,
        loggers: Mapping[str, TruthLogger],
        keyboard: Keyboard,
    ) -> None:
        self._world, self._rigs, self._server = world, rigs, server
        self._loggers, self._keyboard = loggers, keyboard
        self._rooms = list(world.rooms.values())
        for room in self._rooms:
            room.periodic_origin_s, room.scene_origin_s = 0.0, NOT_YET_S
        self._speed = self._rooms[0].config.sim.real_time_factor
        self._launch_s = self._epoch_s = 0.0  # the monotonic time of the world's time 0
        self._running = True

    def serve(self, attached: bool) -> None:
        for ending in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            if signal.getsignal(ending) is not signal.SIG_IGN:
                signal.signal(ending, self._stop)
        gc.freeze()
        self._launch_s = self._epoch_s = time.monotonic()
        rigs, announced = self._rigs.values(), False
        while self._running and (self._keyboard.is_open or not attached):
            readers = dict(self._server.readers)
            for rig in rigs:
                readers |= rig.readers
            if self._keyboard.is_open:
                readers[0] = self._inject
            due_s = min(self._world.cameras.next_arrival_s, *(rig.next_due_s for rig in rigs))
            wait_s = self._epoch_s + due_s / self._speed - time.monotonic()
            readable, _, _ = select.select(readers, (), (), max(0.0, wait_s))
            self._catch_up()
            for descriptor in readable:
                readers[descriptor]()
            for name, rig in self._rigs.items():
                while parameters := rig.observed.parameters_set:
                    say(f"{name}: {PARAMETER_SET}: {parameters.pop(0)!r}")
            if not announced and all(rig.is_ready for rig in rigs):
                announced = True
                self._announce()

    def _stop(self, *_: object) -> None:
        self._running = False

    def _catch_up(self) -> None:
        rigs, first = self._rigs.values(), self._rooms[0]
        lag_s = time.monotonic() - self._epoch_s - first.t_s / self._speed
        if lag_s > MAX_LAG_S:
            self._epoch_s += lag_s
            if any(rig.observed.armed for rig in rigs):
                say(f"the computer is too busy: the room stood still for {lag_s:.2f} s")
        until_s = (time.monotonic() - self._epoch_s) * self._speed
        to_wall_s = self._epoch_s + until_s / self._speed - until_s  # for times near the present
        for rig in rigs:
            rig.advance(until_s)
        for frame in self._world.frames(until_s):
            exposure_s = to_wall_s + self._world.cameras.exposure_s(frame)
            self._server.stream(self._of_bodies(frame), exposure_s, self._epoch_s - self._launch_s)
        if first.scene_origin_s == NOT_YET_S and all(rig.scene_may_start for rig in rigs):
            for room in self._rooms:
                room.scene_origin_s = first.t_s
        for logger in self._loggers.values():
            logger.log(to_wall_s)

    def _of_bodies(self, frame: MocapFrame) -> MocapFrame:
        """Each rigid body's own pivot and axes. The server does that for the first."""
        for row, room in enumerate(self._rooms):
            (frame,) = with_true_nose(room.config, [frame])
            if row and (mocap := room.config.mocap).has_body_offset:
                own = slice(row, row + 1)
                positions_m, attitudes = frame.positions_m, frame.quaternions_wxyz
                alone = replace(
                    frame, positions_m=positions_m[own], quaternions_wxyz=attitudes[own]
                )
                upright = mocap.model_copy(update={"up_axis": "z"})
                positions_m[own], attitudes[own] = as_the_cameras_see(alone, upright)
        return frame

    def _inject(self) -> None:
        for line in self._keyboard.read():
            try:
                name, text = self._addressed(line)
                require_parts(self._world.rooms[name].config, self._server, parse_fault(text)[0])
                self._loggers[name].faults.append(self._rigs[name].inject(text))
            except UserError as error:
                say(f"{NOT_INJECTED}: {error}")
            else:
                say(f"{INJECTED}: {' '.join(line.split())}")

    def _addressed(self, line: str) -> tuple[str, str]:
        (name, *rest), first = line.split(), next(iter(self._rigs))
        if name in self._rigs:
            return name, " ".join(rest)
        if (fault := parse_fault(line)[0]) not in OF_THE_STREAM:
            raise UserError(f"say which vehicle, as in: {first} {fault}")
        return first, line

    def _announce(self) -> None:
        links = (f"{it.config.autopilot.url} ({name})" for name, it in self._world.rooms.items())
        say(
            f"{READY}: MAVLink for {', '.join(links)}, {self._server.description} with "
            f"{', '.join(map(repr, self._world.cameras.names))}\n"
            "Type a vehicle's name and a fault's to inject it. Ctrl-C ends the lab."
        )
