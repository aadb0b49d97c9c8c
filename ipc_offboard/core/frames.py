"""Conversions to and from foreign frames. Each takes one vector or an array of them.

The room frame is ENU with a forward-left-up body; quaternions are wxyz on both sides.
"""

import math

import numpy as np

from ipc_offboard.core.arrays import Array

_ENU_FROM_NED = np.array([[0.0, 1, 0], [1, 0, 0], [0, 0, -1]])
_FLU_FROM_FRD = np.array([1.0, -1, -1])
_ATTITUDE_ENU_FROM_NED = math.sqrt(0.5) * np.array(
    [[1.0, 0, 0, 1], [0, 1, 1, 0], [0, 1, -1, 0], [1, 0, 0, -1]]
)
_ENU_FROM_Y_UP = np.array([[1.0, 0, 0], [0, 0, -1], [0, 1, 0]])
_ATTITUDE_ENU_FROM_Y_UP = np.array([[1.0, 0, 0, 0], [0, 1, 0, 0], [0, 0, 0, -1], [0, 0, 1, 0]])


def enu_from_ned(vector: Array) -> Array:
    return np.asarray(vector @ _ENU_FROM_NED)


def flu_from_frd(vector: Array) -> Array:
    return np.asarray(vector * _FLU_FROM_FRD)


def attitude_enu_from_ned(quaternion: Array) -> Array:
    """FLU-to-ENU attitude from an FRD-to-NED one."""
    return np.asarray(quaternion @ _ATTITUDE_ENU_FROM_NED)


# These three are their own inverses.
ned_from_enu = enu_from_ned
frd_from_flu = flu_from_frd
attitude_ned_from_enu = attitude_enu_from_ned


def enu_from_y_up(vector: Array) -> Array:
    return np.asarray(vector @ _ENU_FROM_Y_UP.T)


def y_up_from_enu(vector: Array) -> Array:
    return np.asarray(vector @ _ENU_FROM_Y_UP)


def attitude_enu_from_y_up(quaternion: Array) -> Array:
    return np.asarray(quaternion @ _ATTITUDE_ENU_FROM_Y_UP.T)


def attitude_y_up_from_enu(quaternion: Array) -> Array:
    return np.asarray(quaternion @ _ATTITUDE_ENU_FROM_Y_UP)
