"""Shapes and maps as triangles. Every picture draws these, so a shape is drawn in one place."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ipc_offboard.core.arrays import Array
from ipc_offboard.core.shapes import ShapeKind
from ipc_offboard.core.surfaces import Surfaces


class Mesh(NamedTuple):
    vertices_m: Array
    faces: NDArray[np.intp]  # three vertices each, anticlockwise from outside; none for a cloud

    @property
    def triangles_m(self) -> Array:
        return self.vertices_m[self.faces]

    @property
    def normals(self) -> Array:
        """Of the faces, outward, and of any length."""
        return Surfaces(self.triangles_m).normals_m2()

    @property
    def is_convex(self) -> bool:
        heights = self.normals @ self.vertices_m.T
        own = heights[np.arange(len(self.faces)), self.faces[:, 0]]
        return bool((heights.max(axis=1) <= own + 1e-9 * abs(heights).max()).all())


def mesh(kind: ShapeKind, half_size_m: Array, sides: int = 32) -> Mesh:
    """On the shape's own axes. Each is an outline, of radius and height, swept about z."""
    scale_m = half_size_m
    if kind is ShapeKind.RING:
        turn_rad, scale_m = np.linspace(0, math.tau, max(sides * 3 // 8, 4) + 1), np.ones(3)
        outline = half_size_m[2] * np.array([np.cos(turn_rad), np.sin(turn_rad)])
        outline[0] += half_size_m[0]
    elif kind in (ShapeKind.BOX, ShapeKind.CYLINDER):
        sides, radius = (4, math.sqrt(2)) if kind is ShapeKind.BOX else (sides, 1.0)
        outline = np.array([[0, radius, radius, 0], [-1, -1, 1, 1]])
    else:
        turn_rad = np.linspace(-math.pi / 2, math.pi / 2, sides // 2 + 1)
        outline = np.array([np.cos(turn_rad), np.sin(turn_rad)])
    return swept(outline, sides, scale_m)


def swept(outline: Array, sides: int, scale_m: Array) -> Mesh:
    """`outline` has a row of radii and a row of heights, from the bottom up."""
    bearing_rad = (np.arange(sides) + 0.5) * math.tau / sides
    radii, heights = outline[:, :, None]
    parts = radii * np.cos(bearing_rad), radii * np.sin(bearing_rad), heights + 0 * bearing_rad
    here = np.arange(outline.shape[1] * sides).reshape(-1, sides)
    beside, is_off_axis = np.roll(here, -1, axis=1), outline[0] > 1e-9
    lower = np.stack([here[:-1], beside[:-1], beside[1:]], axis=-1)[is_off_axis[:-1]]
    upper = np.stack([here[:-1], beside[1:], here[1:]], axis=-1)[is_off_axis[1:]]
    faces = np.concatenate([lower, upper]).reshape(-1, 3)
    return Mesh(np.stack(parts, axis=-1).reshape(-1, 3) * scale_m, faces)
