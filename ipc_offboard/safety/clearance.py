"""Where the vehicle may take off and land: the floor, and the column of air above it."""

import math
from collections.abc import Iterator

import numpy as np

from ipc_offboard.config.root import Config
from ipc_offboard.core.arrays import Array, Mask
from ipc_offboard.core.geometry import separation, solids_of
from ipc_offboard.core.tracks import Tracks
from ipc_offboard.maps.loading import map_solids

_LOOK_AHEAD_S = np.linspace(0.0, 2.5, 26)
_MAX_TRACK_MARGIN_M = 0.5  # an obstacle hidden for long must not close the whole floor
_PERSON_SPARE_M = 0.3
_AUTOPILOT_M_S = (0.5, 1.0, 1.5)  # its mean speed along a line is not known
_AHEAD_COSINE = 0.2
_SHAPED_STRIDE = 5
_MAP_STEP_M = 0.08  # up the column; a table top in a map has no thickness
_SEARCH_STEP_M, _MOST_SPOTS = 0.2, 10_000  # a larger room gets a longer step
_CHECKS_A_BATCH = 200  # of a spot against an obstacle
UNDER_WAY_SPARE_M = -0.15  # so that only what has really come nearer stops a take-off or touchdown
SEARCH_SPARE_M = 0.15  # so that a spot which is chosen stays clear


def takeoff_height_m(config: Config) -> float:
    """Room z of the hover after take-off."""
    floor_m, ceiling_m = config.room.min_m[2], config.room.max_m[2]
    headroom_m = config.vehicle.semi_axes_m[2] + config.vehicle.margin_m[2]
    highest_m = max(ceiling_m - headroom_m, (floor_m + ceiling_m) / 2)
    return min(floor_m + config.safety.takeoff_height_m, highest_m)


def column_blocker(
    config: Config, tracks: Tracks, spot_m: Array, top_m: float | None = None, spare_m: float = 0.0
) -> str | None:
    """An obstacle that is, or soon will be, between a floor spot and `top_m` above it."""
    top_m = takeoff_height_m(config) if top_m is None else top_m
    if name := next(_maps_over(config, spot_m[None, :2], top_m, spare_m), (None,))[0]:
        return name
    blocking = np.flatnonzero(_blocking(config, tracks, spot_m[None, :2], top_m, spare_m))
    return tracks.names[blocking[0]] if len(blocking) else None


def clear_spots(
    config: Config, tracks: Tracks, wanted_m: Array, top_m: float, spare_m: float = SEARCH_SPARE_M
) -> Iterator[Array]:
    """The x and y of the room's clear spots, nearest first.

    They come in batches, which may be empty, so that a flight can take one in each step.
    """
    room, vehicle = config.room, config.vehicle
    middle_m, half_m = np.add(room.min_m, room.max_m) / 2, np.subtract(room.max_m, room.min_m) / 2
    half_m = np.maximum(half_m - vehicle.semi_axes_m - np.maximum(vehicle.margin_m, spare_m), 0)
    low_m, high_m = (middle_m - half_m)[:2], (middle_m + half_m)[:2]
    step_m = max(_SEARCH_STEP_M, math.sqrt((high_m - low_m).prod() / _MOST_SPOTS))
    axes_m = [
        (at + step_m * np.arange((low - at) // step_m, (high - at) // step_m + 2)).clip(low, high)
        for low, high, at in zip(low_m, high_m, wanted_m[:2].clip(low_m, high_m), strict=True)
    ]
    spots_m = np.stack(np.meshgrid(*axes_m), axis=-1).reshape(-1, 2)
    spots_m = spots_m[np.argsort(np.hypot(*(spots_m - wanted_m[:2]).T), kind="stable")]
    size = max(_CHECKS_A_BATCH // (len(tracks.rows) + 1), 10)
    for first in range(0, len(spots_m), size):
        batch_m = spots_m[first : first + size]
        is_clear = np.ones(len(batch_m), bool)
        for _, is_blocked in _maps_over(config, batch_m, top_m, spare_m):
            is_clear &= ~is_blocked
        batch_m = batch_m[is_clear]
        yield batch_m[~_blocking(config, tracks, batch_m, top_m, spare_m).any(axis=-1)]


def nearest_clear_spot(config: Config, tracks: Tracks, wanted_m: Array) -> Array | None:
    """For a take-off."""
    batches = clear_spots(config, tracks, wanted_m, takeoff_height_m(config))
    return next((np.array(batch_m[0]) for batch_m in batches if len(batch_m)), None)


def level_reaches_m(config: Config, tracks: Tracks) -> Array:
    """How far apart, seen from above, the vehicle's centre and each obstacle's can be and touch."""
    radii_m = tracks.rows["semi_axes_m"][:, :2].max(axis=1)
    return np.asarray(radii_m + max(config.vehicle.semi_axes_m[:2]))


def leads_into_someone(config: Config, tracks: Tracks, from_m: Array, to_m: Array) -> bool:
    """Whether PX4, on its way along this line, would fly at a person who is near by then."""
    people, way_m = tracks.only(tracks.are_people), (to_m - from_m)[:2]
    if not (people.names and (length_m := math.hypot(*way_m))):
        return False
    reaches_m = level_reaches_m(config, people)
    reaches_m += np.minimum(people.rows["margin_m"], _MAX_TRACK_MARGIN_M) + _PERSON_SPARE_M
    places_m = people.positions_m(people.t_s + _LOOK_AHEAD_S)[..., :2]
    for speed_m_s in _AUTOPILOT_M_S:
        shares = speed_m_s * _LOOK_AHEAD_S / length_m
        offsets_m = places_m - from_m[:2] - shares[:, None] * way_m
        apart_m = np.linalg.norm(offsets_m, axis=-1)
        is_ahead = offsets_m @ way_m > _AHEAD_COSINE * apart_m * length_m
        if (is_ahead & (apart_m < reaches_m[:, None]) & (shares <= 1)).any():
            return True
    return False


def _maps_over(
    config: Config, spots_m: Array, top_m: float, spare_m: float
) -> Iterator[tuple[str, Mask]]:
    """Each map that blocks any of the spots, and which."""
    for solid in map_solids(config):
        semi_axes_m = config.vehicle.semi_axes_m
        reach_m = np.add(
            semi_axes_m, np.maximum(np.divide(config.vehicle.margin_m, 2) + spare_m, 0)
        )
        rest_m = config.room.min_m[2] + semi_axes_m[2]
        heights_m = np.linspace(rest_m, top_m, math.ceil(abs(top_m - rest_m) / _MAP_STEP_M) + 1)
        column_m = np.zeros((len(spots_m), len(heights_m), 3))
        column_m[..., :2], column_m[..., 2] = spots_m[:, None], heights_m
        is_blocked = np.asarray((solid.gap_m(column_m, reach_m) < 0).any(axis=1))
        if is_blocked.any():
            yield solid.name, is_blocked


def _blocking(config: Config, tracks: Tracks, spots_m: Array, top_m: float, spare_m: float) -> Mask:
    """Shaped (spot, obstacle)."""
    rows, shapes, floor_m = tracks.rows, tracks.all_shapes(), config.room.min_m[2]
    centres_m = tracks.positions_m(tracks.t_s + _LOOK_AHEAD_S)
    # A falling thing stops at the floor, whatever its prediction says.
    centres_m[..., 2] = np.maximum(centres_m[..., 2], floor_m)
    offsets_m = np.empty((len(spots_m), *centres_m.shape))
    offsets_m[..., :2] = centres_m[..., :2] - spots_m[:, None, None]
    offsets_m[..., 2] = np.maximum(centres_m[..., 2] - top_m, 0) * (1 - rows["is_column"][:, None])
    more_m = np.minimum(rows["margin_m"], _MAX_TRACK_MARGIN_M) + _PERSON_SPARE_M * tracks.are_people
    vehicle_m = np.add(config.vehicle.semi_axes_m, np.divide(config.vehicle.margin_m, 2))
    reaches_m = np.maximum(vehicle_m + (more_m + spare_m)[:, None], config.vehicle.semi_axes_m)
    # What spins may come to be anywhere in its sphere.
    spins = np.zeros(len(rows), bool) | (tracks.has_spins and tracks.spins_rad_s.any(axis=1))
    spheres_m = np.linalg.norm(shapes["half_size_m"], axis=1, keepdims=True)
    axes_m = np.where(spins[:, None], spheres_m, rows["semi_axes_m"])
    blocking = np.asarray((separation(offsets_m, (axes_m + reaches_m)[:, None]) < 1).any(axis=-1))
    # A bounding ellipsoid is far too large for a panel or a hoop, and it rounds off a box.
    near_m = axes_m.max(axis=1) + reaches_m.max(axis=1)
    near = (np.linalg.norm(offsets_m, axis=-1) < near_m[:, None]).any(axis=-1)
    shaped = np.flatnonzero((shapes["kind"] > 0) & ~spins & near.any(axis=0))
    solids = solids_of(tracks) if len(shaped) else []
    for index in shaped:
        moves_m = centres_m[index, ::_SHAPED_STRIDE] - centres_m[index, 0]
        moves_m = moves_m[:, None] if moves_m.any() else moves_m[:1, None]
        count = max(math.ceil((top_m - floor_m) / reaches_m[index, 2]), 1) + 1
        column_m = np.zeros((near[:, index].sum(), 1, count, 3))
        column_m[..., :2] = spots_m[near[:, index], None, None]
        column_m[..., 2] = np.linspace(floor_m + config.vehicle.semi_axes_m[2], top_m, count)
        gaps_m = solids[index].gap_m(column_m - moves_m, reaches_m[index])
        blocking[near[:, index], index] = (gaps_m < 0).any(axis=(1, 2))
    return blocking
