"""Obstacles' shapes as seen from above."""

import numpy as np

from ipc_offboard.core import quaternion
from ipc_offboard.core.arrays import Array
from ipc_offboard.core.meshes import Mesh, mesh
from ipc_offboard.core.shapes import ShapeKind

_TURN_RAD = np.linspace(0, 2 * np.pi, 61) + 0.01  # off the axes, where a box's corners tie
_DIRECTIONS = np.column_stack([np.cos(_TURN_RAD), np.sin(_TURN_RAD)])


def outline_m(shape: np.void, semi_axes_m: Array) -> Array:
    """Closed curves about its centre, parted by NaN. `shape` is a `SHAPE` row."""
    if shape["kind"] == ShapeKind.ALIGNED_ELLIPSOID:
        return np.asarray(_DIRECTIONS * semi_axes_m[:2])
    if (turned := _turned(shape)).is_convex:
        return _hull_m(turned.vertices_m[:, :2])
    upper_m = turned.triangles_m[turned.normals[:, 2] > 0][:, [0, 1, 2, 0, 0], :2]
    upper_m[:, -1] = np.nan
    return np.asarray(upper_m.reshape(-1, 2))


def margin_outline_m(shape: np.void, semi_axes_m: Array, reach_m: Array) -> Array:
    """What a vehicle of that reach keeps its centre out of. None if it has a way in, as a ring."""
    if shape["kind"] == ShapeKind.ALIGNED_ELLIPSOID:
        return outline_m(shape, semi_axes_m + reach_m)
    if not _turned(shape).is_convex:
        return np.zeros((0, 2))
    along_m = _DIRECTIONS * reach_m[:2]
    ellipse_m = along_m / np.linalg.norm(along_m, axis=1, keepdims=True) * reach_m[:2]
    return np.asarray(outline_m(shape, semi_axes_m) + ellipse_m)


def _turned(shape: np.void) -> Mesh:
    vertices_m, faces = mesh(ShapeKind(int(shape["kind"])), shape["half_size_m"])
    return Mesh(vertices_m @ quaternion.rotation_matrix(shape["quaternion_wxyz"]).T, faces)


def _hull_m(points_m: Array) -> Array:
    """The farthest point in each direction. Such curves add up to the outline of a sum."""
    return np.asarray(points_m[(_DIRECTIONS @ points_m.T).argmax(axis=1)])
