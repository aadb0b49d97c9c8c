"""Unit quaternions, wxyz, body to room. Scalar arithmetic: NumPy is slower on four numbers."""

import math

import numpy as np

from ipc_offboard.core.arrays import Array, Floats


def identity() -> Array:
    return np.array([1.0, 0.0, 0.0, 0.0])


def from_yaw(yaw_rad: float) -> Array:
    return np.array([math.cos(yaw_rad / 2), 0.0, 0.0, math.sin(yaw_rad / 2)])


def from_rpy(roll_rad: float, pitch_rad: float, yaw_rad: float) -> Array:
    """Rz(yaw) Ry(pitch) Rx(roll)."""
    roll = np.array([math.cos(roll_rad / 2), math.sin(roll_rad / 2), 0.0, 0.0])
    pitch = np.array([math.cos(pitch_rad / 2), 0.0, math.sin(pitch_rad / 2), 0.0])
    return multiply(from_yaw(yaw_rad), multiply(pitch, roll))


def multiply(left: Array, right: Array) -> Array:
    a, b, c, d = left.tolist()
    w, x, y, z = right.tolist()
    return np.array(
        [
            a * w - b * x - c * y - d * z,
            a * x + b * w + c * z - d * y,
            a * y - b * z + c * w + d * x,
            a * z + b * y - c * x + d * w,
        ]
    )


def conjugate(quaternion: Array) -> Array:
    w, x, y, z = quaternion.tolist()
    return np.array([w, -x, -y, -z])


def rotation_matrix(quaternion: Array) -> Array:
    w, x, y, z = quaternion.tolist()
    return np.array(
        [
            [1 - 2 * (y * y + z * z), 2 * (x * y - w * z), 2 * (x * z + w * y)],
            [2 * (x * y + w * z), 1 - 2 * (x * x + z * z), 2 * (y * z - w * x)],
            [2 * (x * z - w * y), 2 * (y * z + w * x), 1 - 2 * (x * x + y * y)],
        ]
    )


def rotate(quaternion: Floats, vector: Floats) -> list[float]:
    (w, x, y, z), (a, b, c) = quaternion, vector
    p, q, r = 2 * (y * c - z * b), 2 * (z * a - x * c), 2 * (x * b - y * a)
    return [a + w * p + y * r - z * q, b + w * q + z * p - x * r, c + w * r + x * q - y * p]


def compose(outer: Floats, inner: Floats) -> tuple[float, ...]:
    """Of poses, each a position and then a quaternion. `inner` is given in `outer`'s frame."""
    position = (a + b for a, b in zip(outer[:3], rotate(outer[3:], inner[:3]), strict=True))
    return (*position, *multiply(np.array(outer[3:]), np.array(inner[3:])).tolist())


def yaw_rad(quaternion: Array) -> float:
    return yaw_of(quaternion.tolist())


def yaw_of(quaternion: Floats) -> float:
    w, x, y, z = quaternion
    return math.atan2(2 * (x * y + w * z), 1 - 2 * (y * y + z * z))


def tilt_rad(quaternion: Array) -> float:
    """Angle between the body's z axis and the room's."""
    _, x, y, _ = quaternion.tolist()
    cosine = 1 - 2 * (x * x + y * y)
    return math.acos(cosine if cosine > -1 else -1.0)


def dot(first: Array, second: Array) -> float:
    (a, b, c, d), (w, x, y, z) = first.tolist(), second.tolist()
    return float(a * w + b * x + c * y + d * z)


def angle_between_rad(first: Array, second: Array) -> float:
    """Angle of the rotation from one attitude to the other; q and -q are the same attitude."""
    cosine = abs(dot(first, second))
    return 2 * math.acos(cosine) if cosine < 1 else 0.0


def wrap_rad(angle_rad: float) -> float:
    return math.remainder(angle_rad, math.tau)
