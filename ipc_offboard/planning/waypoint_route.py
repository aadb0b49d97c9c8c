"""Waypoint legs routed round the fixed obstacles."""

import itertools

import numpy as np

from ipc_offboard.config.root import Config
from ipc_offboard.core.arrays import Array, Mask
from ipc_offboard.core.errors import UserError
from ipc_offboard.planning.free_space import FreeSpace
from ipc_offboard.planning.limits import place
from ipc_offboard.planning.route import fixed_solids
from ipc_offboard.planning.route_search import route_m
from ipc_offboard.planning.sampling import sample_times_s
from ipc_offboard.planning.spline import Spline

_REFINEMENTS = 5
_SLACK_M = 0.05


def around_obstacles(t_s: Array, points_m: Array, at_rest: Mask, config: Config) -> Spline:
    """A curve that meets each point at its time, and stays out of the fixed obstacles' margins."""
    space = FreeSpace(config, fixed_solids(config))
    if ((points_m < space.low_m) | (points_m > space.high_m)).any():
        return Spline.stopping_at(t_s, points_m)  # for the room check to refuse
    for obstacle, inside in space.inside(points_m):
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


def _corners_m(space: FreeSpace, from_m: Array, to_m: Array) -> Array:
    if (corners_m := route_m(space, from_m, to_m, _SLACK_M)) is None:
        raise UserError(
            f"the reference is refused: the fixed obstacles leave no way from {place(from_m)} to "
            f"{place(to_m)}. Move them or the points, or reduce vehicle.margin_m"
        )
    return corners_m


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
