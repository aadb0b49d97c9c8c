"""The least gap between the vehicle and the obstacles, or the room."""

import math
import struct
from array import array
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ipc_offboard.core.arrays import Array, Rows
from ipc_offboard.core.contact.library import load_library, unpack_reply
from ipc_offboard.core.contact.solids import NO_MAPS, Point, Solid, Trees
from ipc_offboard.core.inputs import VehicleState
from ipc_offboard.core.outputs import Tick
from ipc_offboard.core.shapes import SHAPE, ShapeKind
from ipc_offboard.core.tracks import Tracks
from ipc_offboard.core.truth import Truth

FLOOR, WALL, CEILING = "the floor", "a wall", "the ceiling"

_SIDES = (WALL, WALL, WALL, WALL, CEILING, FLOOR)  # as native/gaps.c counts them
_LEVEL = (1.0, 0.0, 0.0, 0.0)
_POINT_BYTES = 24
_pack_head, _pack_corners = struct.Struct("3d").pack, struct.Struct("6d").pack


class Gap(NamedTuple):
    gap_m: float  # surface to surface; 0 or less is contact
    name: str  # of the obstacle, or one of FLOOR, WALL and CEILING
    toward: Point  # unit direction from the vehicle to it


class Poses:
    """The vehicle and the obstacles at one time. `shapes` has a `SHAPE` row for each, or none."""

    __slots__ = ("centres_m", "names", "packed", "semi_axes_m", "shapes", "t_s", "vehicle")

    def __init__(
        self,
        t_s: float,
        vehicle: Solid,
        names: tuple[str, ...],
        centres_m: Array,
        semi_axes_m: Array,
        shapes: Rows,
    ) -> None:
        self.t_s, self.vehicle, self.names = t_s, vehicle, names
        self.centres_m, self.semi_axes_m, self.shapes = centres_m, semi_axes_m, shapes
        count, has_shapes = len(names), len(shapes) > 0
        tables = np.asarray(centres_m, float).tobytes() + np.asarray(semi_axes_m, float).tobytes()
        tables += shapes.tobytes()
        if len(tables) != count * (2 * _POINT_BYTES + has_shapes * SHAPE.itemsize):
            raise ValueError("each obstacle needs one name, one centre and one size")
        self.packed = _pack_head(t_s, count, has_shapes) + vehicle.packed() + tables  # for C

    def solid(self, index: int) -> Solid:
        centre_m = self.centres_m[index].tolist()
        if len(self.shapes) and (kind := self.shapes["kind"][index]):
            size_m, attitude = self.shapes["half_size_m"], self.shapes["quaternion_wxyz"]
            return Solid(int(kind), size_m[index].tolist(), centre_m, attitude[index].tolist())
        size_m = self.semi_axes_m[index].tolist()
        return Solid(ShapeKind.ALIGNED_ELLIPSOID, size_m, centre_m, _LEVEL)


def true_poses(truth: Truth, vehicle_semi_axes_m: Point) -> Poses:
    pose = truth.position_m.tolist(), truth.quaternion_wxyz.tolist()
    return Poses(
        truth.t_s,
        Solid(ShapeKind.ELLIPSOID, vehicle_semi_axes_m, *pose),
        truth.obstacle_names,
        truth.obstacle_positions_m,
        truth.obstacle_semi_axes_m,
        truth.obstacle_shapes,
    )


def estimated_poses(
    tick: Tick, vehicle_semi_axes_m: Point, max_unseen_s: float = math.inf
) -> Poses:
    """As the controller saw them, with the obstacles measured within `max_unseen_s`."""
    return poses_among(
        tick.t_s, tick.estimate.state, tick.tracks, vehicle_semi_axes_m, max_unseen_s
    )


def poses_among(
    t_s: float, state: VehicleState, tracks: Tracks, vehicle_semi_axes_m: Point, max_unseen_s: float
) -> Poses:
    names, rows, shapes = tracks.names, tracks.rows, tracks.all_shapes()
    if max(rows["unseen_s"].tolist(), default=0.0) > max_unseen_s:
        seen = np.flatnonzero(rows["unseen_s"] <= max_unseen_s)
        names, rows, shapes = tuple(names[index] for index in seen), rows[seen], shapes[seen]
    pose = state.position_m.tolist(), state.quaternion_wxyz.tolist()
    vehicle = Solid(ShapeKind.ELLIPSOID, vehicle_semi_axes_m, *pose)
    return Poses(t_s, vehicle, names, rows["position_m"], rows["semi_axes_m"], shapes)


def room_gap(
    vehicle: Solid, min_m: Sequence[float], max_m: Sequence[float], *, with_floor: bool
) -> Gap:
    reply = load_library().room_gap(vehicle.packed(), _pack_corners(*min_m, *max_m), with_floor)
    side, gap_m, x, y, z = unpack_reply(reply)
    return Gap(gap_m, _SIDES[int(side)], (x, y, z))


def obstacle_gap(
    now: Poses, below_m: float = math.inf, before: Poses | None = None, maps: Trees = NO_MAPS
) -> Gap | None:
    """The least gap, if it is below `below_m`. The lower that is, the less there is to compute.

    With `before`, it is the least on the way from there, so that no fast ball slips between steps.
    """
    earlier = None
    if before and before.names != now.names:
        indices = {name: index for index, name in enumerate(before.names)}
        earlier = array("i", [indices.get(name, -1) for name in now.names]).tobytes()
    reply = load_library().obstacle_gap(now.packed, before and before.packed, earlier, below_m)
    index, gap_m, x, y, z = unpack_reply(reply)
    least = Gap(gap_m, now.names[int(index)], (x, y, z)) if index >= 0 else None
    for name, tree in maps.items():
        way = (before.vehicle.packed(), now.t_s - before.t_s) if before else (None, 0.0)
        reply = load_library().surfaces_gap(
            tree.packed, now.vehicle.packed(), *way, least.gap_m if least else below_m
        )
        index, gap_m, x, y, z = unpack_reply(reply)
        least = Gap(gap_m, name, (x, y, z)) if index >= 0 else least
    return least


class Clearance(NamedTuple):
    """How near the nearest obstacle is, in the paper's terms, which do not judge contact."""

    name: str  # of the obstacle with the least separation
    separation: float  # of the aligned bounding ellipsoids, without margin
    distance_m: float  # the least from centre to centre, which may be another obstacle's


def clearance(poses: Poses) -> Clearance | None:
    """None without obstacles."""
    if not poses.names:
        return None
    index, separation, distance_m, _, _ = unpack_reply(load_library().clearance(poses.packed))
    return Clearance(poses.names[int(index)], separation, distance_m)
