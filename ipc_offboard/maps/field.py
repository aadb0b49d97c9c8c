"""A map as the flight asks it: for any place, the nearest piece of surface, in one look-up.

control/native/maps.h reads the same arrays. The simulator's judge uses none of this.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ipc_offboard.core.arrays import Array
from ipc_offboard.core.geometry import Solid
from ipc_offboard.core.surfaces import Surfaces
from ipc_offboard.maps.cleaning import BEYOND_ROOM_M
from ipc_offboard.maps.library import load_library

FINEST_CELL_M, COARSEST_CELL_M = 0.05, 0.2
MAX_CELLS = 8_000_000
_LONGEST_SIDE = 1020  # cells; native/field.c has room for a few more
_AROUND_M = 2.5  # from further than this, the nearest piece need only be a near one


class Grid(NamedTuple):
    low_m: Array
    cell_m: float
    shape: NDArray[np.int64]

    @classmethod
    def round(cls, surfaces: Surfaces, room_m: Array) -> "Grid":
        limits_m = room_m + np.array([[-1], [1]]) * (BEYOND_ROOM_M + 0.01)
        low_m, high_m = (surfaces.bounds_m + np.array([[-1], [1]]) * _AROUND_M).clip(*limits_m)
        size_m = np.maximum(high_m - low_m, FINEST_CELL_M)
        cell_m = max(FINEST_CELL_M, (size_m.prod() / MAX_CELLS) ** (1 / 3), *size_m / _LONGEST_SIDE)
        cell_m = float(np.ceil(1000 * cell_m - 1e-6)) / 1000
        return cls(low_m, cell_m, np.ceil(size_m / cell_m).astype(np.int64))


class Field:
    """The vehicle is wide and flat, so height counts `z_weight` times in what is nearest."""

    def __init__(self, surfaces: Surfaces, grid: Grid, z_weight: float) -> None:
        self.grid, self.z_weight = grid, z_weight
        library, shape = load_library(), grid.shape
        pieces = np.ascontiguousarray((surfaces.corners_m - grid.low_m) / grid.cell_m)
        self.nearest = np.full(shape, -1, np.int32)  # for each cell, an index into `boxes_m`
        boxes = np.empty((self.nearest.size, 2, 3), np.float32)  # unused pages take no memory
        count = library.fill_boxes(
            shape.ctypes, pieces.ctypes, *pieces.shape[:2], self.nearest.ctypes, boxes.ctypes
        )
        centres = boxes[:count].mean(axis=1)
        library.spread_nearest(shape.ctypes, z_weight, centres.ctypes, self.nearest.ctypes)
        # The lowest and the highest corner of what each occupied cell holds.
        self.boxes_m = boxes[:count] * np.float32(grid.cell_m) + grid.low_m.astype(np.float32)

    def distance(self, points_m: Array) -> tuple[Array, Array]:
        """From each point to a plane that has the nearest piece behind it, and its normal."""
        cells = np.nan_to_num((points_m - self.grid.low_m) / self.grid.cell_m)
        x, y, z = np.moveaxis(cells.clip(0, self.grid.shape - 1).astype(np.intp), -1, 0)
        boxes_m = self.boxes_m[self.nearest[x, y, z]]
        away_m = points_m - points_m.clip(boxes_m[..., 0, :], boxes_m[..., 1, :])
        normals = away_m * (1, 1, self.z_weight**2) + (1e-9, 0, 0)
        normals /= np.sqrt(np.einsum("...i,...i", normals, normals))[..., None]
        return np.einsum("...i,...i", normals, away_m), normals


@dataclass(frozen=True, slots=True)
class MapSolid(Solid):
    """Its centre and size are those of the box round it."""

    field: Field

    def gap_m(self, points_m: Array, semi_axes_m: Array) -> Array:
        distance_m, normals = self.field.distance(points_m)
        return np.asarray(distance_m - np.sqrt(normals**2 @ np.square(semi_axes_m)))
