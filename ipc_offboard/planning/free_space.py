"""Where the vehicle's centre may be, and the way through that space by A*."""

import heapq
import itertools
import math
from collections.abc import Sequence

import numpy as np

from ipc_offboard.config.root import Config
from ipc_offboard.core.arrays import Array, Mask
from ipc_offboard.core.geometry import Solid
from ipc_offboard.planning.limits import centre_bounds_m

CELL_M = 0.1
MAX_CELLS = 150_000  # a larger room gets larger cells
_SLACK_M = 0.05  # beyond the margin, for a smooth curve to cut corners in
_SIGHT_STEP_M = 0.02
_GREED = 1.2  # trades a few per cent of length, which straightening wins back, for a quick search


class FreeSpace:
    """In the room, and outside each solid's margin."""

    def __init__(self, config: Config, solids: Sequence[Solid]) -> None:
        self.solids = solids
        self.low_m, self.high_m = centre_bounds_m(config)
        self._reach_m = np.add(config.vehicle.semi_axes_m, config.vehicle.margin_m)

    def inside(self, points_m: Array, slack_m: float = 0.0) -> list[Mask]:
        """For each solid, which of the points are inside its margin."""
        masks, reach_m = [], self._reach_m + slack_m
        for solid in self.solids:
            distance_m = np.linalg.norm(points_m - solid.centre_m, axis=-1)
            near = distance_m < np.linalg.norm(solid.half_size_m) + reach_m.max()
            near[near] = solid.gap_m(points_m[near], reach_m) < 0
            masks.append(near)
        return masks

    def blocked(self, points_m: Array, slack_m: float = 0.0) -> Mask:
        outside = ((points_m < self.low_m - 1e-6) | (points_m > self.high_m + 1e-6)).any(axis=-1)
        return np.asarray(np.any([outside, *self.inside(points_m, slack_m)], axis=0))

    def sees(self, from_m: Array, to_m: Array, slack_m: float = 0.0) -> bool:
        return not self.blocked(_line_m(from_m, to_m), slack_m).any()

    def leads_clear(self, from_m: Array, to_m: Array, slack_m: float) -> bool:
        """Whether a line enters no margin, and gets no deeper into one that it starts in."""
        line_m = _line_m(from_m, to_m)
        for solid, inside in zip(self.solids, self.inside(line_m, slack_m), strict=True):
            if inside.any():
                gaps_m = solid.gap_m(line_m[inside], self._reach_m + slack_m)
                if not inside[0] or gaps_m.min() < gaps_m[0]:
                    return False
        return True

    def in_the_way(self, from_m: Array, to_m: Array) -> str | None:
        """The solid whose margin holds `to_m`, or else the one most in the way of a line to it."""
        line_m = _line_m(from_m, to_m)
        gaps_m = [solid.gap_m(line_m, self._reach_m) for solid in self.solids]
        for depths_m in ([gap_m[-1] for gap_m in gaps_m], [gap_m.min() for gap_m in gaps_m]):
            if min(depths_m, default=0.0) < 0:
                return self.solids[int(np.argmin(depths_m))].name
        return None

    def route_m(self, from_m: Array, to_m: Array) -> Array | None:
        """A clear polyline, with no corner that it can do without. None if there is none.

        It may start inside a margin. The search can take a second: not for a flight's own loop.
        """
        if self.sees(from_m, to_m):
            return np.array([from_m, to_m])
        cells_m = None if self.blocked(to_m[None])[0] else _search(self, from_m, to_m)
        if cells_m is None:
            return None
        path_m, corners_m, at = [from_m, *cells_m, to_m], [from_m], 0
        while at < len(path_m) - 1:
            ahead = range(len(path_m) - 1, at + 1, -1)
            at = next((i for i in ahead if self.sees(path_m[at], path_m[i], _SLACK_M)), at + 1)
            corners_m.append(path_m[at])
        return np.array(corners_m)


def _line_m(from_m: Array, to_m: Array) -> Array:
    return np.linspace(from_m, to_m, math.ceil(math.dist(from_m, to_m) / _SIGHT_STEP_M) + 1)


def _search(space: FreeSpace, from_m: Array, to_m: Array) -> list[Array] | None:
    """A* over the free cells of a grid, each joined to its 26 neighbours."""
    size_m = space.high_m - space.low_m
    cell_m = max(CELL_M, float(size_m.prod() / MAX_CELLS) ** (1 / 3))
    axes_m = [  # laid through the start, with a blocked layer all round
        at + cell_m * np.arange((low - at) // cell_m - 1, (high - at) // cell_m + 3)
        for low, high, at in zip(space.low_m, space.high_m, from_m, strict=True)
    ]
    cells_m = np.stack(np.meshgrid(*axes_m, indexing="ij"), axis=-1).reshape(-1, 3)
    blocked = space.blocked(cells_m, _SLACK_M)
    strides = (len(axes_m[1]) * len(axes_m[2]), len(axes_m[2]), 1)
    moves = [
        (int(np.dot(move, strides)), cell_m * math.hypot(*move))
        for move in itertools.product((-1, 0, 1), repeat=3)
    ]
    to_go_m = np.linalg.norm(cells_m - to_m, axis=1)
    start = int(np.where(blocked, np.inf, np.linalg.norm(cells_m - from_m, axis=1)).argmin())
    goal = int(np.where(blocked, np.inf, to_go_m).argmin())

    closed, estimate_m = blocked.tolist(), (_GREED * to_go_m).tolist()
    cost_m, parent, frontier = {start: 0.0}, {start: start}, [(0.0, start)]
    while frontier and not closed[goal]:
        _, cell = heapq.heappop(frontier)
        if closed[cell]:
            continue
        closed[cell] = True
        for stride, length_m in moves:
            near, through_m = cell + stride, cost_m[cell] + length_m
            if not closed[near] and through_m < cost_m.get(near, math.inf):
                cost_m[near], parent[near] = through_m, cell
                heapq.heappush(frontier, (through_m + estimate_m[near], near))
    if blocked[goal] or not closed[goal]:
        return None
    cells = [goal]
    while cells[-1] != start:
        cells.append(parent[cells[-1]])
    return list(cells_m[cells[::-1]])
