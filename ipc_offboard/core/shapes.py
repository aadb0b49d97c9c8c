"""Obstacles' shapes, as rows that Python and C both read."""

from enum import IntEnum

import numpy as np

from ipc_offboard.core import quaternion
from ipc_offboard.core.arrays import Array


class ShapeKind(IntEnum):
    ALIGNED_ELLIPSOID = 0  # given by its track's `semi_axes_m` alone, and never turned
    ELLIPSOID = 1
    BOX = 2
    CYLINDER = 3  # along its own z
    RING = 4  # about its own z
    MAP = 5  # points or triangles; it never moves, so it is in no row


# All float64: the controller reads these rows from C.
SHAPE = np.dtype(
    [
        ("kind", "f8"),
        # On its own axes. A cylinder: radius, radius, half length. A ring: radius, radius, tube's.
        ("half_size_m", "f8", 3),
        ("quaternion_wxyz", "f8", 4),  # its own axes to the room's
        ("is_fixed", "f8"),  # 1: placed by the config, so it cannot move
        ("is_drone", "f8"),  # 1: its track is a column because of downwash, and it is no person
        ("is_thing", "f8"),  # 1: no person either. A column of which nothing is known is one
    ]
)


def bounding_semi_axes_m(kind: ShapeKind, half_size_m: Array, quaternion_wxyz: Array) -> Array:
    """An ellipsoid, aligned with the room, that holds the turned shape."""
    squares_m2 = half_size_m**2
    if kind is ShapeKind.BOX:
        squares_m2 = 3 * squares_m2
    elif kind is ShapeKind.CYLINDER:
        squares_m2 = squares_m2 * [1.5, 1.5, 3]
    elif kind is ShapeKind.RING:
        outer_m, tube_m = half_size_m[0] + half_size_m[2], half_size_m[2]
        squares_m2 = outer_m * np.array([outer_m, outer_m, tube_m])
    rotation = quaternion.rotation_matrix(quaternion_wxyz)
    # Gershgorin: a diagonal of absolute row sums bounds the matrix, and so the ellipsoid.
    return np.asarray(np.sqrt(abs(rotation * squares_m2 @ rotation.T).sum(axis=1)))
