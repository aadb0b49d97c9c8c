"""The gap between the vehicle's ellipsoid and one solid, each turned any way."""

import heapq
import math
from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

from ipc_offboard.core.contact.convex import Point, dot, minus, nearest_point
from ipc_offboard.core.shapes import ShapeKind

Axes: TypeAlias = tuple[Point, Point, Point]

_RING_ARCS = 8
_RING_TOLERANCE_M = 1e-4
_OFF_AXIS_M = 1e-7  # on a plane of symmetry, a point inside an ellipsoid has two nearest points


class Solid(NamedTuple):
    kind: int  # a `ShapeKind`
    half_size_m: Point  # as in a `SHAPE` row
    centre_m: Point
    quaternion_wxyz: Sequence[float]


def axes_of(quaternion_wxyz: Sequence[float]) -> Axes:
    """A body's own x, y and z in the room. The quaternion may have any length."""
    w, x, y, z = quaternion_wxyz
    k = 2 / (w * w + x * x + y * y + z * z or 1.0)
    return (
        (1 - k * (y * y + z * z), k * (x * y + w * z), k * (x * z - w * y)),
        (k * (x * y - w * z), 1 - k * (x * x + z * z), k * (y * z + w * x)),
        (k * (x * z + w * y), k * (y * z - w * x), 1 - k * (x * x + y * y)),
    )


def gap_between(vehicle: Solid, solid: Solid, enough_m: float = math.inf) -> tuple[float, Point]:
    """Surface to surface, and the unit direction in which the vehicle would close it fastest.

    An overlap is negative: its depth, though a deep one may be given as shallower. A gap of
    `enough_m` or more is only a lower bound, which is quicker to find.
    """
    frame = axes_of(vehicle.quaternion_wxyz)
    centre_m = _seen_from(frame, minus(solid.centre_m, vehicle.centre_m))
    a, b, c = solid.half_size_m
    if solid.kind <= ShapeKind.ELLIPSOID and a == b == c:
        gap_m, toward = _from_point(vehicle.half_size_m, centre_m)
        gap_m -= a
    else:
        x, y, z = axes_of(solid.quaternion_wxyz)
        axes = _seen_from(frame, x), _seen_from(frame, y), _seen_from(frame, z)
        measure = _from_ring if solid.kind == ShapeKind.RING else _from_convex
        gap_m, toward = measure(vehicle.half_size_m, solid, centre_m, axes, enough_m)
    return gap_m, to_room(frame, toward)


def _seen_from(axes: Axes, vector: Point) -> Point:
    return dot(axes[0], vector), dot(axes[1], vector), dot(axes[2], vector)


def to_room(axes: Axes, vector: Point) -> Point:
    (x, y, z), (a, b, c) = axes, vector
    return (
        a * x[0] + b * y[0] + c * z[0],
        a * x[1] + b * y[1] + c * z[1],
        a * x[2] + b * y[2] + c * z[2],
    )


def _from_point(semi_axes_m: Point, point_m: Point) -> tuple[float, Point]:
    """Signed distance and outward normal, by Newton's method on the Lagrange multiplier."""
    a, b, c = semi_axes_m
    x, y, z = point_m
    x, y, z = (
        x if abs(x) > _OFF_AXIS_M else _OFF_AXIS_M,
        y if abs(y) > _OFF_AXIS_M else _OFF_AXIS_M,
        z if abs(z) > _OFF_AXIS_M else _OFF_AXIS_M,
    )
    aa, bb, cc = a * a, b * b, c * c
    multiplier = max(a * abs(x) - aa, b * abs(y) - bb, c * abs(z) - cc)  # from below it converges
    for _ in range(50):
        da, db, dc = multiplier + aa, multiplier + bb, multiplier + cc
        nx, ny, nz = x / da, y / db, z / dc
        u, v, w = aa * nx * nx, bb * ny * ny, cc * nz * nz
        excess = math.sqrt(u + v + w) - 1
        if excess < 1e-8:
            break
        multiplier += excess * (u + v + w) / (u / da + v / db + w / dc)
    length = math.hypot(nx, ny, nz)
    return multiplier * length, (nx / length, ny / length, nz / length)


def _from_ring(
    semi_axes_m: Point, ring: Solid, centre_m: Point, axes: Axes, enough_m: float
) -> tuple[float, Point]:
    """Halves whichever arc of the tube's middle line may still hold the nearest point."""
    radius_m, _, tube_m = ring.half_size_m
    best: tuple[float, Point] = math.inf, axes[2]

    def bounded(angle_rad: float, half_rad: float) -> tuple[float, float, float]:
        nonlocal best
        cos, sin = math.cos(angle_rad), math.sin(angle_rad)
        point_m = to_room((centre_m, axes[0], axes[1]), (1.0, radius_m * cos, radius_m * sin))
        distance_m, normal = _from_point(semi_axes_m, point_m)
        best = min(best, (distance_m - tube_m, normal))
        # The vehicle lies behind its tangent plane, so the arc is no nearer to it than to that.
        u, v = dot(normal, axes[0]), dot(normal, axes[1])
        dip = abs(v * cos - u * sin) * math.sin(half_rad)
        dip += max(u * cos + v * sin, 0.0) * (1 - math.cos(half_rad))
        return distance_m - tube_m - radius_m * dip, angle_rad, half_rad

    half_rad = math.pi / _RING_ARCS
    arcs = sorted(bounded(2 * arc * half_rad, half_rad) for arc in range(_RING_ARCS))
    while arcs[0][0] < best[0] - _RING_TOLERANCE_M:
        least_m, angle_rad, half_rad = heapq.heappop(arcs)
        if least_m >= enough_m:
            return least_m, best[1]
        for side_rad in (-half_rad / 2, half_rad / 2):
            heapq.heappush(arcs, bounded(angle_rad + side_rad, half_rad / 2))
    return best


def _from_convex(
    semi_axes_m: Point, solid: Solid, centre_m: Point, axes: Axes, enough_m: float
) -> tuple[float, Point]:
    """An ellipsoid is a core with a skin as thick as its least radius of curvature.

    Measuring between the cores gives an overlap's depth too, as far as the skins go.
    """
    kind, (a, b, c) = solid.kind, solid.half_size_m
    skin_m = _skin_m(semi_axes_m)
    if kind <= ShapeKind.ELLIPSOID:
        skin_m += _skin_m(solid.half_size_m)

    def support(x: float, y: float, z: float) -> Point:
        """Of the solid's core less the vehicle's."""
        u, v, w = _seen_from(axes, (x, y, z))
        if kind == ShapeKind.BOX:
            own = math.copysign(a, u), math.copysign(b, v), math.copysign(c, w)
        elif kind == ShapeKind.CYLINDER:
            scale = a / (math.hypot(u, v) or 1.0)
            own = scale * u, scale * v, math.copysign(c, w)
        else:
            own = _farthest(solid.half_size_m, u, v, w)
        sx, sy, sz = to_room(axes, own)
        vx, vy, vz = _farthest(semi_axes_m, x, y, z)
        cx, cy, cz = centre_m
        return cx + sx + vx - skin_m * x, cy + sy + vy - skin_m * y, cz + sz + vz - skin_m * z

    distance_m, nearest_m = nearest_point(support, centre_m, max(enough_m, 0.0) + skin_m)
    x, y, z = nearest_m if distance_m else centre_m
    length_m = math.hypot(x, y, z) or 1.0
    return distance_m - skin_m, (x / length_m, y / length_m, z / length_m)


def _skin_m(semi_axes_m: Point) -> float:
    return min(semi_axes_m) ** 2 / max(semi_axes_m)


def _farthest(semi_axes_m: Point, x: float, y: float, z: float) -> Point:
    a, b, c = semi_axes_m
    reach_m = math.hypot(a * x, b * y, c * z)
    return a * a * x / reach_m, b * b * y / reach_m, c * c * z / reach_m
