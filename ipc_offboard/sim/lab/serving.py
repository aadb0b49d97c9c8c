"""The lab's one thread, which sleeps until there is something to send or to read."""

import gc
import select
import signal
import time
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from functools import partial
from pathlib import Path

from ipc_offboard.config.root import Config
from ipc_offboard.core.errors import UserError
from ipc_offboard.core.inputs import MocapFrame
from ipc_offboard.sim.faults import NEED_A_TRANSMITTER, ActiveFaults, Fault, parse_fault
from ipc_offboard.sim.lab.console import INJECTED, NOT_INJECTED, PARAMETER_SET, READY, Keyboard, say
from ipc_offboard.sim.lab.gazebo.rig import GazeboRig
from ipc_offboard.sim.lab.mocap_server import MocapServer, NoServer
from ipc_offboard.sim.lab.natnet.server import NatNetServer
from ipc_offboard.sim.lab.rig import Rig
from ipc_offboard.sim.lab.truth_log import vehicles_file
from ipc_offboard.sim.lab.truth_logger import TruthLogger
from ipc_offboard.sim.lab.vrpn.server import VrpnServer
from ipc_offboard.sim.physics.world import OF_THE_STREAM
from ipc_offboard.sim.sensors.cameras import Cameras

SEED = 0
ALONE = ""  # the name of a vehicle that is in no fleet
_NOT_YET_S = 1e9
_MAX_LAG_S = 0.1  # beyond this the room pauses instead of racing to catch up
_SERVERS: dict[str, Callable[[Config, tuple[str, ...], ActiveFaults, ExitStack], MocapServer]] = {
    "natnet": NatNetServer,
    "vrpn": VrpnServer,
    "gazebo": NoServer,
}


class Lab:
    """`advance` runs every rig toward a time, and gives the frames of `cameras` that have arrived.

    With `lead_s`, the scene stands that long before its time 0 until it may start.
    """

    def __init__(
        self,
        rigs: Mapping[str, Rig],
        cameras: Cameras,
        advance: Callable[[float], list[MocapFrame]],
        keyboard: Keyboard,
        truth_path: Path | None,
        stack: ExitStack,
        lead_s: float | None = None,
    ) -> None:
        self._rigs, self._cameras, self._advance, self._keyboard = rigs, cameras, advance, keyboard
        self._first = next(iter(rigs.values()))
        config = self._first.room.config
        self._server = _SERVERS[config.mocap.protocol](config, cameras.names, cameras.faults, stack)
        self._loggers = {
            name: TruthLogger(
                rig,
                truth_path if name == ALONE else vehicles_file(truth_path, name),
                partial(_say_of, name),
                stack,
            )
            for name, rig in rigs.items()
        }
        self._lead_s, self._has_scene_started = lead_s, False
        for rig in rigs.values():
            rig.room.periodic_origin_s = 0.0 if lead_s is None else None
            rig.room.scene_origin_s = _NOT_YET_S if lead_s is None else rig.room.t_s + lead_s
        self._launch_s = self._epoch_s = 0.0  # the monotonic time of the room's time 0
        self._speed = config.sim.real_time_factor
        self._is_paced = isinstance(self._first, GazeboRig)  # by the rig, and not by this loop
        self._running = True

    def serve(self, attached: bool) -> None:
        for ending in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            if signal.getsignal(ending) is not signal.SIG_IGN:
                signal.signal(ending, self._stop)
        gc.freeze()
        self._launch_s = self._epoch_s = time.monotonic()
        rigs, announced = self._rigs.values(), False
        while self._running and (self._keyboard.is_open or not attached):
            readers: dict[int, Callable[[], None]] = {}
            for rig in rigs:
                readers |= rig.readers
            readers |= self._server.readers
            if self._keyboard.is_open:
                readers[0] = self._inject
            due_s = min(rig.next_due_s for rig in rigs)
            if not self._is_paced:
                due_s = min(due_s, self._cameras.next_arrival_s)
            wait_s = self._epoch_s + due_s / self._speed - time.monotonic()
            # select, because epoll's waits are rounded up to a millisecond.
            readable, _, _ = select.select(readers, (), (), max(0.0, wait_s))
            if not self._is_paced:
                self._catch_up()
            for descriptor in readable:
                readers[descriptor]()
            if self._is_paced:
                self._catch_up()
            for name, rig in self._rigs.items():
                while parameters := rig.observed.parameters_set:
                    _say_of(name, f"{PARAMETER_SET}: {parameters.pop(0)!r}")
            if not announced and all(rig.is_ready for rig in rigs):
                announced = True
                self._announce()

    def _stop(self, *_: object) -> None:
        self._running = False

    def _catch_up(self) -> None:
        rigs = self._rigs.values()
        lag_s = time.monotonic() - self._epoch_s - self._first.room.t_s / self._speed
        if self._is_paced:  # its own clock stands still with it, so no pause is counted
            self._launch_s = self._epoch_s = self._epoch_s + lag_s
        elif lag_s > _MAX_LAG_S:
            self._epoch_s += lag_s
            if any(rig.observed.armed for rig in rigs):
                say(f"the computer is too busy: the room stood still for {lag_s:.2f} s")
        until_s = (time.monotonic() - self._epoch_s) * self._speed
        to_wall_s = self._epoch_s + until_s / self._speed - until_s  # for times near the present
        for frame in self._advance(until_s):
            exposure_s = to_wall_s + self._cameras.exposure_s(frame)
            self._server.stream(frame, exposure_s, self._epoch_s - self._launch_s)
        if not self._has_scene_started:
            self._has_scene_started = all(rig.scene_may_start for rig in rigs)
            if self._has_scene_started or self._lead_s is not None:
                for rig in rigs:
                    rig.room.scene_origin_s = self._first.room.t_s + (self._lead_s or 0.0)
        for logger in self._loggers.values():
            logger.log(to_wall_s)

    def _inject(self) -> None:
        for line in self._keyboard.read():
            try:
                name, text = self._addressed(line)
                _require_parts(self._rigs[name].room.config, self._server, parse_fault(text)[0])
                self._loggers[name].faults.append(self._rigs[name].inject(text))
            except UserError as error:
                say(f"{NOT_INJECTED}: {error}")
            else:
                say(f"{INJECTED}: {' '.join(line.split())}")

    def _addressed(self, line: str) -> tuple[str, str]:
        """The vehicle that a line is for, and its fault."""
        (name, *rest), first = line.split(), next(iter(self._rigs))
        if name in self._rigs:
            return name, " ".join(rest)
        if first != ALONE and (fault := parse_fault(line)[0]) not in OF_THE_STREAM:
            raise UserError(f"say which vehicle, as in: {first} {fault}")
        return first, line

    def _announce(self) -> None:
        links = (
            rig.room.config.autopilot.url + f" ({name})" * (name != ALONE)
            for name, rig in self._rigs.items()
        )
        what = "a fault's name" if ALONE in self._rigs else "a vehicle's name and a fault's"
        say(
            f"{READY}: MAVLink for {', '.join(links)}, {self._server.description} with "
            f"{', '.join(map(repr, self._cameras.names))}\n"
            f"Type {what} to inject it. Ctrl-C ends the lab."
        )


def _say_of(name: str, text: str) -> None:
    say(text if name == ALONE else f"{name}: {text}")


def _require_parts(config: Config, server: MocapServer, fault: Fault) -> None:
    if fault in server.impossible_faults:
        raise UserError(f"{fault} cannot happen on mocap.protocol {config.mocap.protocol}")
    if fault in NEED_A_TRANSMITTER and not config.sim.pose_as_hardware:
        raise UserError(f"{fault} needs a transmitter: set sim.pose_as_hardware")
    if fault is Fault.UNPLUG and not config.autopilot.url.startswith("serial"):
        raise UserError(f"{fault} needs a serial:// autopilot.url; on UDP there is link_drop")
