"""The obstacles' shapes as triangles, and the room as lines."""

import itertools
import math

import numpy as np
from numpy.typing import NDArray

from ipc_offboard.core.arrays import Array
from ipc_offboard.core.shapes import ShapeKind

_ROUND = 32


def mesh(kind: ShapeKind, half_size_m: Array) -> tuple[Array, NDArray[np.intp]]:
    """Vertices and faces. Every shape is an outline, of radius and height, swept about z."""
    sides, scale_m = _ROUND, half_size_m
    if kind is ShapeKind.RING:
        turn_rad, scale_m = np.linspace(0, math.tau, 13), np.ones(3)
        outline = half_size_m[2] * np.array([np.cos(turn_rad), np.sin(turn_rad)])
        outline[0] += half_size_m[0]
    elif kind in (ShapeKind.BOX, ShapeKind.CYLINDER):
        sides, radius = (4, math.sqrt(2)) if kind is ShapeKind.BOX else (_ROUND, 1.0)
        outline = np.array([[0, radius, radius, 0], [-1, -1, 1, 1]])
    else:
        turn_rad = np.linspace(-math.pi / 2, math.pi / 2, 17)
        outline = np.array([np.cos(turn_rad), np.sin(turn_rad)])
    bearing_rad = (np.arange(sides) + 0.5) * math.tau / sides
    radii, heights = outline[:, :, None]
    parts = radii * np.cos(bearing_rad), radii * np.sin(bearing_rad), heights + 0 * bearing_rad
    here = np.arange(outline.shape[1] * sides).reshape(-1, sides)
    beside = np.roll(here, -1, axis=1)
    corners = [(here[:-1], beside[:-1], beside[1:]), (here[:-1], beside[1:], here[1:])]
    faces = np.concatenate([np.stack(each, axis=-1).reshape(-1, 3) for each in corners])
    return np.stack(parts, axis=-1).reshape(-1, 3) * scale_m, faces


def box_edges_m(low_m: tuple[float, ...], high_m: tuple[float, ...]) -> Array:
    corners_m = np.array(list(itertools.product(*zip(low_m, high_m, strict=True))))
    pairs = itertools.combinations(corners_m, 2)
    return np.array([pair for pair in pairs if np.count_nonzero(pair[0] - pair[1]) == 1])


def floor_lines_m(low_m: tuple[float, ...], high_m: tuple[float, ...]) -> Array:
    """At whole metres from the origin."""
    (west, south, z), (east, north, _) = low_m, high_m
    along_y = [((x, south, z), (x, north, z)) for x in range(math.ceil(west), math.floor(east) + 1)]
    along_x = [((west, y, z), (east, y, z)) for y in range(math.ceil(south), math.floor(north) + 1)]
    return np.array([*along_y, *along_x], float).reshape(-1, 2, 3)
