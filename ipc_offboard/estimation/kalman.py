"""Kalman filters on position, velocity and acceleration, batched over filters and obstacles.

A batch is shaped (3, 6, filter, obstacle). Each filter is the matrix [P | X]: the covariance that
its three axes share, beside the state, whose rows are position, velocity and acceleration and
whose columns are x, y and z. One product then predicts, and one corrects, all of them at once.
"""

import math

import numpy as np

from ipc_offboard.core.arrays import Array

CELLS = 18  # of one [P | X]
_POWERS = np.arange(6)
_UNKNOWN_SPEED_M_S = 10.0


def _transition_by_power() -> Array:
    """[P | X] -> [F P Fᵀ | F X] on the flattened matrix, as a polynomial in the time step."""
    terms = [np.eye(3, k=power) / math.factorial(power) for power in range(3)]
    by_power = np.zeros((len(_POWERS), 3, 6, 3, 6))
    for power, left in enumerate(terms):
        by_power[power, :, 3:, :, 3:] = np.einsum("ik,jl->ijkl", left, np.eye(3))
        for more, right in enumerate(terms):
            by_power[power + more, :, :3, :, :3] += np.einsum("ik,jl->ijkl", left, right)
    return by_power.reshape(len(_POWERS), -1)


_TRANSITION_BY_POWER = _transition_by_power()


class Filters:
    """Filters driven by white noise in one derivative: 2 is acceleration and 3 is jerk."""

    def __init__(self, derivative: int, densities: tuple[float, ...], acceleration_m_s2: float):
        self.count = len(densities)
        noise = np.zeros((len(_POWERS), 3, 6, self.count))
        for row, column in np.ndindex(derivative, derivative):
            left, right = derivative - 1 - row, derivative - 1 - column
            power = left + right + 1
            divisor = power * math.factorial(left) * math.factorial(right)
            noise[power, row, column] = np.array(densities) / divisor
        self._noise_by_power = noise.reshape(len(_POWERS), -1)
        self._unknown = np.diag([0, _UNKNOWN_SPEED_M_S**2, acceleration_m_s2**2])

    def start(self, batch: Array, position_m: Array, variance_m2: Array | float) -> None:
        """Know nothing but one measured position."""
        batch[:] = 0
        batch[:, :3] = self._unknown[:, :, None, None]
        batch[0, 0] = variance_m2
        batch[0, 3:] = position_m[:, None]

    def predict(self, batch: Array, step_s: float) -> None:
        powers = step_s**_POWERS
        transition = powers.dot(_TRANSITION_BY_POWER).reshape(CELLS, CELLS)
        moved = transition.dot(batch.reshape(CELLS, -1)).reshape(batch.shape)
        np.add(moved, powers.dot(self._noise_by_power).reshape(3, 6, -1, 1), out=batch)


def correct(batch: Array, position_m: Array, variance_m2: Array | float) -> None:
    """Take in measured positions, shaped (3, obstacle). An infinite variance changes nothing."""
    first_row = batch[0].copy()
    first_row[3:] -= position_m[:, None]
    gain = first_row[:3] / (first_row[0] + variance_m2)
    batch -= gain[:, None] * first_row
