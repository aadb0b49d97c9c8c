"""Runs the lab: one thread that sleeps until there is something to send or to read."""

import gc
import select
import signal
import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

from ipc_offboard.config.root import Config
from ipc_offboard.core.errors import UserError
from ipc_offboard.recordings.reference.build import build_reference
from ipc_offboard.sim.faults import NEED_A_TRANSMITTER, ActiveFaults, Fault, parse_fault
from ipc_offboard.sim.lab.builtin.rig import BuiltinRig
from ipc_offboard.sim.lab.console import INJECTED, NOT_INJECTED, PARAMETER_SET, READY, Keyboard, say
from ipc_offboard.sim.lab.gazebo.rig import GazeboRig
from ipc_offboard.sim.lab.mocap_server import MocapServer, NoServer
from ipc_offboard.sim.lab.natnet.server import NatNetServer
from ipc_offboard.sim.lab.px4.rig import px4_rig
from ipc_offboard.sim.lab.rig import Rig
from ipc_offboard.sim.lab.truth_logger import TruthLogger
from ipc_offboard.sim.lab.vrpn.server import VrpnServer
from ipc_offboard.sim.lockstep.start import choose_start
from ipc_offboard.sim.noise import Source, normal_stream
from ipc_offboard.sim.physics.room import Room
from ipc_offboard.sim.scene.scripted import Scene
from ipc_offboard.sim.simulator import Simulator

SEED = 0
NOT_YET_S = 1e9
MAX_LAG_S = 0.1  # beyond this the room pauses instead of racing to catch up
_LEAST_LEAD_S = 0.02  # at its time 0 a scene has begun, and realistic cameras lose bodies
_SERVERS: dict[str, Callable[[Config, tuple[str, ...], ActiveFaults, ExitStack], MocapServer]] = {
    "natnet": NatNetServer,
    "vrpn": VrpnServer,
    "gazebo": NoServer,
}


def run_lab(
    config: Config,
    autopilot: str = "builtin",
    px4_build: Path | None = None,
    truth_path: Path | None = None,
    scene: Scene | None = None,
    attached: bool = False,
    ulog: Path | None = None,
    simulator: str = "builtin",
    with_window: bool = False,
) -> None:
    """Serve until a signal or, if `attached`, until standard input ends."""
    in_gazebo = simulator == "gazebo"
    if in_gazebo and not px4_build:
        raise UserError(
            "--simulator gazebo needs PX4: give --px4-build DIR, such as "
            "PX4-Autopilot/build/px4_sitl_default, or set IPC_PX4_BUILD"
        )
    if with_window and not in_gazebo:
        raise UserError("--gui opens Gazebo's window: give --simulator gazebo too")
    if config.mocap.protocol == "gazebo" and not in_gazebo:
        raise UserError(
            f"{config.where('mocap', 'protocol')} is gazebo: give --simulator gazebo, or give "
            "both lab and fly --set mocap.protocol=natnet"
        )
    if ulog and not ((autopilot == "px4" or in_gazebo) and px4_build):
        raise UserError(
            "--ulog needs a PX4 that the lab starts: give --autopilot px4 and --px4-build"
        )
    if config.sim.cameras.feed.bodies:
        raise UserError(
            f"{config.where('sim', 'cameras', 'feed')}: only `sim` plays an obstacle feed. "
            "For the lab, list those bodies under obstacles, or publish them over MQTT"
        )
    if config.vehicles and not in_gazebo:
        from ipc_offboard.sim.lab.fleet import run_fleet_lab  # which imports this

        run_fleet_lab(config, autopilot, px4_build, truth_path, scene, attached, ulog)
        return
    config.require_one_vehicle("--simulator gazebo")
    config = config.model_copy(update={"sim": config.sim.model_copy(update={"start": "ground"})})
    start = choose_start(config, build_reference(config), scene)
    start_m, yaw_rad = start.position_m, start.yaw_rad
    with ExitStack() as stack:
        keyboard = Keyboard()
        rig: Rig
        if in_gazebo and px4_build:
            room = Room(config, SEED, start_m, yaw_rad, scene)
            rig = GazeboRig(room, px4_build, stack, ulog, with_window=with_window)
        elif autopilot == "px4":
            room = Room(config, SEED, start_m, yaw_rad, scene)
            rig = px4_rig(room, px4_build, normal_stream(SEED, Source.IMU), stack, ulog)
        else:
            builtin = Simulator(
                config, SEED, start_m=start_m, start_yaw_rad=yaw_rad, scene=scene, prepared=False
            )
            rig = BuiltinRig(builtin, stack)
        server = _SERVERS[config.mocap.protocol](
            config, rig.room.cameras.names, rig.room.faults, stack
        )
        lead_s = max(start.in_offboard_s, _LEAST_LEAD_S) if config.sim.scene_waits else None
        _Lab(rig, server, TruthLogger(rig, truth_path, say, stack), keyboard, lead_s).serve(
            attached
        )


class _Lab:
    """With `lead_s`, the scene stands that long before its time 0 until it may start."""

    def __init__(
        self,
        rig: Rig,
        server: MocapServer,
        truth_logger: TruthLogger,
        keyboard: Keyboard,
        lead_s: float | None,
    ):
        self._rig, self._room = rig, rig.room
        self._server = server
        self._truth_logger = truth_logger
        self._keyboard = keyboard
        self._lead_s, self._has_scene_started = lead_s, False
        self._room.periodic_origin_s = 0.0 if lead_s is None else None
        self._room.scene_origin_s = NOT_YET_S if lead_s is None else self._room.t_s + lead_s
        self._launch_s = self._epoch_s = 0.0  # the monotonic time of the room's time 0
        self._speed = rig.room.config.sim.real_time_factor
        self._is_paced = isinstance(rig, GazeboRig)  # by the rig, and not by this loop
        self._running = True

    def serve(self, attached: bool) -> None:
        for ending in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            if signal.getsignal(ending) is not signal.SIG_IGN:
                signal.signal(ending, self._stop)
        gc.freeze()
        self._launch_s = self._epoch_s = time.monotonic()
        announced = False
        while self._running and (self._keyboard.is_open or not attached):
            readers = {**self._rig.readers, **self._server.readers}
            if self._keyboard.is_open:
                readers[0] = self._inject
            due_s = self._rig.next_due_s
            if not self._is_paced:
                due_s = min(due_s, self._room.cameras.next_arrival_s)
            wait_s = self._epoch_s + due_s / self._speed - time.monotonic()
            # select, because epoll's waits are rounded up to a millisecond.
            readable, _, _ = select.select(readers, (), (), max(0.0, wait_s))
            if not self._is_paced:
                self._catch_up()
            for descriptor in readable:
                readers[descriptor]()
            if self._is_paced:
                self._catch_up()
            while names := self._rig.observed.parameters_set:
                say(f"{PARAMETER_SET}: {names.pop(0)!r}")
            if not announced and self._rig.is_ready:
                announced = True
                self._announce()

    def _stop(self, *_: object) -> None:
        self._running = False

    def _catch_up(self) -> None:
        room = self._room
        lag_s = time.monotonic() - self._epoch_s - room.t_s / self._speed
        if self._is_paced:  # its own clock stands still with it, so no pause is counted
            self._launch_s = self._epoch_s = self._epoch_s + lag_s
        elif lag_s > MAX_LAG_S:
            self._epoch_s += lag_s
            if self._rig.observed.armed:
                say(f"the computer is too busy: the room stood still for {lag_s:.2f} s")
        until_s = (time.monotonic() - self._epoch_s) * self._speed
        to_wall_s = self._epoch_s + until_s / self._speed - until_s  # for times near the present
        for frame in self._rig.advance(until_s):
            exposure_s = to_wall_s + room.cameras.exposure_s(frame)
            self._server.stream(frame, exposure_s, self._epoch_s - self._launch_s)
        if not self._has_scene_started:
            self._has_scene_started = self._rig.scene_may_start
            if self._has_scene_started or self._lead_s is not None:
                room.scene_origin_s = room.t_s + (self._lead_s or 0.0)
        self._truth_logger.log(to_wall_s)

    def _inject(self) -> None:
        for line in self._keyboard.read():
            try:
                require_parts(self._room.config, self._server, parse_fault(line)[0])
                self._truth_logger.faults.append(self._rig.inject(line))
            except UserError as error:
                say(f"{NOT_INJECTED}: {error}")
            else:
                say(f"{INJECTED}: {' '.join(line.split())}")

    def _announce(self) -> None:
        config = self._room.config
        say(
            f"{READY}: MAVLink for {config.autopilot.url}, {self._server.description} with "
            f"{', '.join(map(repr, self._room.cameras.names))}\n"
            "Type a fault's name to inject it. Ctrl-C ends the lab."
        )


def require_parts(config: Config, server: MocapServer, fault: Fault) -> None:
    if fault in server.impossible_faults:
        raise UserError(f"{fault} cannot happen on mocap.protocol {config.mocap.protocol}")
    if fault in NEED_A_TRANSMITTER and not config.sim.pose_as_hardware:
        raise UserError(f"{fault} needs a transmitter: set sim.pose_as_hardware")
    if fault is Fault.UNPLUG and not config.autopilot.url.startswith("serial"):
        raise UserError(f"{fault} needs a serial:// autopilot.url; on UDP there is link_drop")
