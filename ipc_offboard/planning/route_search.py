"""The shortest way through free space, sought on a grid, from coarse cells to fine ones.

A search is a generator that yields after about a millisecond's work, so that a flight can go on
between its steps. The steps are counted and not timed, so a flight replays exactly.
"""

import ctypes
import functools
import itertools
import math
from collections.abc import Generator
from pathlib import Path
from typing import NamedTuple, TypeAlias, TypeVar

import numpy as np

from ipc_offboard.core import c_library
from ipc_offboard.core.arrays import Array
from ipc_offboard.core.shapes import ShapeKind
from ipc_offboard.planning.free_space import FreeSpace

T = TypeVar("T")
Search: TypeAlias = Generator[None, None, T]

CELL_M = 0.1
_COARSEST_M = 0.4  # even a sheet is thicker than this once the vehicle and its margin are added
_FIRST_CELLS, _MOST_CELLS = 60_000, 2_500_000
_GAPS_A_STEP, _CELLS_A_STEP, _LINES_A_STEP = 6000, 5000, 3
_GAPS_A_CALL, _GAPS_A_RING = 500, 16  # what they cost, in gaps to a box
# What a metre costs. The margin may be entered only to leave the start or to reach the goal.
_CLEAR, _TIGHT, _IN_MARGIN = 1, 3, 12
_NEAR_END_M = 0.7
_MOVES = np.array([move for move in itertools.product((-1, 0, 1), repeat=3) if any(move)])
_CORNERS = np.array(list(itertools.product((0, 1), repeat=3)))


class Route(NamedTuple):
    corners_m: Array
    goal: int  # which of the goals it leads to


def finish(search: Search[T]) -> T:
    """Run it to its end. That can take seconds: not for a flight's own loop."""
    while True:
        try:
            next(search)
        except StopIteration as end:
            result: T = end.value
            return result


def route_m(space: FreeSpace, from_m: Array, to_m: Array, slack_m: float) -> Array | None:
    """The corners of a way to a goal outside all margins, at once. None if there is none."""
    if space.blocked(to_m[None])[0]:
        return None
    route = finish(find_route(space, from_m, to_m[None], np.array([math.inf]), slack_m))
    return route and route.corners_m


def find_route(
    space: FreeSpace, from_m: Array, goals_m: Array, longest_m: Array, slack_m: float
) -> Search[Route | None]:
    """To the first goal that a way no longer than its `longest_m` leads to.

    The way keeps `slack_m` beyond the margins where it can, for a curve to cut its corners in.
    """
    if math.dist(from_m, goals_m[0]) <= longest_m[0] and space.sees(from_m, goals_m[0]):
        return Route(np.array([from_m, goals_m[0]]), 0)
    low_m, high_m = space.busy_bounds_m(np.vstack([from_m, goals_m]), slack_m + 2 * _COARSEST_M)
    volume_m3 = float(np.prod(high_m - low_m + CELL_M))
    sizes_m = [max(CELL_M, (volume_m3 / _MOST_CELLS) ** (1 / 3))]
    while volume_m3 / sizes_m[0] ** 3 > _FIRST_CELLS and 2 * sizes_m[0] <= _COARSEST_M:
        sizes_m.insert(0, 2 * sizes_m[0])
    for cell_m in sizes_m:
        grid = _Grid(space, (low_m, high_m), cell_m, from_m)
        yield from grid.weigh(np.array([from_m, goals_m[-1]]), slack_m)
        if found := (yield from grid.spread(goals_m, longest_m)):
            path_m = np.vstack([from_m, found.corners_m, goals_m[found.goal]])
            return Route((yield from _straightened(space, path_m, slack_m)), found.goal)
    return None


@functools.cache
def load_library() -> ctypes.CDLL:
    library = c_library.native_library("wavefront", Path(__file__).with_name("native"), [])
    library.wavefront_spread.argtypes = [*[ctypes.c_void_p] * 7, ctypes.c_int32, ctypes.c_int32]
    return library


class _Grid:
    """Laid through the start, with a barred layer all round."""

    def __init__(
        self, space: FreeSpace, bounds_m: tuple[Array, Array], cell_m: float, from_m: Array
    ) -> None:
        self._space, self._cell_m = space, cell_m
        from_m = from_m.clip(*bounds_m)
        below, above = ((abs(bound_m - from_m) + 1e-6) // cell_m + 1 for bound_m in bounds_m)
        self._origin_m, self._shape = from_m - below * cell_m, (below + above + 1).astype(int)
        self._strides = np.array([self._shape[1] * self._shape[2], self._shape[2], 1])
        self._start = int(below @ self._strides)
        self._weights = np.zeros(tuple(self._shape), np.uint8)
        self._weights[1:-1, 1:-1, 1:-1] = _CLEAR

    def weigh(self, ends_m: Array, slack_m: float) -> Search[None]:
        space, work = self._space, 0
        least_m = max(self._cell_m - CELL_M, 0) / 4  # the line between two cells cuts a corner
        slack_m = max(slack_m, least_m)
        for solid, (low_m, high_m) in zip(space.solids, space.boxes_m, strict=True):
            first = np.ceil((low_m - slack_m - self._origin_m) / self._cell_m).clip(1, self._shape)
            last = ((high_m + slack_m - self._origin_m) // self._cell_m).clip(-1, self._shape - 2)
            size = (last - first + 1).clip(0).astype(int)
            price = _GAPS_A_RING if solid.kind is ShapeKind.RING else 1
            for at in range(0, count := int(size.prod()), batch := _GAPS_A_STEP // price):
                within = np.unravel_index(np.arange(at, min(at + batch, count)), tuple(size))
                cells = np.column_stack(within) + first.astype(int)
                points_m = self._origin_m + self._cell_m * cells
                gaps_m = solid.gap_m(points_m, space.reach_m)
                near = gaps_m < slack_m
                index, points_m, gaps_m = tuple(cells[near].T), points_m[near], gaps_m[near]
                weights = np.where(gaps_m < least_m, 0, _TIGHT)
                for end_m in ends_m:
                    by_end = (gaps_m < least_m) & (abs(points_m - end_m).max(axis=1) < _NEAR_END_M)
                    if by_end.any():
                        by_end[by_end] = solid.gap_m(points_m[by_end], space.hull_m) > 0
                        weights[by_end] = _IN_MARGIN
                known = self._weights[index]
                self._weights[index] = np.maximum(known, weights) * (known * weights > 0)
                if (work := work + len(cells) * price + _GAPS_A_CALL) >= _GAPS_A_STEP:
                    work = 0
                    yield

    def spread(self, goals_m: Array, longest_m: Array) -> Search[Route | None]:
        """The cells between the start and the goal."""
        total = self._weights.size
        costs_m = np.full(total, np.inf, np.float32)
        parents, heap, places = np.zeros((3, total), np.int32)
        costs_m[self._start], heap[0], count = 0, self._start, 1
        strides = (_MOVES @ self._strides).astype(np.int32)
        lengths_m = (self._cell_m * np.linalg.norm(_MOVES, axis=1)).astype(np.float32)
        arrays = (self._weights, costs_m, parents, heap, places, strides, lengths_m)
        addresses = [each.ctypes.data for each in arrays]
        below = ((goals_m - self._origin_m) // self._cell_m).astype(int)
        round_goals = (below[:, None] + _CORNERS).clip(0, self._shape - 1) @ self._strides
        while True:
            count = load_library().wavefront_spread(*addresses, count, _CELLS_A_STEP)
            reached_m = costs_m[heap[0]] if count else math.inf
            to_goals_m = costs_m[round_goals].min(axis=1)
            is_met = np.isfinite(to_goals_m) & (to_goals_m <= np.minimum(longest_m, reached_m))
            is_open = is_met | (longest_m > reached_m)
            if not is_open.any():
                return None
            if is_met[goal := int(is_open.argmax())]:
                break
            yield
        path = [int(round_goals[goal, costs_m[round_goals[goal]].argmin()])]
        while path[-1] != self._start:
            path.append(int(parents[path[-1]]))
        cells = np.column_stack(np.unravel_index(path[::-1], self._weights.shape))
        return Route(self._origin_m + self._cell_m * cells[1:], goal)


def _straightened(space: FreeSpace, path_m: Array, slack_m: float) -> Search[Array]:
    """With no corner that it can do without. No line keeps less room than the cells it replaces."""
    gaps_m, corners, lines = space.gaps_m(path_m, slack_m), [0], 0
    while (at := corners[-1]) < len(path_m) - 1:
        seen, hidden, stride = at + 1, len(path_m), 2
        while hidden - seen > 1:
            to, stride = min(seen + stride, (seen + hidden) // 2), 2 * stride
            keeps = space.sees(path_m[at], path_m[to], gaps_m[at : to + 1].min() - 0.01)
            # Past a tight place, that little room is no longer enough.
            keeps = keeps and (gaps_m[at] >= 0 or gaps_m[at:to].max() < 0)
            seen, hidden = (to, hidden) if keeps else (seen, to)
            if (lines := lines + 1) % _LINES_A_STEP == 0:
                yield
        corners.append(seen)
    return np.asarray(path_m[corners])
