"""Real PX4 firmware flying the plant."""

from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

from ipc_offboard.core.errors import UserError
from ipc_offboard.core.inputs import MocapFrame, Mode
from ipc_offboard.sim.faults import NEED_A_TRANSMITTER, Fault, parse_fault
from ipc_offboard.sim.lab.console import say
from ipc_offboard.sim.lab.px4 import sensors
from ipc_offboard.sim.lab.px4.airframe import MODEL, airframe_parameters
from ipc_offboard.sim.lab.px4.process import Px4Process, parameter_variables
from ipc_offboard.sim.lab.px4.relay import Relay
from ipc_offboard.sim.lab.rig import Observed
from ipc_offboard.sim.noise import Normal
from ipc_offboard.sim.physics.room import Room
from ipc_offboard.sim.rigid_body import with_true_nose

_BOOT_TIMEOUT_S = 60.0
_THROUGH_THE_RELAY = (
    Fault.ODOMETRY_STOP,
    Fault.ESTIMATOR_RESET,
    Fault.LINK_DROP,
    Fault.LINK_SLOWS,
    Fault.MODE_REFUSED,
    Fault.LOW_BATTERY,
    Fault.PILOT_TAKEOVER,
    Fault.WIFI_DROPOUTS,
    Fault.UNPLUG,
    Fault.TIMESYNC_PARTNER,
    *NEED_A_TRANSMITTER,
)


class OutsidePx4Rig:
    """A PX4 that the user starts. Its MAVLink does not pass through the lab."""

    def __init__(self, room: Room, port: int, normal: Normal, stack: ExitStack) -> None:
        self.room = room
        self.observed = Observed()
        self.readers: dict[int, Callable[[], None]] = {}
        self._sensors = sensors.SensorLink(room, port, normal, stack)

    @property
    def is_ready(self) -> bool:
        return self._sensors.is_answering

    @property
    def scene_may_start(self) -> bool:
        return self.observed.armed

    @property
    def next_due_s(self) -> float:
        return self.room.t_s + sensors.PERIOD_S

    def advance(self, until_s: float) -> list[MocapFrame]:
        """One sample at most, so that PX4's links are served while it catches up."""
        if self.next_due_s <= until_s:
            self._step()
        return with_true_nose(self.room.config, self.room.cameras.arrived(until_s))

    def inject(self, text: str) -> str:
        if (fault := parse_fault(text)[0]) in _THROUGH_THE_RELAY:
            raise UserError(f"{fault} needs a PX4 that the lab has started: give --px4-build")
        return self.room.inject(text)

    def _step(self) -> None:
        self._sensors.step()
        self.observed.armed = self._sensors.armed


class StartedPx4Rig(OutsidePx4Rig):
    def __init__(
        self, room: Room, build: Path, normal: Normal, stack: ExitStack, ulog: Path | None
    ) -> None:
        super().__init__(room, 0, normal, stack)
        self._relay = Relay(room, self.observed, stack)
        self.readers = self._relay.readers
        scripts = {
            "px4-rc.mavlinksim": [f"simulator_mavlink start -c {self._sensors.port}"],
            "px4-rc.mavlink": self._relay.start_commands,
        }
        self._px4 = Px4Process(build, MODEL, airframe_parameters(room.config), scripts, stack, ulog)

    @property
    def is_ready(self) -> bool:
        return self._sensors.is_answering and self._relay.has_heard_px4

    @property
    def scene_may_start(self) -> bool:
        return self.observed.armed and self.observed.mode is Mode.OFFBOARD

    def inject(self, text: str) -> str:
        fault = self.room.inject(text)
        if fault is Fault.LOW_BATTERY:
            self._relay.drain_battery()
        return fault

    def _step(self) -> None:
        if not self.is_ready:
            self._px4.require_running()
            if self.room.t_s > _BOOT_TIMEOUT_S:
                raise UserError(f"PX4 did not start. It last said:\n{self._px4.last_words()}")
        self._relay.step()
        super()._step()


def px4_rig(
    room: Room, build: Path | None, normal: Normal, stack: ExitStack, ulog: Path | None = None
) -> OutsidePx4Rig:
    if build:
        return StartedPx4Rig(room, build, normal, stack, ulog)
    rig = OutsidePx4Rig(room, sensors.STOCK_PORT, normal, stack)
    variables = {"PX4_SIM_MODEL": MODEL, **parameter_variables(airframe_parameters(room.config))}
    settings = " ".join(f"{name}={value}" for name, value in variables.items())
    say(
        f"Waiting for PX4 on TCP port {sensors.STOCK_PORT}. "
        f'In its build folder, run:\n\n{settings} bin/px4 -w "$(mktemp -d)" "$PWD/etc"\n'
    )
    return rig
