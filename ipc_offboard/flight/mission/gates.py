"""Notices a ring that the reference goes through and the vehicle does not."""

import math
from collections import Counter

import numpy as np

from ipc_offboard.config.root import Config
from ipc_offboard.core import quaternion
from ipc_offboard.core.arrays import Array
from ipc_offboard.core.tracks import Tracks

_THROUGH_M = 0.15  # beyond its plane, so that a hover in a ring is no pass


class GateWatch:
    """Passes are counted, not paired in time, as a vehicle that is late has still gone through."""

    def __init__(self, config: Config) -> None:
        self._rings = [each.name for each in config.obstacles if each.shape == "ring"]
        self._sides: dict[tuple[str, int], bool] = {}
        self._passes: tuple[Counter[str], ...] = Counter(), Counter()  # reference's, vehicle's

    @property
    def has_rings(self) -> bool:
        return bool(self._rings)

    def note(self, tracks: Tracks, reference_m: Array, vehicle_m: Array) -> None:
        shapes = tracks.all_shapes()
        for name in set(self._rings).intersection(tracks.names):
            index = tracks.names.index(name)
            rotation = quaternion.rotation_matrix(shapes["quaternion_wxyz"][index])
            offsets_m = np.array([reference_m, vehicle_m]) - tracks.rows["position_m"][index]
            radius_m = float(shapes["half_size_m"][index, 0])
            for who, (x, y, z) in enumerate((offsets_m @ rotation).tolist()):
                if math.hypot(x, y) > radius_m and abs(z) < _THROUGH_M:
                    self._sides.pop((name, who), None)  # it is going round
                elif abs(z) >= _THROUGH_M:
                    was_above, self._sides[name, who] = self._sides.get((name, who)), z > 0
                    self._passes[who][name] += was_above == (z < 0) and abs(z) < 3 * _THROUGH_M

    def missed(self) -> str:
        """A sentence, or nothing."""
        wanted, flown = self._passes
        misses = [
            f"ring {name!r}" + (f" {short} of {wanted[name]} times" if wanted[name] > 1 else "")
            for name in self._rings
            if (short := wanted[name] - flown[name]) > 0
        ]
        return f"The vehicle missed {', '.join(misses)}" if misses else ""
