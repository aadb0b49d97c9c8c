"""Writes a map as a mesh that Gazebo can collide with."""

import itertools
from pathlib import Path

import numpy as np

from ipc_offboard.core.arrays import Array
from ipc_offboard.core.surfaces import Surfaces

_CELL_M = 0.05  # of a cloud, one point is kept in each
_POINT_M = 0.03
_STL_TRIANGLE = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("unused", "<u2")])


def write_stl(surfaces: Surfaces, path: Path) -> None:
    """A cloud has no faces, so its points become small octahedra."""
    triangles_m = (
        _octahedra_m(surfaces.corners_m[:, 0]) if surfaces.is_cloud else surfaces.corners_m
    )
    normals = Surfaces(triangles_m).normals_m2()
    rows = np.zeros(len(triangles_m), _STL_TRIANGLE)
    rows["normal"] = normals / np.linalg.norm(normals, axis=1, keepdims=True).clip(1e-12)
    rows["corners"] = triangles_m
    path.write_bytes(bytes(80) + len(rows).to_bytes(4, "little") + rows.tobytes())


def _octahedra_m(points_m: Array) -> Array:
    _, kept = np.unique(np.floor(points_m / _CELL_M), axis=0, return_index=True)
    # Each face is wound anticlockwise as seen from outside.
    faces = [np.diag(signs)[:: np.prod(signs)] for signs in itertools.product((1, -1), repeat=3)]
    return np.asarray(points_m[kept, None, None] + _POINT_M * np.array(faces)).reshape(-1, 3, 3)
