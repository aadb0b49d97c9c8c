"""Obstacles' shapes as seen from above."""

import itertools

import numpy as np

from ipc_offboard.core import quaternion
from ipc_offboard.core.arrays import Array
from ipc_offboard.core.shapes import ShapeKind

_TURN_RAD = np.linspace(0, 2 * np.pi, 61) + 0.01  # off the axes, where a box's corners tie
_DIRECTIONS = np.column_stack([np.cos(_TURN_RAD), np.sin(_TURN_RAD)])
_CORNERS = np.array(list(itertools.product((-1, 1), repeat=3)))


def outline_m(shape: np.void, semi_axes_m: Array) -> Array:
    """Closed curves about its centre, parted by NaN. `shape` is a `SHAPE` row."""
    if shape["kind"] == ShapeKind.ALIGNED_ELLIPSOID:
        return np.asarray(_DIRECTIONS * semi_axes_m[:2])
    axes_m = quaternion.rotation_matrix(shape["quaternion_wxyz"])[:2] * shape["half_size_m"]
    match ShapeKind(int(shape["kind"])):
        case ShapeKind.BOX:
            return _hull_m(_CORNERS @ axes_m.T)
        case ShapeKind.CYLINDER:
            return _hull_m(np.array([axes_m[:, 2], -axes_m[:, 2]])) + _ellipse_m(axes_m[:, :2])
        case ShapeKind.RING:
            tube_m = _DIRECTIONS * shape["half_size_m"][2]
            middle_m = (_DIRECTIONS @ axes_m[:, :2].T)[::2]
            pieces_m = (_hull_m(np.array(ends)) + tube_m for ends in itertools.pairwise(middle_m))
            return np.vstack([np.vstack([piece[::3], [np.nan] * 2]) for piece in pieces_m])
        case _:
            return _ellipse_m(axes_m)


def margin_outline_m(shape: np.void, semi_axes_m: Array, reach_m: Array) -> Array:
    """What a vehicle of that reach keeps its centre out of. A ring has none: it has a way in."""
    if shape["kind"] == ShapeKind.RING:
        return np.zeros((0, 2))
    if shape["kind"] == ShapeKind.ALIGNED_ELLIPSOID:
        return outline_m(shape, semi_axes_m + reach_m)
    return outline_m(shape, semi_axes_m) + _ellipse_m(np.diag(reach_m[:2]))


def _hull_m(points_m: Array) -> Array:
    """The farthest point in each direction. Such curves add up to the outline of a sum."""
    return np.asarray(points_m[(_DIRECTIONS @ points_m.T).argmax(axis=1)])


def _ellipse_m(axes_m: Array) -> Array:
    along_m = _DIRECTIONS @ axes_m
    lengths_m = np.maximum(np.linalg.norm(along_m, axis=1, keepdims=True), 1e-12)
    return np.asarray(along_m / lengths_m @ axes_m.T)
