"""Words for a vehicle that has not got where it was sent."""

import math

import numpy as np

from ipc_offboard.config.root import Config
from ipc_offboard.core.arrays import Array
from ipc_offboard.core.geometry import solids_of
from ipc_offboard.core.tracks import Tracks
from ipc_offboard.planning.free_space import FreeSpace

SHORT_M = 0.3  # nearer than this is tracking error
_NEAR_M = 0.6  # beyond the margin: the controller keeps this much further from a person


def obstacle_in_the_way(config: Config, tracks: Tracks, from_m: Array, to_m: Array) -> str | None:
    solids = solids_of(tracks)
    if name := FreeSpace(config, solids).in_the_way(from_m, to_m):
        return name
    reach_m = np.add(config.vehicle.semi_axes_m, config.vehicle.margin_m)
    gaps_m = [(float(solid.gap_m(to_m[None], reach_m)[0]), solid.name) for solid in solids]
    gap_m, name = min(gaps_m, default=(math.inf, None))
    return name if gap_m < _NEAR_M else None


def shortfall(from_m: Array, to_m: Array, obstacle: str | None) -> str:
    why = f"obstacle {obstacle!r}" if obstacle else "no obstacle seen"
    return f"{math.dist(from_m, to_m):.2f} m short of its goal, with {why} in the way"
