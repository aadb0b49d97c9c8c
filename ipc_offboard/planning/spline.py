"""Minimum-jerk curves: quintic pieces between knots of position, velocity and acceleration."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.polynomial import polynomial
from numpy.typing import NDArray

from ipc_offboard.core.arrays import Array, Mask

# Motion faster than this is taken for rounding or noise in closely spaced points.
SMOOTHING_RAD_S = 15.0
MIN_KNOT_GAP_S = 0.15

# Monomial coefficients, by row, of the piece on [0, 1] with the given p, v, a at its two ends.
_HERMITE = np.array(
    [
        [1, 0, 0, 0, 0, 0],
        [0, 1, 0, 0, 0, 0],
        [0, 0, 0.5, 0, 0, 0],
        [-10, -6, -1.5, 10, -4, 0.5],
        [15, 8, 1.5, -15, 7, -1],
        [-6, -3, -0.5, 6, -3, 0.5],
    ]
)
_ORDER = np.array([0, 1, 2, 0, 1, 2])
_JERK = polynomial.polyder(_HERMITE, 3)
_JERK_ENERGY = _JERK.T @ (1 / (1 + np.add.outer(np.arange(3), np.arange(3)))) @ _JERK


def _basis(knots_s: Array, t_s: Array, derivative: int) -> tuple[NDArray[np.intp], Array]:
    """Each time's piece, and the weights of that piece's six end values."""
    piece = np.clip(np.searchsorted(knots_s, t_s, side="right") - 1, 0, len(knots_s) - 2)
    length_s = np.diff(knots_s)
    fraction = (t_s - knots_s[piece]) / length_s[piece]
    coefficients = polynomial.polyder(_HERMITE, derivative)
    weights = np.vander(fraction, len(coefficients), increasing=True) @ coefficients
    return piece, weights * (length_s[:, None] ** (_ORDER - derivative))[piece]


@dataclass(frozen=True, slots=True)
class Spline:
    knots_s: Array
    states: Array  # (knot, position | velocity | acceleration, coordinate)

    @classmethod
    def stopping_at(cls, knots_s: Array, points: Array) -> Self:
        """Straight legs, each from rest to rest."""
        states = np.zeros((len(points), 3, points.shape[1]))
        states[:, 0] = points
        return cls(knots_s, states)

    @classmethod
    def through(cls, t_s: Array, points: Array, at_rest: Mask) -> Self:
        """The curve of least jerk through timed points, halting at those marked `at_rest`.

        It meets widely spaced points to a fraction of a millimetre and smooths close ones, whose
        rounding would otherwise come back as metres per second squared.
        """
        is_knot = _spaced(t_s)
        knots_s = t_s[is_knot]
        length_s = np.diff(knots_s)[:, None]
        scale = length_s**_ORDER
        energy = scale[:, :, None] * _JERK_ENERGY * scale[:, None] / length_s[:, :, None] ** 5
        normal = energy / SMOOTHING_RAD_S**6

        _, basis = _basis(knots_s, t_s, 0)
        weighted = basis * np.gradient(t_s)[:, None]
        firsts = np.flatnonzero(is_knot)[:-1]
        normal += np.add.reduceat(weighted[:, :, None] * basis[:, None], firsts)
        moments = np.add.reduceat(weighted[:, :, None] * points[:, None], firsts)

        free = np.ones((len(knots_s), 3))
        free[at_rest[is_knot], 1:] = 0
        return cls(knots_s, _solve_chain(normal, moments, free))

    def at(self, t_s: Array, derivative: int = 0) -> Array:
        piece, basis = _basis(self.knots_s, t_s, derivative)
        ends = np.concatenate([self.states[:-1], self.states[1:]], axis=1)
        return np.asarray(np.einsum("tb,tbc->tc", basis, ends[piece]))


def _spaced(t_s: Array) -> Mask:
    """The first and last time, and those between that leave no piece too short."""
    chosen = np.zeros(len(t_s), bool)
    chosen[[0, -1]] = True
    previous_s, end_s = float(t_s[0]), float(t_s[-1])
    for index, time_s in enumerate(t_s.tolist()):
        if min(time_s - previous_s, end_s - time_s) >= MIN_KNOT_GAP_S:
            chosen[index], previous_s = True, time_s
    return chosen


def _solve_chain(normal: Array, moments: Array, free: Array) -> Array:
    """Solve the block-tridiagonal sum of the pieces' normal equations; what is not free is 0."""
    both_free = np.concatenate([free[:-1], free[1:]], axis=1)
    normal = normal * both_free[:, :, None] * both_free[:, None]
    moments = moments * both_free[:, :, None]
    diagonal = np.eye(3) * (1 - free)[:, None]
    diagonal[:-1] += normal[:, :3, :3]
    diagonal[1:] += normal[:, 3:, 3:]
    states = np.zeros((len(free), 3, moments.shape[2]))
    states[:-1] += moments[:, :3]
    states[1:] += moments[:, 3:]
    upper = normal[:, :3, 3:]
    for knot, coupling in enumerate(upper):
        diagonal[knot] = np.linalg.inv(diagonal[knot])
        gain = coupling.T @ diagonal[knot]
        diagonal[knot + 1] -= gain @ coupling
        states[knot + 1] -= gain @ states[knot]
    states[-1] = np.linalg.solve(diagonal[-1], states[-1])
    for knot in reversed(range(len(upper))):
        states[knot] = diagonal[knot] @ (states[knot] - upper[knot] @ states[knot + 1])
    return states
