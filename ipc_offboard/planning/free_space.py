"""Where the vehicle's centre may be: in the room, and outside each solid's margin."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from ipc_offboard.config.root import Config
from ipc_offboard.core import quaternion
from ipc_offboard.core.arrays import Array, Mask
from ipc_offboard.core.geometry import Solid
from ipc_offboard.core.shapes import ShapeKind
from ipc_offboard.planning.limits import centre_bounds_m

_SIGHT_STEP_M = 0.02


class FreeSpace:
    def __init__(self, config: Config, solids: Sequence[Solid]) -> None:
        self.solids = solids
        self.low_m, self.high_m = centre_bounds_m(config)
        self.hull_m = np.array(config.vehicle.semi_axes_m)
        self.reach_m = self.hull_m + config.vehicle.margin_m
        # The low and high corner of a box round each solid's margin.
        self.boxes_m = np.array([_box_m(each, self.reach_m) for each in solids]).reshape(-1, 2, 3)

    def busy_bounds_m(self, points_m: Array, spare_m: float) -> tuple[Array, Array]:
        """The part of the room that holds these points and all solids, with some to spare."""
        all_m = np.vstack([points_m, *self.boxes_m])
        bounds_m = all_m.min(axis=0) - spare_m, all_m.max(axis=0) + spare_m
        low_m, high_m = np.clip(bounds_m, self.low_m, self.high_m)
        return low_m, high_m

    def gaps_m(self, points_m: Array, most_m: float) -> Array:
        """From each point to the nearest margin, counted up to `most_m`."""
        gaps_m = np.full(len(points_m), most_m, float)
        for solid, near in self._near(points_m, most_m):
            gaps_m[near] = np.minimum(gaps_m[near], solid.gap_m(points_m[near], self.reach_m))
        return gaps_m

    def inside(self, points_m: Array, slack_m: float = 0.0) -> Iterator[tuple[Solid, Mask]]:
        """Each solid whose margin holds any of the points, and which they are."""
        for solid, near in self._near(points_m, slack_m):
            near[near] = solid.gap_m(points_m[near], self.reach_m + slack_m) < 0
            if near.any():
                yield solid, near

    def blocked(self, points_m: Array) -> Mask:
        outside = ((points_m < self.low_m - 1e-6) | (points_m > self.high_m + 1e-6)).any(axis=-1)
        return np.asarray(outside | (self.gaps_m(points_m, 0.0) < 0))

    def sees(self, from_m: Array, to_m: Array, slack_m: float = 0.0) -> bool:
        return bool(self.gaps_m(_line_m(from_m, to_m), slack_m).min() >= slack_m)

    def leads_clear(self, from_m: Array, to_m: Array, slack_m: float) -> bool:
        """Whether a line enters no margin, and gets no deeper into one that it starts in."""
        line_m = _line_m(from_m, to_m)
        for solid, inside in self.inside(line_m, slack_m):
            gaps_m = solid.gap_m(line_m[inside], self.reach_m + slack_m)
            if not inside[0] or gaps_m.min() < gaps_m[0]:
                return False
        return True

    def in_the_way(self, from_m: Array, to_m: Array) -> str | None:
        """The solid whose margin holds `to_m`, or else the one most in the way of a line to it."""
        line_m = _line_m(from_m, to_m)
        gaps_m = [solid.gap_m(line_m, self.reach_m) for solid in self.solids]
        for depths_m in ([gap_m[-1] for gap_m in gaps_m], [gap_m.min() for gap_m in gaps_m]):
            if min(depths_m, default=0.0) < 0:
                return self.solids[int(np.argmin(depths_m))].name
        return None

    def _near(self, points_m: Array, slack_m: float) -> Iterator[tuple[Solid, Mask]]:
        if not len(points_m):
            return
        lows_m, highs_m = self.boxes_m[:, 0] - max(slack_m, 0), self.boxes_m[:, 1] + max(slack_m, 0)
        overlap = (lows_m <= points_m.max(axis=0)) & (points_m.min(axis=0) <= highs_m)
        for index in np.flatnonzero(overlap.all(axis=1)).tolist():
            near = ((lows_m[index] <= points_m) & (points_m <= highs_m[index])).all(axis=1)
            if near.any():
                yield self.solids[index], near


def _box_m(solid: Solid, reach_m: Array) -> tuple[Array, Array]:
    half_m = solid.half_size_m
    if solid.kind is ShapeKind.RING:
        half_m = half_m + half_m[2] * np.array([1, 1, 0])
    if solid.kind is not ShapeKind.ALIGNED_ELLIPSOID:
        half_m = abs(quaternion.rotation_matrix(solid.quaternion_wxyz)) @ half_m
    return solid.centre_m - half_m - reach_m, solid.centre_m + half_m + reach_m


def _line_m(from_m: Array, to_m: Array) -> Array:
    return np.linspace(from_m, to_m, math.ceil(math.dist(from_m, to_m) / _SIGHT_STEP_M) + 1)
