"""What is drawn of a map: its part in the room, without a ceiling that would hide the rest."""

import math

import numpy as np

from ipc_offboard.core.arrays import Array
from ipc_offboard.core.meshes import Mesh
from ipc_offboard.core.surfaces import Surfaces
from ipc_offboard.maps.cleaning import BEYOND_ROOM_M
from ipc_offboard.maps.loading import Map

_LOWEST_CEILING_M, _CEILING_M = 1.9, 0.12  # over the floor; and how thick it is taken to be
_TILE_M, _CEILING_SHARE = 0.25, 0.5
_SAMPLES = 300_000


def map_mesh(map_: Map, most_triangles: int, most_points: int) -> Mesh:
    """Its own triangles if there are few enough, and otherwise evenly spread points."""
    surfaces, (low_m, high_m) = map_.surfaces, shown_box_m(map_)
    if not surfaces.is_cloud and len(surfaces) <= most_triangles:
        triangles_m = surfaces.corners_m
        for axis in range(3):
            triangles_m = _cut(_cut(triangles_m, axis, low_m[axis], -1), axis, high_m[axis], 1)
        vertices_m, faces = np.unique(triangles_m.reshape(-1, 3), axis=0, return_inverse=True)
        return Mesh(vertices_m, faces.reshape(-1, 3))
    points_m = surfaces.samples_m(max(_SAMPLES, most_points))
    points_m, cell_m = points_m[((points_m >= low_m) & (points_m <= high_m)).all(axis=1)], 0.01
    while len(points_m) > most_points:
        cell_m *= max(math.sqrt(len(points_m) / most_points) / 2, 1.25)
        cells = ((points_m - low_m) // cell_m).astype(np.int64) @ (2**40, 2**20, 1)
        points_m = points_m[np.unique(cells, return_index=True)[1]]
    return Mesh(points_m, np.zeros((0, 3), np.intp))


def shown_box_m(map_: Map) -> tuple[Array, Array]:
    placement = map_.placement
    low_m = np.subtract(placement.room_min_m, (BEYOND_ROOM_M, BEYOND_ROOM_M, 0))
    high_m = np.add(placement.room_max_m, (BEYOND_ROOM_M, BEYOND_ROOM_M, 0))
    high_m[2] = min(high_m[2], _ceiling_m(map_.surfaces, low_m, high_m) - _CEILING_M)
    return low_m, high_m


def _ceiling_m(surfaces: Surfaces, low_m: Array, high_m: Array) -> float:
    """The lowest height at which a thin layer covers most of the map, or of the room."""
    points_m = surfaces.samples_m(_SAMPLES)
    points_m = points_m[((points_m >= low_m) & (points_m <= high_m + _CEILING_M)).all(axis=1)]
    if not len(points_m):
        return math.inf
    tiles = ((points_m[:, :2] - low_m[:2]) // _TILE_M).astype(np.int64)
    needed = _CEILING_SHARE * max((np.ptp(tiles, axis=0) + 1).prod(), 4 / _TILE_M**2)
    places = tiles @ (2**20, 1)

    def covered(height_m: float) -> int:
        return len(np.unique(places[abs(points_m[:, 2] - height_m) < _CEILING_M / 2]))

    for height_m in np.arange(low_m[2] + _LOWEST_CEILING_M, high_m[2] + _CEILING_M, _CEILING_M / 2):
        if covered(height_m) > max(needed, 1.5 * covered(height_m - 3 * _CEILING_M)):
            return float(height_m)
    return math.inf


def _cut(triangles_m: Array, axis: int, at_m: float, side: int) -> Array:
    """Without what lies beyond a plane."""
    is_beyond = side * (triangles_m[..., axis] - at_m) > 0
    counts, parts_m = is_beyond.sum(axis=1), [triangles_m[~is_beyond.any(axis=1)]]
    for count in (1, 2):
        # Turned so that the corner which is alone on its side comes first.
        first = (is_beyond[counts == count] == (count == 1)).argmax(axis=1)
        order = (first[:, None] + np.arange(3)) % 3
        a, b, c = np.take_along_axis(triangles_m[counts == count], order[..., None], 1).swapaxes(
            0, 1
        )
        ab, ac = (a + (to - a) * ((at_m - a) / (to - a + 1e-30))[:, [axis]] for to in (b, c))
        kept = [(ab, b, c), (ab, c, ac)] if count == 1 else [(a, ab, ac)]
        parts_m += [np.stack(corners, axis=1) for corners in kept]
    return np.concatenate(parts_m)
