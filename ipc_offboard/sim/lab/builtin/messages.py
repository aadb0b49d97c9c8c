"""What the built-in autopilot says, in the form in which PX4 says it."""

import math
import struct
from collections.abc import Callable

import numpy as np
from pymavlink.dialects.v20 import common as mavlink

from ipc_offboard.core import frames
from ipc_offboard.core.inputs import Mode, VehicleState
from ipc_offboard.sim.autopilot.parameters import RC_CHANNELS
from ipc_offboard.sim.faults import Fault
from ipc_offboard.sim.lab.mavlink_port import Message
from ipc_offboard.sim.simulator import Simulator

# PX4's main and sub mode. On the wire it shows Descend as Land.
MODE_NUMBERS = {
    Mode.PILOT: (3, 0),
    Mode.TAKEOFF: (4, 2),
    Mode.HOLD: (4, 3),
    Mode.RETURN: (4, 5),
    Mode.LAND: (4, 6),
    Mode.DESCEND: (4, 6),
    Mode.OFFBOARD: (6, 0),
}
_SITL_UID = int.from_bytes(b"ITALDINO", "big")
HARDWARE_UID = 0x3132511533373739
HARDWARE_UID2 = bytes.fromhex("000600000000333737393132511500410027")
_RELEASED = 0xFF
_SENSORS = 1 | 2 | 4 | 32  # gyro, accelerometer, compass, GNSS: the bits that MAVSDK's health reads
_IMU_FIELDS = 0x3F
_CAPABILITIES = (
    mavlink.MAV_PROTOCOL_CAPABILITY_MAVLINK2
    | mavlink.MAV_PROTOCOL_CAPABILITY_SET_ATTITUDE_TARGET
    | mavlink.MAV_PROTOCOL_CAPABILITY_PARAM_ENCODE_BYTEWISE
)


class Reports:
    def __init__(self, simulator: Simulator) -> None:
        self._room, self._autopilot = simulator.room, simulator.autopilot
        self._commander = simulator.autopilot.commander
        self.origin_e7 = (0, 0)  # latitude and longitude
        # None: there is nothing to tell yet.
        self.by_id: dict[float, Callable[[], Message | None]] = {
            mavlink.MAVLINK_MSG_ID_HEARTBEAT: self._heartbeat,
            mavlink.MAVLINK_MSG_ID_SYS_STATUS: self._system_status,
            mavlink.MAVLINK_MSG_ID_EXTENDED_SYS_STATE: self._extended_state,
            mavlink.MAVLINK_MSG_ID_ATTITUDE_TARGET: self._attitude_target,
            mavlink.MAVLINK_MSG_ID_AUTOPILOT_VERSION: self._version,
            mavlink.MAVLINK_MSG_ID_GPS_GLOBAL_ORIGIN: self.origin,
            mavlink.MAVLINK_MSG_ID_HOME_POSITION: self._home,
            mavlink.MAVLINK_MSG_ID_TIMESYNC: self._timesync,
            mavlink.MAVLINK_MSG_ID_HIGHRES_IMU: self._imu,
            mavlink.MAVLINK_MSG_ID_RC_CHANNELS: self._rc_channels,
            mavlink.MAVLINK_MSG_ID_MANUAL_CONTROL: self._sticks,
        }

    def origin(self) -> Message | None:
        if (altitude_m := self._commander.origin_altitude_m) is None:
            return None
        return mavlink.MAVLink_gps_global_origin_message(*self.origin_e7, round(1e3 * altitude_m))

    def parameter(self, name: str) -> Message:
        """An integer travels as its four bytes in the place of the float."""
        parameters = self._autopilot.parameters
        value, kind = parameters[name], mavlink.MAV_PARAM_TYPE_REAL32
        if isinstance(value, int):
            value = struct.unpack("<f", struct.pack("<i", value))[0]
            kind = mavlink.MAV_PARAM_TYPE_INT32
        index = list(parameters).index(name)
        return mavlink.MAVLink_param_value_message(
            name.encode(), value, kind, len(parameters), index
        )

    def _heartbeat(self) -> Message:
        armed = self._commander.armed
        main, sub = MODE_NUMBERS[self._commander.mode]
        state = mavlink.MAV_STATE_ACTIVE if armed else mavlink.MAV_STATE_STANDBY
        if self._commander.killed_s is not None:
            state = mavlink.MAV_STATE_FLIGHT_TERMINATION
        elif self._commander.in_failsafe:
            state = mavlink.MAV_STATE_CRITICAL
        return mavlink.MAVLink_heartbeat_message(
            mavlink.MAV_TYPE_QUADROTOR,
            mavlink.MAV_AUTOPILOT_PX4,
            mavlink.MAV_MODE_FLAG_CUSTOM_MODE_ENABLED | mavlink.MAV_MODE_FLAG_SAFETY_ARMED * armed,
            main << 16 | sub << 24,
            state,
            3,
        )

    def _system_status(self) -> Message:
        would_arm = self._commander.obstacle_to_arming(self._room.t_s) is None
        healthy = _SENSORS | mavlink.MAV_SYS_STATUS_PREARM_CHECK * would_arm
        receiver = mavlink.MAV_SYS_STATUS_SENSOR_RC_RECEIVER  # called healthy even when absent
        present = _SENSORS | receiver * self._autopilot.hears_transmitter
        charge = self._room.plant.charge
        battery = (round(14_400 + 2_400 * charge), -1, round(100 * charge))  # mV, no current, %
        return mavlink.MAVLink_sys_status_message(
            present, present, healthy | receiver, 0, *battery, 0, 0, 0, 0, 0, 0
        )

    def _extended_state(self) -> Message:
        state = mavlink.MAV_LANDED_STATE_ON_GROUND
        if self._commander.in_air:
            state = {
                Mode.TAKEOFF: mavlink.MAV_LANDED_STATE_TAKEOFF,
                Mode.LAND: mavlink.MAV_LANDED_STATE_LANDING,
            }.get(self._commander.mode, mavlink.MAV_LANDED_STATE_IN_AIR)
        return mavlink.MAVLink_extended_sys_state_message(0, state)

    def _attitude_target(self) -> Message:
        roll, pitch, yaw = self._autopilot.rates_rad_s
        attitude = frames.attitude_ned_from_enu(self._autopilot.state.quaternion_wxyz).tolist()
        boot_ms = round(1e3 * self._room.t_s) % 2**32
        return mavlink.MAVLink_attitude_target_message(
            boot_ms, 0, attitude, roll, -pitch, -yaw, self._autopilot.throttle
        )

    def _version(self) -> Message:
        sim = self._room.config.sim
        uid = (HARDWARE_UID if sim.pose_as_hardware else _SITL_UID) + sim.system_id - 1
        version = int.from_bytes(bytes([*self._autopilot.version, 0, _RELEASED]))
        no_hash = [0] * 8
        uid2 = [*HARDWARE_UID2[:-1], sim.system_id] if sim.pose_as_hardware else [0] * 18
        return mavlink.MAVLink_autopilot_version_message(
            _CAPABILITIES, version, version, 0, 1, no_hash, no_hash, no_hash, 0, 0, uid, uid2
        )

    def _timesync(self) -> Message:
        return mavlink.MAVLink_timesync_message(0, round(1e9 * self._room.t_s))

    def _imu(self) -> Message:
        gyro, accelerometer = frames.frd_from_flu(
            np.array(self._autopilot.estimator.imu())
        ).tolist()
        unmeasured = [0.0] * 7
        return mavlink.MAVLink_highres_imu_message(
            round(1e6 * self._room.t_s), *accelerometer, *gyro, *unmeasured, _IMU_FIELDS
        )

    def _rc_channels(self) -> Message | None:
        if not self._autopilot.hears_transmitter:
            return None
        return mavlink.MAVLink_rc_channels_message(0, RC_CHANNELS, *[1500] * 18, 255)

    def _sticks(self) -> Message | None:
        if not self._autopilot.hears_transmitter:
            return None
        throttle = 0 if Fault.THROTTLE_DOWN in self._room.faults else 500
        return mavlink.MAVLink_manual_control_message(1, 0, 0, throttle, 0, 0)

    def _home(self) -> Message | None:
        if (origin := self.origin()) is None:
            return None
        return mavlink.MAVLink_home_position_message(
            *self.origin_e7, origin.altitude, 0, 0, 0, [1, 0, 0, 0], 0, 0, 0
        )


def odometry(state: VehicleState) -> Message:
    unknown = [math.nan] * 21
    return mavlink.MAVLink_odometry_message(
        round(1e6 * state.source_s),
        mavlink.MAV_FRAME_LOCAL_NED,
        mavlink.MAV_FRAME_LOCAL_NED,
        *frames.ned_from_enu(state.position_m).tolist(),
        frames.attitude_ned_from_enu(state.quaternion_wxyz).tolist(),
        *frames.ned_from_enu(state.velocity_m_s).tolist(),
        *frames.frd_from_flu(state.rates_rad_s).tolist(),
        unknown,
        unknown,
        state.reset_count,
        mavlink.MAV_ESTIMATOR_TYPE_AUTOPILOT,
    )
