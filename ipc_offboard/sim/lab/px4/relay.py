"""Carries MAVLink between PX4 and the config's port, and does to it what the faults call for."""

from collections import deque
from contextlib import ExitStack

from pymavlink.dialects.v20 import common as mavlink

from ipc_offboard.core.inputs import Mode
from ipc_offboard.links.px4.messages import ARMED, mode_from
from ipc_offboard.sim.faults import Fault
from ipc_offboard.sim.lab.builtin.messages import HARDWARE_UID, HARDWARE_UID2, MODE_NUMBERS
from ipc_offboard.sim.lab.mavlink_port import (
    Codec,
    MavlinkPort,
    Message,
    acknowledgements,
    command_long,
)
from ipc_offboard.sim.lab.px4 import transmitter
from ipc_offboard.sim.lab.px4.process import SerialLink
from ipc_offboard.sim.lab.rig import Observed
from ipc_offboard.sim.physics.room import Room
from ipc_offboard.sim.physics.vehicle_faults import LOW_CHARGE
from ipc_offboard.sim.simulator import COMMAND_DELAY_S, ODOMETRY_DELAY_S

_PX4_DELAY_S = 0.008  # from a sample to its odometry, and from a setpoint to the motors
_POLL_S = 0.02
_MISLEADING_S = 0.3
_MISLEADING_M = 0.35
_MODE_COMMANDS = (
    mavlink.MAV_CMD_DO_SET_MODE,
    mavlink.MAV_CMD_NAV_TAKEOFF,
    mavlink.MAV_CMD_NAV_LAND,
)


class Relay:
    """A second link of the lab's own shows PX4's mode, and is the safety pilot's radio."""

    def __init__(self, room: Room, observed: Observed, stack: ExitStack) -> None:
        self._room, self._faults = room, room.faults
        self._observed = observed
        self._port = MavlinkPort(room.config.autopilot.url, room.faults, stack)
        self._companion, self._radio = SerialLink(stack), SerialLink(stack)
        self.readers = {
            self._port.descriptor: self._carry_up,
            self._companion.descriptor: self._carry_down,
            self._radio.descriptor: self._listen,
        }
        self.start_commands = [
            self._companion.start_command("onboard"),
            self._radio.start_command("custom"),
        ]
        self.has_heard_px4 = self.is_armed = False
        whole_s = (ODOMETRY_DELAY_S + COMMAND_DELAY_S) * room.config.sim.delay_scale
        self._delay_s = whole_s - _PX4_DELAY_S
        self._delayed: deque[tuple[float, bytes]] = deque()
        self._as_px4, self._as_pilot = Codec(), Codec(255, mavlink.MAV_COMP_ID_MISSIONPLANNER)
        self._polled_s = self._misleading_until_s = 0.0
        self._has_sticks = False

    def step(self) -> None:
        """Before each sample of the sensors."""
        now_s = self._room.t_s
        while self._delayed and self._delayed[0][0] <= now_s + 1e-9:
            self._companion.send(self._delayed.popleft()[1])
        if self._faults.take(Fault.ESTIMATOR_RESET):
            self._misleading_until_s = now_s + _MISLEADING_S
        if now_s - self._polled_s >= _POLL_S - 1e-9:
            self._polled_s = now_s
            self._tell(
                command_long(mavlink.MAV_CMD_REQUEST_MESSAGE, mavlink.MAVLINK_MSG_ID_HEARTBEAT)
            )
            self._be_the_pilot()

    def drain_battery(self) -> None:
        """PX4 simulates the battery that it reports by itself."""
        for name, value in (("SIM_BAT_MIN_PCT", 100 * LOW_CHARGE), ("SIM_BAT_DRAIN", 1.0)):
            kind = mavlink.MAV_PARAM_TYPE_REAL32
            self._tell(mavlink.MAVLink_param_set_message(1, 1, name.encode(), value, kind))

    def _be_the_pilot(self) -> None:
        """Switch to Position mode, and keep the sticks centred from then on."""
        if self._room.config.sim.pose_as_hardware:
            if frame := transmitter.channels(self._faults):
                self._tell(frame)
        elif self._has_sticks or Fault.PILOT_TAKEOVER in self._faults:
            self._has_sticks = True
            self._tell(mavlink.MAVLink_manual_control_message(1, 0, 0, 500, 0, 0))
        if self._observed.mode is Mode.PILOT:
            self._faults.take(Fault.PILOT_TAKEOVER)
        elif Fault.PILOT_TAKEOVER in self._faults:
            self._tell(command_long(mavlink.MAV_CMD_DO_SET_MODE, 1, *MODE_NUMBERS[Mode.PILOT]))

    def _tell(self, message: Message) -> None:
        if self.has_heard_px4:
            self._radio.send(self._as_pilot.pack(message))

    def _listen(self) -> None:
        for message in self._radio.receive():
            if message.get_type() == "HEARTBEAT":
                self.has_heard_px4, self.is_armed = True, bool(message.base_mode & ARMED)
                self._observed.mode = mode_from(message.custom_mode)

    def _carry_down(self) -> None:
        lost = "ODOMETRY" if Fault.ODOMETRY_STOP in self._faults else None
        for message in self._companion.receive():
            if message.get_type() == "AUTOPILOT_VERSION" and self._room.config.sim.pose_as_hardware:
                message.uid, message.uid2 = HARDWARE_UID, list(HARDWARE_UID2)
                self._port.send(self._as_px4.pack(message))
            elif message.get_type() != lost:
                self._port.send(message.get_msgbuf())
            if answer := self._port.answer_timesync(message):
                self._companion.send(answer.get_msgbuf())

    def _carry_up(self) -> None:
        for message in self._port.receive():
            self._observed.note(message)
            kind, now_s = message.get_type(), self._room.t_s
            if kind == "SET_ATTITUDE_TARGET":
                self._delayed.append((now_s + self._delay_s, message.get_msgbuf()))
            elif kind == "VISION_POSITION_ESTIMATE" and now_s < self._misleading_until_s:
                # A new reset counter makes the estimator jump to the pose, and later back.
                message.x += _MISLEADING_M
                message.reset_counter = (message.reset_counter + 1) % 256
                sender = Codec(message.get_srcSystem(), message.get_srcComponent())
                self._companion.send(sender.pack(message))
            elif Fault.MODE_REFUSED in self._faults and _asks_for_a_mode(message):
                for answer in acknowledgements(message, mavlink.MAV_RESULT_TEMPORARILY_REJECTED):
                    self._port.send(self._as_px4.pack(answer))
            else:
                self._companion.send(message.get_msgbuf())


def _asks_for_a_mode(message: Message) -> bool:
    is_command = message.get_type() in ("COMMAND_LONG", "COMMAND_INT")
    return is_command and message.command in _MODE_COMMANDS
