"""The built-in autopilot behind MAVLink, with PX4's stock parameters and no origin."""

import math
import struct
from contextlib import ExitStack
from dataclasses import replace

import numpy as np
from pymavlink.dialects.v20 import common as mavlink

from ipc_offboard.core import frames
from ipc_offboard.core.inputs import MocapFrame, Mode, VehicleState
from ipc_offboard.core.outputs import Setpoint
from ipc_offboard.links.px4.messages import E7_A_METRE
from ipc_offboard.sim.autopilot.estimator import PERIOD_S
from ipc_offboard.sim.faults import Fault
from ipc_offboard.sim.lab.builtin.messages import MODE_NUMBERS, Reports, odometry
from ipc_offboard.sim.lab.mavlink_port import Codec, MavlinkPort, Message, acknowledgements
from ipc_offboard.sim.lab.rig import Observed
from ipc_offboard.sim.simulator import Simulator

_USUAL_INTERVALS_S = {
    mavlink.MAVLINK_MSG_ID_HEARTBEAT: 1.0,
    mavlink.MAVLINK_MSG_ID_SYS_STATUS: 0.2,
    mavlink.MAVLINK_MSG_ID_EXTENDED_SYS_STATE: 0.2,
    mavlink.MAVLINK_MSG_ID_ATTITUDE_TARGET: 0.1,
    mavlink.MAVLINK_MSG_ID_HOME_POSITION: 2.0,
    mavlink.MAVLINK_MSG_ID_ODOMETRY: 1 / 30,
    mavlink.MAVLINK_MSG_ID_TIMESYNC: 0.1,
    mavlink.MAVLINK_MSG_ID_RC_CHANNELS: 0.5,
    mavlink.MAVLINK_MSG_ID_MANUAL_CONTROL: -1.0,
    mavlink.MAVLINK_MSG_ID_HIGHRES_IMU: -1.0,
}
_UNSET_RATE_B_S, _BYTES_AN_ODOMETRY = 2880, 400  # the second with its share of the other streams
_TIMESYNC_CONVERGES = 500  # answers
_MODES = {numbers: mode for mode, numbers in MODE_NUMBERS.items() if mode is not Mode.DESCEND}
_FORCE = 21196  # the second parameter of a forced disarm
_GROUND_STATION_TIMEOUT_S = 2.5


class BuiltinRig:
    is_ready = True

    def __init__(self, simulator: Simulator, stack: ExitStack) -> None:
        self._simulator, self.room = simulator, simulator.room
        self._autopilot, self._commander = simulator.autopilot, simulator.autopilot.commander
        self.observed = Observed()
        self._port = MavlinkPort(
            self.room.config.autopilot.url, self.room.faults, stack, keeps_caller=True
        )
        self.readers = {self._port.descriptor: self._receive}
        self._system_id = self.room.config.sim.system_id
        self._codec = Codec(self._system_id)
        self._timesync_answers = 0
        self._reports = Reports(simulator)
        self._intervals_s: dict[float, float] = dict(_USUAL_INTERVALS_S)
        self._due_s = dict.fromkeys(self._intervals_s, 0.0)
        self._ground_station_s = -math.inf
        self._handlers = {
            "COMMAND_LONG": self._command,
            "COMMAND_INT": self._command,
            "HEARTBEAT": self._heartbeat,
            "PARAM_REQUEST_LIST": self._list_parameters,
            "PARAM_REQUEST_READ": self._read_parameter,
            "PARAM_SET": self._set_parameter,
            "PING": self._ping,
            "SET_ATTITUDE_TARGET": self._setpoint,
            "SET_GPS_GLOBAL_ORIGIN": self._set_origin,
            "TIMESYNC": self._timesync,
            "VISION_POSITION_ESTIMATE": self._vision,  # the one mocap message that PX4 fuses
        }

    @property
    def scene_may_start(self) -> bool:
        return self.observed.armed and self.observed.mode is Mode.OFFBOARD

    @property
    def next_due_s(self) -> float:
        return (math.floor(self.room.t_s / PERIOD_S + 1e-6) + 1) * PERIOD_S

    def advance(self, until_s: float) -> list[MocapFrame]:
        arrived = self._simulator.advance(until_s)
        for record in arrived:
            if isinstance(record, VehicleState) and self._is_due(mavlink.MAVLINK_MSG_ID_ODOMETRY):
                self._send(odometry(record))
        for message_id, report in self._reports.by_id.items():
            if message_id in self._due_s and self._is_due(message_id):
                self._send(report())
        self.observed.armed, self.observed.mode = self._commander.armed, self._commander.mode
        return [record for record in arrived if isinstance(record, MocapFrame)]

    def inject(self, text: str) -> str:
        return self.room.inject(text)

    def _is_due(self, message_id: float) -> bool:
        interval_s, now_s = self._intervals_s[message_id], self.room.t_s + 1e-6
        if message_id == mavlink.MAVLINK_MSG_ID_ODOMETRY and interval_s > 0:
            interval_s = max(interval_s, _BYTES_AN_ODOMETRY / self._link_rate_b_s())
        if now_s < self._due_s[message_id] or interval_s < 0:
            return False
        if interval_s > PERIOD_S:
            self._due_s[message_id] = (now_s // interval_s + 1) * interval_s
        elif message_id != mavlink.MAVLINK_MSG_ID_ODOMETRY:  # which has its own pace
            self._due_s[message_id] = self.next_due_s
        return True

    def _link_rate_b_s(self) -> float:
        """As on a Pixhawk's Ethernet. A serial cable has its own limit."""
        rate_b_s = max(self._autopilot.parameters["MAV_2_RATE"], 0) or _UNSET_RATE_B_S
        return math.inf if self._port.is_serial else rate_b_s

    def _send(self, *messages: Message | None) -> None:
        self._port.send(b"".join(self._codec.pack(message) for message in messages if message))
        for message in filter(None, messages):
            if answer := self._port.answer_timesync(message):
                self._timesync(answer)

    def _timesync(self, message: Message) -> None:
        self._timesync_answers += message.tc1 > 0

    def _ping(self, message: Message) -> None:
        if not (message.target_system or message.target_component):
            asker = message.get_srcSystem(), message.get_srcComponent()
            self._send(mavlink.MAVLink_ping_message(message.time_usec, message.seq, *asker))

    def _receive(self) -> None:
        for message in self._port.receive():
            if getattr(message, "target_system", 0) in (0, self._system_id):
                self.observed.note(message)
                if handle := self._handlers.get(message.get_type()):
                    handle(message)

    def _setpoint(self, message: Message) -> None:
        if message.type_mask == mavlink.ATTITUDE_TARGET_TYPEMASK_ATTITUDE_IGNORE:
            rates = [message.body_roll_rate, message.body_pitch_rate, message.body_yaw_rate]
            rates_rad_s = frames.flu_from_frd(np.array(rates))
            self._simulator.send(Setpoint(self.room.t_s, message.thrust, math.nan, rates_rad_s))

    def _vision(self, _: Message) -> None:
        """Once its time sync has converged, PX4 takes a pose with no time for an ancient one."""
        pose = self.observed.vision
        if pose is None or self._timesync_answers >= _TIMESYNC_CONVERGES:
            return
        if self._autopilot.version >= (1, 18):  # the origin's place becomes an offset
            north_m, east_m = np.divide(self._reports.origin_e7, E7_A_METRE)
            pose = replace(pose, position_m=np.subtract(pose.position_m, (east_m, north_m, 0)))
        self._simulator.send(replace(pose, t_s=self.room.t_s))

    def _heartbeat(self, message: Message) -> None:
        if message.type == mavlink.MAV_TYPE_GCS:
            self._ground_station_s = self.room.t_s

    def _set_origin(self, message: Message) -> None:
        self._reports.origin_e7 = (message.latitude, message.longitude)
        self._commander.set_origin(self.room.t_s, message.altitude / 1e3)
        self._send(self._reports.origin())

    def _list_parameters(self, _: Message) -> None:
        for name in self._autopilot.parameters:
            self._send(self._reports.parameter(name))

    def _read_parameter(self, message: Message) -> None:
        """A parameter that it lacks gets no answer."""
        names = list(self._autopilot.parameters)
        index = message.param_index
        name = names[index] if 0 <= index < len(names) else message.param_id
        if name in names:
            self._send(self._reports.parameter(name))

    def _set_parameter(self, message: Message) -> None:
        """Nor does a value of the wrong type."""
        name, value = message.param_id, message.param_value
        if name not in self._autopilot.parameters:
            return
        if message.param_type != self._reports.parameter(name).param_type:
            return
        if message.param_type == mavlink.MAV_PARAM_TYPE_INT32:
            value = struct.unpack("<i", struct.pack("<f", value))[0]
        if math.isfinite(value):
            self._autopilot.parameters[name] = value
        self._send(self._reports.parameter(name))

    def _command(self, message: Message) -> None:
        self._send(*acknowledgements(message, self._obey(message)))

    def _obey(self, message: Message) -> int:
        first, second, third = message.param1, message.param2, message.param3
        match message.command:
            case mavlink.MAV_CMD_COMPONENT_ARM_DISARM:
                done = self._arm() if first == 1 else self._commander.disarm(second == _FORCE)
            case mavlink.MAV_CMD_NAV_TAKEOFF:
                above_sea_m = message.z if message.get_type() == "COMMAND_INT" else message.param7
                height_m = above_sea_m - (self._commander.origin_altitude_m or 0.0)
                done = self._autopilot.request_mode(
                    Mode.TAKEOFF, height_m if math.isfinite(height_m) else None
                )
            case mavlink.MAV_CMD_DO_REPOSITION if message.get_type() == "COMMAND_INT":
                done = self._autopilot.reposition(self._in_the_room_m(message))
            case mavlink.MAV_CMD_NAV_LAND:
                done = self._autopilot.request_mode(Mode.LAND)
            case mavlink.MAV_CMD_DO_SET_MODE:
                mode = _MODES.get((second, third)) or _MODES.get((second, 0))
                done = mode is not None and self._autopilot.request_mode(mode)
            case mavlink.MAV_CMD_RUN_PREARM_CHECKS:
                self._explain_no_arming()
                done = True
            case mavlink.MAV_CMD_SET_MESSAGE_INTERVAL:
                return self._set_interval(first, second)
            case mavlink.MAV_CMD_REQUEST_MESSAGE:
                return self._send_requested(first)
            case mavlink.MAV_CMD_REQUEST_AUTOPILOT_CAPABILITIES:
                return self._send_requested(mavlink.MAVLINK_MSG_ID_AUTOPILOT_VERSION)
            case _:
                return int(mavlink.MAV_RESULT_UNSUPPORTED)
        return int(mavlink.MAV_RESULT_ACCEPTED if done else mavlink.MAV_RESULT_TEMPORARILY_REJECTED)

    def _in_the_room_m(self, message: Message) -> list[float]:
        latitude, longitude = self._reports.origin_e7
        east_e7 = (message.y - longitude) * math.cos(math.radians(latitude / 1e7))
        up_m = message.z - (self._commander.origin_altitude_m or 0.0)
        return [east_e7 / E7_A_METRE, (message.x - latitude) / E7_A_METRE, up_m]

    def _arm(self) -> bool:
        self._explain_no_arming()
        return self._commander.arm(self.room.t_s)

    def _explain_no_arming(self) -> None:
        """Only a ground station is told."""
        reason = self._commander.obstacle_to_arming(self.room.t_s)
        if reason and self.room.t_s - self._ground_station_s < _GROUND_STATION_TIMEOUT_S:
            text = f"Preflight Fail: {reason}".encode()
            self._send(mavlink.MAVLink_statustext_message(mavlink.MAV_SEVERITY_CRITICAL, text))

    def _set_interval(self, message_id: float, interval_us: float) -> int:
        if message_id == mavlink.MAVLINK_MSG_ID_HEARTBEAT or not math.isfinite(interval_us):
            return int(mavlink.MAV_RESULT_FAILED)
        if (
            message_id == mavlink.MAVLINK_MSG_ID_ODOMETRY
            and Fault.ODOMETRY_STOP in self.room.faults
        ):
            return int(mavlink.MAV_RESULT_FAILED)  # as firmware that was built without it
        if message_id in self._intervals_s:
            self._intervals_s[message_id] = interval_us / 1e6 or _USUAL_INTERVALS_S[message_id]
            self._due_s[message_id] = 0.0
        return int(mavlink.MAV_RESULT_ACCEPTED)

    def _send_requested(self, message_id: float) -> int:
        report = self._reports.by_id.get(message_id)
        message = report() if report else None
        self._send(message)
        return int(mavlink.MAV_RESULT_ACCEPTED if message else mavlink.MAV_RESULT_DENIED)
