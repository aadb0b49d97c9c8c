"""What the judge measures a gap to: a solid, turned any way, or a map's own surface."""

import ctypes
import math
import struct
from collections.abc import Mapping, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from ipc_offboard.core.contact.library import load_library, unpack_reply
from ipc_offboard.core.surfaces import Surfaces

Point: TypeAlias = tuple[float, float, float]
Axes: TypeAlias = tuple[Point, Point, Point]

_pack_solid = struct.Struct("11d").pack
_PIECES_A_LEAF = {1: 16, 3: 2}  # by their corners


class Solid(NamedTuple):
    kind: int  # a `ShapeKind`
    half_size_m: Point  # as in a `SHAPE` row
    centre_m: Point
    quaternion_wxyz: Sequence[float]

    def packed(self) -> bytes:
        kind, half_size_m, centre_m, quaternion_wxyz = self
        return _pack_solid(kind, *half_size_m, *centre_m, *quaternion_wxyz)


def gap_between(vehicle: Solid, solid: Solid, enough_m: float = math.inf) -> tuple[float, Point]:
    """Surface to surface, and the unit direction in which the vehicle would close it fastest.

    An overlap is negative: its depth, though a deep one may be given as shallower. A gap of
    `enough_m` or more is only a lower bound, which is quicker to find.
    """
    reply = load_library().solid_gap(vehicle.packed(), solid.packed(), enough_m)
    _, gap_m, x, y, z = unpack_reply(reply)
    return gap_m, (x, y, z)


def dot(a: Point, b: Point) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


def minus(a: Point, b: Point) -> Point:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


def axes_of(quaternion_wxyz: Sequence[float]) -> Axes:
    """A body's own x, y and z in the room. The quaternion may have any length."""
    w, x, y, z = quaternion_wxyz
    k = 2 / (w * w + x * x + y * y + z * z or 1.0)
    return (
        (1 - k * (y * y + z * z), k * (x * y + w * z), k * (x * z - w * y)),
        (k * (x * y - w * z), 1 - k * (x * x + z * z), k * (y * z + w * x)),
        (k * (x * z + w * y), k * (y * z - w * x), 1 - k * (x * x + y * y)),
    )


def to_room(axes: Axes, vector: Point) -> Point:
    (x, y, z), (a, b, c) = axes, vector
    return (
        a * x[0] + b * y[0] + c * z[0],
        a * x[1] + b * y[1] + c * z[1],
        a * x[2] + b * y[2] + c * z[2],
    )


class Tree:
    """Of boxes round ever fewer pieces. `packed` is the `Tree` of native/surfaces.c."""

    def __init__(self, surfaces: Surfaces) -> None:
        self._pieces_m = np.array(surfaces.corners_m, float, order="C")  # which C sorts
        count, corners, _ = self._pieces_m.shape
        first_leaf = 1 << ((count - 1) // _PIECES_A_LEAF[corners]).bit_length()
        self._boxes_m = np.empty((2 * first_leaf, 2, 3))
        addresses = self._pieces_m.ctypes.data, self._boxes_m.ctypes.data
        self.packed = (ctypes.c_int64 * 5)(count, corners, first_leaf, *addresses)
        load_library().build_tree(self.packed)

    def __deepcopy__(self, _: object) -> "Tree":
        """It never changes, and `packed` holds addresses."""
        return self


Trees: TypeAlias = Mapping[str, Tree]  # by the maps' names
NO_MAPS: Trees = {}


def trees_of(maps: Mapping[str, Surfaces]) -> Trees:
    for surfaces in maps.values():
        if Tree not in surfaces.derived:
            surfaces.derived[Tree] = Tree(surfaces)
    return {name: surfaces.derived[Tree] for name, surfaces in maps.items()}
