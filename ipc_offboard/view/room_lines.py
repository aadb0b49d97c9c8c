"""The room as lines."""

import itertools
import math

import numpy as np

from ipc_offboard.core.arrays import Array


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
