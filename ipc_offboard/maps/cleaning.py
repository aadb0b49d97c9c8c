"""From all that a file holds to what is an obstacle: in the room, above the floor, and no stray."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ipc_offboard.core.arrays import Array, Mask
from ipc_offboard.core.surfaces import Surfaces
from ipc_offboard.maps.library import load_library
from ipc_offboard.maps.stored import PER_M, Placement

BEYOND_ROOM_M = 0.5  # what lies further out cannot matter, since the vehicle stays inside
FLOOR_M = 0.05  # all that is lower than this is floor
FLOOR_OFF_M = 0.25  # a map's own floor is found if it is within this of the room's

_FLOOR_TILE_M, _FLOOR_SHARE, _ENOUGH_FLOOR_M2 = 0.25, 0.25, 10.0
_FLOOR_DEVIATIONS, _THICKEST_FLOOR_M = 4.0, 0.15
_SAMPLES = 200_000
_STRAY_CELLS_MM = (100, 200, 400)
_MOST_STRAYS = 0.05  # of a cloud's points; more means that it is sparse, not that they stray
_COMPANY_CELLS = 3  # along a block's edge
_MOST_STRAY_CELLS = 2**27


def in_reach(corners_m: Array, placement: Placement) -> Mask:
    low_m = np.subtract(placement.room_min_m, BEYOND_ROOM_M)
    high_m = np.add(placement.room_max_m, BEYOND_ROOM_M)
    is_near: Any = (corners_m >= low_m).any(axis=1) & (corners_m <= high_m).any(axis=1)
    return np.asarray(np.all(is_near, axis=1))


def cleaned(read: Surfaces, placement: Placement) -> Surfaces:
    """In the room frame, to the millimetre."""
    corners_m = placement.to_room_m(read.corners_m)
    np.rint(corners_m * PER_M, out=corners_m)
    np.divide(corners_m.clip(-1e9, 1e9) + 0.0, PER_M, out=corners_m)  # as stored, with no -0
    surfaces = Surfaces(corners_m, read.notes)
    if surfaces.is_cloud:  # how a depth camera or a lidar writes a ray that did not return
        is_zero = ~read.corners_m.any(axis=(1, 2))
        surfaces = surfaces.without(is_zero & (is_zero.sum() > 1), "exactly at the file's origin")
    surfaces = surfaces.without(~in_reach(surfaces.corners_m, placement), "outside the room")
    total = len(surfaces)
    is_floor, thickness_m = _floor(surfaces, placement)
    surfaces = surfaces.without(is_floor, f"floor, up to {thickness_m:.2f} m above it")
    if surfaces.is_cloud and len(surfaces):
        is_stray = _strays(surfaces, total, placement.room_min_m[2])
        surfaces = surfaces.without(is_stray, "stray, far from all others")
    return surfaces


def _floor(surfaces: Surfaces, placement: Placement) -> tuple[Mask, float]:
    """What lies wholly on or under the room's floor or the map's own, and within what height."""
    floor_m, corners_m = placement.room_min_m[2], surfaces.corners_m
    is_floor, thickness_m = corners_m[..., 2] <= floor_m + FLOOR_M, FLOOR_M
    if fit := _own_floor(surfaces, placement):
        plane, deviation_m = fit
        thickness_m = min(max(_FLOOR_DEVIATIONS * deviation_m, FLOOR_M), _THICKEST_FLOOR_M)
        level_m = np.minimum(corners_m[..., :2] @ plane[:2] + plane[2], floor_m + FLOOR_OFF_M)
        is_floor |= corners_m[..., 2] <= level_m + thickness_m
    return np.asarray(is_floor.all(axis=1)), thickness_m


def _own_floor(surfaces: Surfaces, placement: Placement) -> tuple[Array, float] | None:
    """The plane z = a x + b y + c of a scan's floor, which is seldom quite the room's, and its
    noise. It is the lowest surface over a good part of the room, so no low platform is one."""
    floor_m, corners_m = placement.room_min_m[2], surfaces.corners_m
    is_low = (abs(corners_m[..., 2] - floor_m) < FLOOR_OFF_M + _THICKEST_FLOOR_M).all(axis=1)
    low_m = Surfaces(corners_m[is_low]).samples_m(_SAMPLES)
    low_m = low_m[in_reach(low_m[:, None], placement)]
    low_m = low_m[low_m[:, 2].argsort(kind="stable")]
    tiles = (low_m[:, :2] // _FLOOR_TILE_M) @ (1, 2**24)
    lowest_m = low_m[np.unique(tiles, return_index=True)[1]]
    room_m2 = np.subtract(placement.room_max_m, placement.room_min_m)[:2].prod()
    needed = max(min(_FLOOR_SHARE * room_m2, _ENOUGH_FLOOR_M2) / _FLOOR_TILE_M**2, 10)
    if len(lowest_m) < needed:
        return None
    plane = np.array([0, 0, np.quantile(lowest_m[:, 2], 0.15)])
    for band_m in (0.04, *[0.06] * 8):  # it grows along a slope, but not up a step
        plane, heights_m = _refit(plane, lowest_m, band_m)
    if len(heights_m) < needed:
        return None
    for _ in range(4):  # from the lowest points to the middle of the noise
        plane, heights_m = _refit(plane, low_m, 0.1)
    middle_m = float(np.median(heights_m)) if len(heights_m) else np.inf
    level_m = np.median(lowest_m[:, :2] @ plane[:2]) + plane[2] + middle_m
    if not abs(level_m - floor_m) <= FLOOR_OFF_M:
        return None
    return np.add(plane, (0, 0, middle_m)), 1.48 * float(np.median(abs(heights_m - middle_m)))


def _refit(plane: Array, points_m: Array, band_m: float) -> tuple[Array, Array]:
    """To the points within a band about it. Gives their heights above the new plane too."""
    terms = np.column_stack([points_m[:, :2], np.ones(len(points_m))])
    is_near = abs(points_m[:, 2] - terms @ plane) < band_m
    terms, z_m = terms[is_near], points_m[is_near, 2]
    if len(z_m) >= 3:  # rounded, so that every processor drops the same points
        plane = np.linalg.lstsq(terms, z_m)[0].round(6)
    return plane, z_m - terms @ plane


def _strays(cloud: Surfaces, total: int, floor_m: float) -> Mask:
    """Groups of a few points that touch no others, in cells as large as the cloud's spacing needs.

    A wire is a long group, and stays. So does a far wall, whose points lie apart but not alone.
    """
    low_m = cloud.bounds_m[0]
    points_mm = np.rint((cloud.corners_m[:, 0] - low_m) * PER_M).astype(np.int32)
    for cell_mm in _STRAY_CELLS_MM:
        cells = points_mm // cell_mm + 1
        shape = cells.max(axis=0).astype(np.int64) + 2  # with an empty layer all round
        if shape.prod(dtype=float) > _MOST_STRAY_CELLS:
            continue
        places, which, counts = np.unique(
            np.ravel_multi_index(tuple(cells.T), tuple(shape)),
            return_inverse=True,
            return_counts=True,
        )
        groups = np.empty(len(places), np.int64)
        load_library().group_cells(shape.ctypes, len(places), places.ctypes, groups.ctypes)
        fewest = np.clip(3 * np.median(counts[which]), 3, 12)
        is_stray = (np.bincount(groups, counts) < fewest)[groups]
        lone_cells = np.array(np.unravel_index(places[is_stray], tuple(shape)))
        is_kept = _in_company(lone_cells // _COMPANY_CELLS, shape // _COMPANY_CELLS + 1)
        # What is left of a rough floor is in company too.
        is_kept &= low_m[2] + (lone_cells[2] - 1) * cell_mm / PER_M > floor_m + FLOOR_OFF_M
        is_stray[is_stray] = ~is_kept
        if counts[is_stray].sum() <= _MOST_STRAYS * total:
            return np.asarray(is_stray[which])
    return np.zeros(len(cloud), bool)


def _in_company(blocks: NDArray[np.intp], shape: NDArray[np.int64]) -> Mask:
    """Whether more lone cells lie in and round each one's block than chance would put there."""
    counts = np.zeros(shape + 2, np.int32)
    np.add.at(counts, tuple(blocks + 1), 1)
    counts = counts[:-2] + counts[1:-1] + counts[2:]
    counts = counts[:, :-2] + counts[:, 1:-1] + counts[:, 2:]
    counts = counts[..., :-2] + counts[..., 1:-1] + counts[..., 2:]
    # Strays fill the air evenly, so the typical block tells how many there are.
    by_chance = float(np.quantile(counts, 0.8)) or -np.log((counts == 0).mean())
    return np.asarray(counts[tuple(blocks)] > by_chance + 4.5 * np.sqrt(by_chance) + 3)
