"""Waypoint legs routed round the fixed obstacles with A*."""

import heapq
import itertools
import math

import numpy as np

from ipc_offboard.config.root import Config
from ipc_offboard.core.arrays import Array, Mask
from ipc_offboard.core.ellipsoid import separation
from ipc_offboard.core.errors import UserError
from ipc_offboard.planning.limits import centre_bounds_m, place
from ipc_offboard.planning.sampling import sample_times_s
from ipc_offboard.planning.spline import Spline

CELL_M = 0.1
MAX_CELLS = 150_000  # a larger room gets larger cells
_SLACK_M = 0.05  # beyond the margin, for the smooth curve to cut corners in
_REFINEMENTS = 5
_GREED = 1.2  # trades a few per cent of length, which straightening wins back, for a quick search


class _Map:
    """Where the vehicle's centre may be: in the room, and outside each fixed obstacle's margin."""

    def __init__(self, config: Config) -> None:
        vehicle = config.vehicle
        self.fixed = [each for each in config.obstacles if each.position_m is not None]
        self._centres_m = [np.add(each.position_m or (), each.offset_m) for each in self.fixed]
        self._reach_m = [
            np.sum([each.half_size_m, vehicle.semi_axes_m, vehicle.margin_m], axis=0)
            * [1, 1, math.inf if each.column else 1]
            for each in self.fixed
        ]
        self.low_m, self.high_m = centre_bounds_m(config)

    def inside(self, points_m: Array, slack_m: float = 0.0) -> list[Mask]:
        """For each obstacle, which of the points are inside its margin."""
        return [
            separation(points_m - centre_m, reach_m + slack_m) < 1
            for centre_m, reach_m in zip(self._centres_m, self._reach_m, strict=True)
        ]

    def blocked(self, points_m: Array, slack_m: float = 0.0) -> Mask:
        outside = ((points_m < self.low_m - 1e-6) | (points_m > self.high_m + 1e-6)).any(axis=-1)
        return np.asarray(np.any([outside, *self.inside(points_m, slack_m)], axis=0))

    def sees(self, from_m: Array, to_m: Array, slack_m: float = 0.0) -> bool:
        steps = math.ceil(np.linalg.norm(to_m - from_m) / 0.02) + 1
        return not self.blocked(np.linspace(from_m, to_m, steps), slack_m).any()


def around_obstacles(t_s: Array, points_m: Array, at_rest: Mask, config: Config) -> Spline:
    """A curve that meets each point at its time, and stays out of the fixed obstacles' margins."""
    space = _Map(config)
    if ((points_m < space.low_m) | (points_m > space.high_m)).any():
        return Spline.stopping_at(t_s, points_m)  # for the room check to refuse
    for obstacle, inside in zip(space.fixed, space.inside(points_m), strict=True):
        if inside.any():
            raise UserError(
                f"the reference is refused at t = {t_s[inside.argmax()]:.2f} s, at "
                f"{place(points_m[inside.argmax()])}: the point is inside the margin of obstacle "
                f"{obstacle.name!r}. Move it, or turn reference.around_obstacles off"
            )
    ends = list(itertools.pairwise(map(tuple, points_m)))
    routes = {pair: _corners_m(space, *np.array(pair)) for pair in dict.fromkeys(ends)}
    legs = [routes[pair] for pair in ends]
    for _ in range(_REFINEMENTS):
        spline = _timed(t_s, legs, at_rest)
        dense_s = sample_times_s(t_s[-1])
        strays_s = dense_s[space.blocked(spline.at(dense_s))]
        if not len(strays_s):
            return spline
        for leg in set(np.searchsorted(t_s[1:-1], strays_s).tolist()):  # pull it to its corners
            halves = np.arange(2 * len(legs[leg]) - 1) / 2
            legs[leg] = _along(halves, np.arange(len(legs[leg]), dtype=float), legs[leg])
    raise UserError(
        f"the reference is refused at t = {strays_s[0]:.2f} s, at "
        f"{place(spline.at(strays_s[:1])[0])}: no smooth curve clears the fixed obstacles here in "
        "the time given. Raise reference.segment_s, or add a point"
    )


def _along(at: Array, marks: Array, points_m: Array) -> Array:
    return np.column_stack([np.interp(at, marks, axis) for axis in points_m.T])


def _timed(t_s: Array, legs: list[Array], at_rest: Mask) -> Spline:
    """Time each leg's corners as if they lay along one straight minimum-jerk leg."""
    times_s, points_m, rests = [t_s[:1]], [legs[0][:1]], [at_rest[:1]]
    clock = np.linspace(0, 1, 201)
    for leg, corners_m in enumerate(legs):
        pace = np.zeros((2, 3, 1))
        pace[1, 0], pace[:, 1, 0] = 1, ~at_rest[leg : leg + 2]
        progress = Spline(np.array([0.0, 1.0]), pace).at(clock)[:, 0]
        covered_m = np.cumsum(np.linalg.norm(np.diff(corners_m, axis=0), axis=1))
        shares = np.append(np.interp(covered_m[:-1], progress * covered_m[-1], clock), 1.0)
        times_s.append(t_s[leg] + shares * (t_s[leg + 1] - t_s[leg]))
        points_m.append(corners_m[1:])
        rests.append(np.append(np.zeros(len(shares) - 1, bool), at_rest[leg + 1]))
    return Spline.through(np.concatenate(times_s), np.concatenate(points_m), np.concatenate(rests))


def _corners_m(space: _Map, from_m: Array, to_m: Array) -> Array:
    """A clear polyline between two clear points, with no corner that it can do without."""
    if space.sees(from_m, to_m):
        return np.array([from_m, to_m])
    path_m = [from_m, *_search(space, from_m, to_m), to_m]
    corners_m, at = [from_m], 0
    while at < len(path_m) - 1:
        ahead = range(len(path_m) - 1, at + 1, -1)
        at = next((i for i in ahead if space.sees(path_m[at], path_m[i], _SLACK_M)), at + 1)
        corners_m.append(path_m[at])
    return np.array(corners_m)


def _search(space: _Map, from_m: Array, to_m: Array) -> list[Array]:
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
        raise UserError(
            f"the reference is refused: the fixed obstacles leave no way from {place(from_m)} to "
            f"{place(to_m)}. Move them or the points, or reduce vehicle.margin_m"
        )
    cells = [goal]
    while cells[-1] != start:
        cells.append(parent[cells[-1]])
    return list(cells_m[cells[::-1]])
