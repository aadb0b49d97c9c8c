"""How near the nearest obstacle is."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from ipc_offboard.core.arrays import Array
from ipc_offboard.core.ellipsoid import separation
from ipc_offboard.core.outputs import Tick


class Clearance(NamedTuple):
    name: str  # of the obstacle with the least separation
    separation: float  # without margin; below 1 is a collision
    distance_m: float  # the least from centre to centre, which may be another obstacle's


def clearance(
    names: tuple[str, ...], offsets_m: Array, summed_semi_axes_m: Array
) -> Clearance | None:
    """None without obstacles."""
    if not names:
        return None
    separations = separation(offsets_m, summed_semi_axes_m)
    nearest = int(separations.argmin())
    distance_m = min(itertools.starmap(math.hypot, offsets_m.tolist()))
    return Clearance(names[nearest], float(separations[nearest]), distance_m)


def estimated_clearance(
    tick: Tick, vehicle_semi_axes_m: Array, max_unseen_s: float = np.inf
) -> Clearance | None:
    """As the controller saw it, among the obstacles measured within `max_unseen_s`."""
    names, rows = tick.tracks.names, tick.tracks.rows
    if max(rows["unseen_s"].tolist(), default=0.0) > max_unseen_s:
        seen = rows["unseen_s"] <= max_unseen_s
        names, rows = tuple(names[index] for index in np.flatnonzero(seen)), rows[seen]
    return clearance(
        names,
        rows["position_m"] - tick.estimate.state.position_m,
        rows["semi_axes_m"] + vehicle_semi_axes_m,
    )
