"""How near the nearest obstacle is, in the paper's terms. Contact is judged in `contact`."""

import itertools
import math
from typing import NamedTuple

from ipc_offboard.core.contact.gaps import Poses
from ipc_offboard.core.ellipsoid import separation


class Clearance(NamedTuple):
    name: str  # of the obstacle with the least separation
    separation: float  # of the aligned bounding ellipsoids, without margin
    distance_m: float  # the least from centre to centre, which may be another obstacle's


def clearance(poses: Poses) -> Clearance | None:
    """None without obstacles."""
    if not poses.names:
        return None
    offsets_m = poses.centres_m - poses.vehicle.centre_m
    separations = separation(offsets_m, poses.semi_axes_m + poses.vehicle.half_size_m)
    nearest = int(separations.argmin())
    distance_m = min(itertools.starmap(math.hypot, offsets_m.tolist()))
    return Clearance(poses.names[nearest], float(separations[nearest]), distance_m)
