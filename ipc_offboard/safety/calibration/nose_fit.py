"""The angle between the rigid body's nose and the flight controller's.

Write a turn about the roll and pitch axes as one complex number. Mocap and the flight controller
each see every turn in their own axes, so mocap's is the other's times exp(i * angle).
"""

import cmath
import math
from typing import NamedTuple

import numpy as np

_MEMORY_S = 6.0  # so that one bad frame is forgotten
_FIRST_NOISE_RAD, _FIRST_NOISE_WEIGHT = 0.001, 3.0
_ITERATIONS = 2

# What else makes the two differ. Each is fitted beside the angle, and is usually this large.
_SCALE = 0.05
_LAG_S = 0.015  # on a circling vehicle a lag looks like an angle
_BIAS_RAD = 0.001  # in one turn
_TILT_RAD = 0.05  # of the rigid body, through which yaw leaks into roll and pitch

_MOCAP, _OWN, _OWN_RATE, _ONE, _YAW = range(5)
_UNKNOWNS = (
    (_OWN, 1j, math.inf),  # the angle
    (_OWN, 1, _SCALE),
    (_OWN_RATE, 1, _LAG_S),
    (_ONE, 1, _BIAS_RAD),
    (_ONE, 1j, _BIAS_RAD),
    (_YAW, 1, _TILT_RAD),
    (_YAW, 1j, _TILT_RAD),
)
_PRIOR = np.diag([1e-6 + size**-2 for _, _, size in _UNKNOWNS])


class Angle(NamedTuple):
    """From the rigid body's nose to the flight controller's, anticlockwise from above."""

    rad: float
    error_rad: float  # one standard error


UNKNOWN = Angle(0.0, math.inf)


class NoseFit:
    """Least squares over turns that come every `step_s`, of which `overlap` share their noise."""

    def __init__(self, step_s: float, overlap: float) -> None:
        self._kept = math.exp(-step_s / _MEMORY_S)
        self._weight = 1 / overlap
        self._products = np.zeros((5, 5), complex)
        self._columns = np.zeros((5, len(_UNKNOWNS) + 1), complex)
        for column, (row, factor, _) in enumerate(_UNKNOWNS):
            self._columns[row, column] = factor
        self._columns[_OWN, -1] = -1

    def add(self, mocap_rad: complex, own_rad: complex, own_rad_s: complex, yaw_rad: float) -> None:
        """One turn as each saw it, how fast the flight controller's changes, and its yaw."""
        row = np.array([mocap_rad, own_rad, own_rad_s, 1, yaw_rad])
        self._products = self._kept * self._products + self._weight * np.outer(row.conj(), row)

    def angle(self) -> Angle:
        products, columns = self._products, self._columns
        count, shared = products[_ONE, _ONE].real, complex(products[_OWN, _MOCAP])
        if count < 1 or not abs(shared) > 0:
            return UNKNOWN
        angle_rad, variance = cmath.phase(shared), _FIRST_NOISE_RAD**2
        for _ in range(_ITERATIONS):
            columns[_MOCAP, -1] = cmath.exp(-1j * angle_rad)
            normal = (columns.conj().T @ products @ columns).real
            inverse = np.linalg.inv(normal[:-1, :-1] / variance + _PRIOR)
            fitted = inverse @ normal[:-1, -1] / variance
            misfit = np.append(fitted, -1)
            squares = misfit @ normal @ misfit + _FIRST_NOISE_WEIGHT * _FIRST_NOISE_RAD**2
            used = len(fitted) - np.trace(inverse @ _PRIOR)
            variance = squares / (max(2 * count - used, 0) + _FIRST_NOISE_WEIGHT)
            angle_rad += math.atan(fitted[0])
        inverse = np.linalg.inv(normal[:-1, :-1] / variance + _PRIOR)
        # Only the motion that both saw is evidence: noise in one of them must not pass for it.
        seen_by_both = min(1.0, abs(shared) / products[_OWN, _OWN].real)
        by_chance = count * variance**2 / 2 / abs(shared) ** 2
        error_rad = math.sqrt(inverse[0, 0] / seen_by_both + by_chance)
        return Angle(math.remainder(angle_rad, math.tau), error_rad)
