import itertools
import math

import numpy as np
import pytest

from ipc_offboard.analysis.bench.arrive import seeded_maze
from ipc_offboard.config.root import Config
from ipc_offboard.core.geometry import Solid
from ipc_offboard.planning.free_space import FreeSpace
from ipc_offboard.planning.route import fixed_solids
from ipc_offboard.planning.route_search import find_route, finish, route_m

FROM_M, TO_M = np.array([-2.0, 0, 1.2]), np.array([2.0, 0, 1.2])


def walled(half_room_m, *walls):
    """Each wall lies across x = 0, between two values of y."""
    obstacles = [
        {
            "name": str(y),
            "shape": "box",
            "size_m": [0.02, to - y, 3],
            "position_m": [0, (y + to) / 2, 1.5],
        }
        for y, to in walls
    ]
    room = {"min_m": [-half_room_m] * 2 + [0], "max_m": [half_room_m] * 2 + [3]}
    config = Config.model_validate({"room": room, "obstacles": obstacles})
    return FreeSpace(config, fixed_solids(config))


def length_m(corners_m):
    return np.linalg.norm(np.diff(corners_m, axis=0), axis=1).sum()


@pytest.mark.parametrize("seed", range(6))
def test_a_route_through_a_maze_keeps_the_margins(seed):
    config = seeded_maze(seed).config()
    space, ends_m = FreeSpace(config, fixed_solids(config)), np.array(config.reference.points_m)
    corners_m = route_m(space, *ends_m, 0.15)
    np.testing.assert_allclose(corners_m[[0, -1]], ends_m)
    assert all(space.sees(*leg, -0.02) for leg in itertools.pairwise(corners_m))


def test_a_route_is_nearly_the_shortest():
    taut_m = 2 * math.hypot(2, 1 + 0.58)
    assert taut_m < length_m(route_m(walled(4, (-1, 1)), FROM_M, TO_M, 0.05)) < 1.08 * taut_m


def test_a_large_room_is_searched_finely_for_a_narrow_door_and_a_sheet_is_never_crossed():
    corners_m = route_m(walled(15, (-15, 5.07), (6.37, 15)), FROM_M, TO_M, 0.15)
    assert 5.6 < corners_m[:, 1].max() < 5.8
    assert route_m(walled(15, (-15, 5.07), (6.1, 15)), FROM_M, TO_M, 0.15) is None


def test_the_first_goal_that_is_in_reach_is_taken():
    goals_m = np.array([[1.0, 0, 1.2], [2, 0, 1.2], [3, 0, 1.2], [-1.5, 0, 1.2]])
    longest_m = np.array([3.5, 4.5, 7.0, math.inf])
    assert finish(find_route(walled(4, (-1, 1)), FROM_M, goals_m, longest_m, 0.05)).goal == 2


def test_no_step_of_a_search_measures_many_gaps(monkeypatch):
    counts, gap_m = [], Solid.gap_m

    def counted(solid, points_m, semi_axes_m):
        counts[-1] += len(points_m)
        return gap_m(solid, points_m, semi_axes_m)

    monkeypatch.setattr(Solid, "gap_m", counted)
    space = walled(15, (-15, 5.07), (6.37, 15))
    counts.append(0)
    for _ in find_route(space, FROM_M, TO_M[None], np.array([math.inf]), 0.15):
        counts.append(0)
    assert sum(counts) > 100_000 and max(counts) < 13_000
