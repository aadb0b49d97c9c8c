"""Where the autopilot, which avoids nothing, may take off and land."""

import numpy as np

from ipc_offboard.config.root import Config
from ipc_offboard.core.arrays import Array, Mask
from ipc_offboard.core.ellipsoid import separation
from ipc_offboard.core.geometry import solids_of
from ipc_offboard.core.tracks import Tracks

_LOOK_AHEAD_S = np.linspace(0.0, 2.5, 26)
_MAX_TRACK_MARGIN_M = 0.5  # an obstacle hidden for long must not close the whole floor
_SHAPED_STRIDE, _COLUMN_POINTS = 5, 12
_SEARCH_STEP_M = 0.25
_SEARCH_REACH_M = 3.0
_SEARCH_SPARE_M = 0.15  # so that a spot which is chosen stays clear


def takeoff_height_m(config: Config) -> float:
    """Room z of the hover after take-off."""
    floor_m, ceiling_m = config.room.min_m[2], config.room.max_m[2]
    headroom_m = config.vehicle.semi_axes_m[2] + config.vehicle.margin_m[2]
    highest_m = max(ceiling_m - headroom_m, (floor_m + ceiling_m) / 2)
    return min(floor_m + config.safety.takeoff_height_m, highest_m)


def column_blocker(
    config: Config, tracks: Tracks, spot_m: Array, top_m: float | None = None
) -> str | None:
    """An obstacle that is, or soon will be, between a floor spot and `top_m` above it."""
    top_m = takeoff_height_m(config) if top_m is None else top_m
    blocking = np.flatnonzero(_blocking(config, tracks, spot_m[:2], top_m, 0.0))
    return tracks.names[blocking[0]] if len(blocking) else None


def nearest_clear_spot(config: Config, tracks: Tracks, wanted_m: Array) -> Array | None:
    """The x and y nearest to `wanted_m` that is inside the room and clear of obstacles."""
    inset_m = np.add(config.vehicle.semi_axes_m, config.vehicle.margin_m)[:2]
    low_m, high_m = config.room.min_m[:2] + inset_m, config.room.max_m[:2] - inset_m
    steps_m = np.arange(-_SEARCH_REACH_M, _SEARCH_REACH_M + 1e-9, _SEARCH_STEP_M)
    offsets_m = np.stack(np.meshgrid(steps_m, steps_m), axis=-1).reshape(-1, 2)
    nearest_first = np.argsort(np.hypot(*offsets_m.T), kind="stable")
    spots_m = np.clip(wanted_m[:2] + offsets_m[nearest_first], low_m, high_m)
    top_m = takeoff_height_m(config)
    # In batches: the usual answer is among the first, and this runs in flight.
    for batch_m in np.array_split(spots_m, 25):
        blocked = _blocking(config, tracks, batch_m[:, None, None], top_m, _SEARCH_SPARE_M)
        clear = np.flatnonzero(~blocked.any(axis=-1))
        if len(clear):
            return np.array(batch_m[clear[0]])
    return None


def _blocking(config: Config, tracks: Tracks, spot_m: Array, top_m: float, spare_m: float) -> Mask:
    rows = tracks.rows
    centres_m = tracks.positions_m(tracks.t_s + _LOOK_AHEAD_S)
    floor_m = config.room.min_m[2]
    # A falling thing stops at the floor, whatever its prediction says.
    heights_m = np.maximum(centres_m[..., 2], floor_m)
    above_m = np.maximum(heights_m - top_m, 0.0) * (1 - rows["is_column"][:, None])
    beside_m = centres_m[..., :2] - spot_m
    above_m = np.broadcast_to(above_m[..., None], (*beside_m.shape[:-1], 1))
    vehicle_m = np.add(config.vehicle.semi_axes_m, np.divide(config.vehicle.margin_m, 2))
    unsure_m = np.minimum(rows["margin_m"], _MAX_TRACK_MARGIN_M)[:, None]
    summed_m = (rows["semi_axes_m"] + vehicle_m + unsure_m + spare_m)[:, None]
    offsets_m = np.concatenate([beside_m, above_m], axis=-1)
    blocking = np.asarray((separation(offsets_m, summed_m) < 1).any(axis=-1))
    # A bounding ellipsoid is far too large for a panel or a hoop.
    shaped = np.flatnonzero(tracks.all_shapes()["kind"])
    solids = solids_of(tracks) if len(shaped) else []
    for index in shaped:
        moves_m = centres_m[index, ::_SHAPED_STRIDE] - rows["position_m"][index]
        moves_m = moves_m[:, None] if moves_m.any() else moves_m[:1, None]
        spots_m = np.reshape(spot_m, (-1, 1, 1, 2))
        column_m = np.zeros((len(spots_m), 1, _COLUMN_POINTS, 3))
        column_m[..., :2], column_m[..., 2] = spots_m, np.linspace(floor_m, top_m, _COLUMN_POINTS)
        gaps_m = solids[index].gap_m(column_m - moves_m, vehicle_m + unsure_m[index] + spare_m)
        blocking[..., index] = (gaps_m < 0).any(axis=(1, 2)).reshape(blocking.shape[:-1])
    return blocking
