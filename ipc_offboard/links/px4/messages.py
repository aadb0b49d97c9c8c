"""MAVLink fields to and from the pipeline's records."""

import math
import operator
from enum import IntEnum
from typing import Any, TypeAlias

import numpy as np

from ipc_offboard.core import frames, quaternion
from ipc_offboard.core.arrays import Array, Floats
from ipc_offboard.core.inputs import ImuSample, Mode, VehicleState
from ipc_offboard.core.outputs import Action, AutopilotRequest, Setpoint, VisionPose

Fields: TypeAlias = dict[str, Any]  # as MavlinkDirect has them: NaN is None


class Command(IntEnum):
    LAND = 21
    TAKEOFF = 22
    SET_MODE = 176
    REPOSITION = 192
    ARM_DISARM = 400
    RUN_PREARM_CHECKS = 401
    SET_MESSAGE_INTERVAL = 511
    REQUEST_MESSAGE = 512


class MessageId(IntEnum):
    HEARTBEAT = 0
    SYS_STATUS = 1
    ATTITUDE = 30
    ATTITUDE_QUATERNION = 31
    LOCAL_POSITION_NED = 32
    GLOBAL_POSITION_INT = 33
    GPS_GLOBAL_ORIGIN = 49
    RC_CHANNELS = 65
    MANUAL_CONTROL = 69
    ATTITUDE_TARGET = 83
    HIGHRES_IMU = 105
    TIMESYNC = 111
    AUTOPILOT_VERSION = 148
    EXTENDED_SYS_STATE = 245
    ODOMETRY = 331


ARMED = 128  # of HEARTBEAT's base_mode
_IGNORE_ATTITUDE = 128
_SHELL, _KEEP_SHELL_OPEN, _SHELL_BYTES = 10, 6, 70
_FRAME_GLOBAL, _FRAME_BODY_FRD = 0, 12
_ENTER_HOLD, _USUAL_SPEED = 1.0, -1.0
E7_A_METRE = 1e7 * math.degrees(1 / 6_371_000)  # of latitude, on PX4's sphere
_MAIN_AUTO, _MAIN_OFFBOARD = 4, 6
_MAIN_PILOTED = {1, 2, 3, 5, 7, 8, 11}  # Manual, Altitude, Position, Acro, Stabilized, ...
_SUB_HOLD = 3
_AUTO_MODES = {2: Mode.TAKEOFF, 3: Mode.HOLD, 5: Mode.RETURN, 6: Mode.LAND, 9: Mode.LAND}
_ODOMETRY_NUMBERS = operator.itemgetter(
    "x", "y", "z", "vx", "vy", "vz", "rollspeed", "pitchspeed", "yawspeed"
)
_ACTIONS: dict[Action, tuple[Command, tuple[float | None, ...]]] = {
    Action.ARM: (Command.ARM_DISARM, (1,)),
    Action.DISARM: (Command.ARM_DISARM, (0,)),
    Action.OFFBOARD: (Command.SET_MODE, (1, _MAIN_OFFBOARD, 0)),
    Action.HOLD: (Command.SET_MODE, (1, _MAIN_AUTO, _SUB_HOLD)),
    Action.LAND: (Command.LAND, (0, 0, 0, None, None, None, None)),
}


def mode_from(custom_mode: int) -> Mode:
    main, sub = custom_mode >> 16 & 0xFF, custom_mode >> 24
    if main == _MAIN_AUTO:
        return _AUTO_MODES.get(sub, Mode.OTHER)
    if main == _MAIN_OFFBOARD:
        return Mode.OFFBOARD
    return Mode.PILOT if main in _MAIN_PILOTED else Mode.OTHER


def state_from(t_s: float, odometry: Fields) -> VehicleState | None:
    """None while the estimator has no estimate."""
    numbers: Floats = _ODOMETRY_NUMBERS(odometry)
    w, x, y, z = odometry["q"]
    if None in (*numbers, w, x, y, z):
        return None
    norm = math.hypot(w, x, y, z)
    if not (math.isfinite(sum(numbers)) and 0.9 < norm < 1.1):
        return None
    attitude, velocity = (w / norm, x / norm, y / norm, z / norm), numbers[3:6]
    if odometry["child_frame_id"] == _FRAME_BODY_FRD:
        velocity = quaternion.rotate(attitude, velocity)
    return VehicleState(
        t_s,
        odometry["time_usec"] * 1e-6,
        np.array(frames.swap_enu_ned(numbers[:3]), float),
        np.array(frames.swap_enu_ned(velocity), float),
        np.array(frames.swap_attitude_enu_ned(attitude)),
        np.array(frames.swap_flu_frd(numbers[6:]), float),
        odometry.get("reset_counter", 0),
    )


def imu_sample(t_s: float, imu: Fields) -> ImuSample | None:
    numbers = np.array(
        [imu[axis + kind] for kind in ("gyro", "acc") for axis in "xyz"], dtype=float
    )
    if not math.isfinite(numbers.sum()):
        return None
    return ImuSample(t_s, imu["time_usec"] * 1e-6, *frames.flu_from_frd(numbers.reshape(2, 3)))


def attitude_target(setpoint: Setpoint) -> Fields:
    """PX4 takes any number here and falls on NaN, so the last hands it passes through check."""
    roll, pitch, yaw = frames.swap_flu_frd(setpoint.rates_rad_s.tolist())
    if not (math.isfinite(roll + pitch + yaw) and 0 <= setpoint.throttle <= 1):
        raise ValueError(f"unfit to send: {setpoint}")
    return {
        "type_mask": _IGNORE_ATTITUDE,
        "q": [1.0, 0.0, 0.0, 0.0],
        "body_roll_rate": roll,
        "body_pitch_rate": pitch,
        "body_yaw_rate": yaw,
        "thrust": float(setpoint.throttle),
    }


def vision_estimate(pose: VisionPose) -> Fields:
    """No time and no covariance: PX4 stamps it on arrival and takes its EKF2_EV*_NOISE."""
    north_m, east_m, down_m = frames.swap_enu_ned(pose.position_m.tolist())
    w, x, y, z = frames.swap_attitude_enu_ned(pose.quaternion_wxyz.tolist())
    right, down = 2 * (y * z + w * x), 1 - 2 * (x * x + y * y)  # of the room's down, in the body
    return {
        "x": north_m,
        "y": east_m,
        "z": down_m,
        "roll": math.atan2(right, down),
        "pitch": math.atan2(2 * (w * y - x * z), math.hypot(right, down)),
        "yaw": math.atan2(2 * (x * y + w * z), 1 - 2 * (y * y + z * z)),
        "reset_counter": pose.reset_count,
    }


def command_long(command: Command, *parameters: float | None) -> Fields:
    numbered = {
        f"param{number}": None if value is None else float(value)
        for number, value in enumerate(parameters, 1)
    }
    return {"command": int(command), **numbered}


def shell_line(line: str | None) -> Fields:
    """A SERIAL_CONTROL that types into PX4's shell. None closes the shell."""
    typed = b"" if line is None else f"{line}\n".encode()
    return {
        "device": _SHELL,
        "flags": 0 if line is None else _KEEP_SHELL_OPEN,
        "count": len(typed),
        "data": list(typed.ljust(_SHELL_BYTES, b"\0")),
    }


def reposition(position_m: Array, origin_e7: tuple[int, int], origin_altitude_m: float) -> Fields:
    """A COMMAND_INT, since a float would put a latitude out by up to 0.4 m."""
    (east_m, north_m, up_m), (latitude, longitude) = position_m.tolist(), origin_e7
    return {
        **command_long(Command.REPOSITION, _USUAL_SPEED, _ENTER_HOLD, None, None),
        "frame": _FRAME_GLOBAL,
        "x": latitude + round(E7_A_METRE * north_m),
        "y": longitude + round(E7_A_METRE * east_m / math.cos(math.radians(latitude / 1e7))),
        "z": origin_altitude_m + up_m,
    }


def request_command(request: AutopilotRequest, origin_altitude_m: float) -> Fields:
    if request.action is not Action.TAKEOFF:
        command, parameters = _ACTIONS[request.action]
        return command_long(command, *parameters)
    if request.height_m is None:
        raise ValueError("a take-off needs a height: PX4's default of 2.5 m may be the ceiling")
    above_sea_m = origin_altitude_m + request.height_m
    return command_long(Command.TAKEOFF, 0, 0, 0, None, None, None, above_sea_m)
