"""The least gap between the vehicle and the obstacles, or the room."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ipc_offboard.core.arrays import Array, Rows
from ipc_offboard.core.contact.convex import Point, dot, minus
from ipc_offboard.core.contact.solids import Solid, axes_of, gap_between
from ipc_offboard.core.outputs import Tick
from ipc_offboard.core.shapes import ShapeKind
from ipc_offboard.core.truth import Truth

FLOOR, WALL, CEILING = "the floor", "a wall", "the ceiling"

_LEVEL = (1.0, 0.0, 0.0, 0.0)
_SWEEP_STEP_M = 0.004
_LONGEST_SWEEP_S = 0.05  # over a longer time nothing moves in a straight line
_FASTEST_M_S = 60.0  # faster than this is a jump, as of a body that a recording finds again
_VECTORISED_FROM = 12  # obstacles


class Gap(NamedTuple):
    gap_m: float  # surface to surface; 0 or less is contact
    name: str  # of the obstacle, or one of FLOOR, WALL and CEILING
    toward: Point  # unit direction from the vehicle to it


class Poses(NamedTuple):
    """The vehicle and the obstacles at one time."""

    t_s: float
    vehicle: Solid
    names: tuple[str, ...]
    centres_m: Array
    semi_axes_m: Array
    shapes: Rows  # a `SHAPE` row for each, or none at all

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
    state, tracks = tick.estimate.state, tick.tracks
    names, rows, shapes = tracks.names, tracks.rows, tracks.all_shapes()
    if max(rows["unseen_s"].tolist(), default=0.0) > max_unseen_s:
        seen = np.flatnonzero(rows["unseen_s"] <= max_unseen_s)
        names, rows, shapes = tuple(names[index] for index in seen), rows[seen], shapes[seen]
    pose = state.position_m.tolist(), state.quaternion_wxyz.tolist()
    vehicle = Solid(ShapeKind.ELLIPSOID, vehicle_semi_axes_m, *pose)
    return Poses(tick.t_s, vehicle, names, rows["position_m"], rows["semi_axes_m"], shapes)


def room_gap(
    vehicle: Solid, min_m: Sequence[float], max_m: Sequence[float], *, with_floor: bool
) -> Gap:
    a, b, c = vehicle.half_size_m
    (ax, ay, az), (bx, by, bz), (cx, cy, cz) = axes_of(vehicle.quaternion_wxyz)
    x, y, z = vehicle.centre_m
    reach_x, reach_y = math.hypot(a * ax, b * bx, c * cx), math.hypot(a * ay, b * by, c * cy)
    reach_z = math.hypot(a * az, b * bz, c * cz)
    return Gap(
        *min(
            (x - reach_x - min_m[0], WALL, (-1.0, 0.0, 0.0)),
            (max_m[0] - x - reach_x, WALL, (1.0, 0.0, 0.0)),
            (y - reach_y - min_m[1], WALL, (0.0, -1.0, 0.0)),
            (max_m[1] - y - reach_y, WALL, (0.0, 1.0, 0.0)),
            (z - reach_z - min_m[2] if with_floor else math.inf, FLOOR, (0.0, 0.0, -1.0)),
            (max_m[2] - z - reach_z, CEILING, (0.0, 0.0, 1.0)),
        )
    )


def obstacle_gap(now: Poses, below_m: float = math.inf, before: Poses | None = None) -> Gap | None:
    """The least gap, if it is below `below_m`. The lower that is, the less there is to compute.

    With `before`, it is the least on the way from there, so that no fast ball slips between steps.
    """
    if not now.names:
        return None
    span_s = now.t_s - before.t_s if before else 0.0
    if not 0 < span_s <= _LONGEST_SWEEP_S:
        before, span_s = None, 0.0
    farthest_m, least = _FASTEST_M_S * span_s, None
    for bound_m, index in _nearest_first(now, below_m, farthest_m):
        if bound_m - farthest_m >= below_m:
            break
        name = now.names[index]
        if before and name in before.names:
            earlier = index if before.names == now.names else before.names.index(name)
            start = before.vehicle, before.solid(earlier)
            found = _swept(start, (now.vehicle, now.solid(index)), bound_m, below_m, farthest_m)
        else:
            found = gap_between(now.vehicle, now.solid(index), below_m)
        if found and found[0] < below_m:
            below_m, least = found[0], Gap(found[0], name, found[1])
    return least


def _nearest_first(poses: Poses, below_m: float, slack_m: float) -> list[tuple[float, int]]:
    """Lower bounds of the gaps, with the vehicle as a sphere and each obstacle as a box.

    It leaves out those that cannot be the least, nor under `below_m`, even when `slack_m` nearer.
    """
    centres_m, reaches_m = poses.centres_m, poses.semi_axes_m
    if len(poses.shapes):
        turned = poses.shapes["kind"][:, None] > 0
        reaches_m = np.where(turned, poses.shapes["half_size_m"].sum(axis=1)[:, None], reaches_m)
    x, y, z = poses.vehicle.centre_m
    radius_m = max(poses.vehicle.half_size_m)
    if len(centres_m) < _VECTORISED_FROM:
        distances_m = [
            math.hypot(max(abs(u - x) - a, 0), max(abs(v - y) - b, 0), max(abs(w - z) - c, 0))
            for (u, v, w), (a, b, c) in zip(centres_m.tolist(), reaches_m.tolist(), strict=True)
        ]
        near = list(enumerate(distances_m))
    else:
        offsets_m = abs(centres_m - (x, y, z))
        table_m = np.linalg.norm(np.maximum(offsets_m - reaches_m, 0), axis=1)
        below_m = min(below_m, np.linalg.norm(offsets_m + reaches_m, axis=1).min())
        indices = np.flatnonzero(table_m - radius_m < below_m + slack_m)
        near = list(zip(indices.tolist(), table_m[indices].tolist(), strict=True))
    # With the vehicle's centre inside the box, the overlap may have any depth.
    return sorted(
        (distance_m - radius_m if distance_m else -math.inf, index)
        for index, distance_m in near
        if distance_m - radius_m < below_m + slack_m
    )


def _swept(
    start: tuple[Solid, Solid],
    end: tuple[Solid, Solid],
    bound_m: float,
    below_m: float,
    farthest_m: float,
) -> tuple[float, Point] | None:
    """Goes back from the end, each time by as much as cannot close the gap to `below_m`."""
    offsets_m = (
        minus(start[1].centre_m, start[0].centre_m),
        minus(end[1].centre_m, end[0].centre_m),
    )
    travel_m = math.dist(*offsets_m)
    if travel_m > farthest_m:
        return gap_between(*end, below_m)
    travel_m += _turn_m(start[0], end[0]) + _turn_m(start[1], end[1])
    if bound_m - travel_m >= below_m:
        return None
    least, pair, left_m = None, end, travel_m
    while True:
        found = gap_between(*pair, below_m + left_m)
        if found[0] < below_m:
            least, below_m = found, found[0]
        left_m -= max(_SWEEP_STEP_M, found[0] - below_m)
        if not left_m > 0:
            return least
        share = left_m / travel_m
        pair = _between(start[0], end[0], share), _between(start[1], end[1], share)


def _turn_m(start: Solid, end: Solid) -> float:
    """At most how far turning moves a point of its surface."""
    if start.quaternion_wxyz == end.quaternion_wxyz:
        return 0.0
    cosine = abs(_alignment(start, end))
    return 2 * math.acos(min(cosine, 1.0)) * sum(end.half_size_m)


def _alignment(start: Solid, end: Solid) -> float:
    (w, x, y, z), (end_w, end_x, end_y, end_z) = start.quaternion_wxyz, end.quaternion_wxyz
    return w * end_w + dot((x, y, z), (end_x, end_y, end_z))


def _between(start: Solid, end: Solid, share: float) -> Solid:
    rest = 1 - share
    x, y, z = (rest * a + share * b for a, b in zip(start.centre_m, end.centre_m, strict=True))
    rest = math.copysign(rest, _alignment(start, end))
    attitudes = zip(start.quaternion_wxyz, end.quaternion_wxyz, strict=True)
    return Solid(end.kind, end.half_size_m, (x, y, z), [rest * a + share * b for a, b in attitudes])
