"""Conversions to and from foreign frames.

The room frame is ENU with a forward-left-up body; quaternions are wxyz on both sides.
Each is defined for a few plain numbers, as a link needs for every message. The forms for NumPy
follow from that, and take one vector or an array of them.
"""

import math
from collections.abc import Callable

import numpy as np

from ipc_offboard.core.arrays import Array, Floats


def swap_enu_ned(vector: Floats) -> Floats:
    return vector[1], vector[0], -vector[2]


def swap_flu_frd(vector: Floats) -> Floats:
    return vector[0], -vector[1], -vector[2]


def swap_attitude_enu_ned(attitude: Floats) -> Floats:
    """Between an FLU-to-ENU attitude and an FRD-to-NED one."""
    (w, x, y, z), half = attitude, math.sqrt(0.5)
    return half * (w + z), half * (x + y), half * (x - y), half * (w - z)


def pose_from_y_up(pose: Floats) -> Floats:
    """Of x, y, z, qw, qx, qy, qz."""
    x, y, z, qw, qx, qy, qz = pose
    return x, -z, y, qw, qx, -qz, qy


def _matrix_of(convert: Callable[[Floats], Floats], size: int) -> Array:
    """For row vectors."""
    return np.array([convert(axis) for axis in np.eye(size, dtype=int).tolist()], float)


_ENU_FROM_NED = _matrix_of(swap_enu_ned, 3)
_FLU_FROM_FRD = _matrix_of(swap_flu_frd, 3).diagonal()
_ATTITUDE_ENU_FROM_NED = _matrix_of(swap_attitude_enu_ned, 4)
_POSE_FROM_Y_UP = _matrix_of(pose_from_y_up, 7)
_ENU_FROM_Y_UP, _ATTITUDE_ENU_FROM_Y_UP = _POSE_FROM_Y_UP[:3, :3], _POSE_FROM_Y_UP[3:, 3:]


def enu_from_ned(vector: Array) -> Array:
    return np.asarray(vector @ _ENU_FROM_NED)


def flu_from_frd(vector: Array) -> Array:
    return np.asarray(vector * _FLU_FROM_FRD)


def attitude_enu_from_ned(quaternion: Array) -> Array:
    return np.asarray(quaternion @ _ATTITUDE_ENU_FROM_NED)


# These three are their own inverses.
ned_from_enu = enu_from_ned
frd_from_flu = flu_from_frd
attitude_ned_from_enu = attitude_enu_from_ned


def enu_from_y_up(vector: Array) -> Array:
    return np.asarray(vector @ _ENU_FROM_Y_UP)


def y_up_from_enu(vector: Array) -> Array:
    return np.asarray(vector @ _ENU_FROM_Y_UP.T)


def attitude_enu_from_y_up(quaternion: Array) -> Array:
    return np.asarray(quaternion @ _ATTITUDE_ENU_FROM_Y_UP)


def attitude_y_up_from_enu(quaternion: Array) -> Array:
    return np.asarray(quaternion @ _ATTITUDE_ENU_FROM_Y_UP.T)
