"""The distance between two convex bodies, after Gilbert, Johnson and Keerthi (1988).

Scalar arithmetic: NumPy is slower on three numbers.
"""

import math
from collections.abc import Callable
from typing import TypeAlias

Point: TypeAlias = tuple[float, float, float]
# A body's farthest point along a unit direction.
Support: TypeAlias = Callable[[float, float, float], Point]

_TOLERANCE_M = 1e-4
_MAX_ITERATIONS = 100
_ORIGIN: Point = (0.0, 0.0, 0.0)


def dot(a: Point, b: Point) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


def minus(a: Point, b: Point) -> Point:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


def _cross(a: Point, b: Point) -> Point:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


def nearest_point(support: Support, inside: Point, enough_m: float) -> tuple[float, Point]:
    """The distance from the origin to a body that holds `inside`, and its point there.

    The search stops at a lower bound once that reaches `enough_m`.
    """
    nearest, corners, least_m = inside, [inside], 0.0
    for _ in range(_MAX_ITERATIONS):
        most_m = math.hypot(*nearest)
        if most_m < _TOLERANCE_M:
            return 0.0, nearest
        x, y, z = nearest
        corner = support(-x / most_m, -y / most_m, -z / most_m)
        least_m = max(least_m, dot(corner, nearest) / most_m)
        if least_m >= enough_m:
            return least_m, nearest
        if most_m - least_m < _TOLERANCE_M:
            break
        nearest, corners = _reduce(corner, corners)
    return math.hypot(*nearest), nearest


def _reduce(new: Point, old: list[Point]) -> tuple[Point, list[Point]]:
    """A simplex's point nearest the origin, and the corners that span it. One of them is `new`."""
    if len(old) == 1:
        return _on_edge(new, old[0])
    if len(old) == 2:
        return _on_face(new, *old)
    a, b, c = old
    facing = [
        _on_face(new, first, second)
        for first, second, opposite in ((a, b, c), (b, c, a), (c, a, b))
        if dot(normal := _cross(minus(first, new), minus(second, new)), new)
        * dot(normal, minus(opposite, new))
        >= 0
    ]
    return min(facing, key=_squared_distance, default=(_ORIGIN, old))


def _on_edge(new: Point, other: Point) -> tuple[Point, list[Point]]:
    x, y, z = edge = minus(other, new)
    along, length_m2 = -dot(new, edge), dot(edge, edge)
    if along <= 0:
        return new, [new]
    share = min(along / length_m2, 1.0)
    return (new[0] + share * x, new[1] + share * y, new[2] + share * z), [new, other]


def _on_face(new: Point, a: Point, b: Point) -> tuple[Point, list[Point]]:
    to_a, to_b = minus(a, new), minus(b, new)
    x, y, z = normal = _cross(to_a, to_b)
    area = dot(normal, normal)
    # The origin's barycentric coordinates, times `area`.
    of_a, of_b = dot(_cross(to_b, new), normal), dot(_cross(new, to_a), normal)
    if of_a > 0 and of_b > 0 and of_a + of_b <= area:
        height = dot(new, normal) / area
        return (height * x, height * y, height * z), [new, a, b]
    return min(_on_edge(new, a), _on_edge(new, b), key=_squared_distance)


def _squared_distance(candidate: tuple[Point, list[Point]]) -> float:
    return dot(candidate[0], candidate[0])
