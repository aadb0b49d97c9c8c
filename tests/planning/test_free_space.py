import numpy as np
import pytest

from ipc_offboard.config.root import Config
from ipc_offboard.planning.free_space import FreeSpace
from ipc_offboard.planning.route import fixed_solids
from ipc_offboard.planning.route_search import route_m

FROM_M, TO_M = np.array([-1.6, 0, 1.3]), np.array([1.6, 0, 1.3])
HOOP = {"shape": "ring", "radius_m": 0.7, "tube_radius_m": 0.03, "rpy_rad": [0, np.pi / 2, 0]}


def space_with(**obstacle):
    entry = {"name": "it", "position_m": [0, 0, 1.3], **obstacle}
    config = Config.model_validate({"obstacles": [entry]})
    return FreeSpace(config, fixed_solids(config))


def route(space):
    return route_m(space, FROM_M, TO_M, 0.05)


def test_the_way_through_a_hoop_is_straight():
    np.testing.assert_array_equal(route(space_with(**HOOP)), [FROM_M, TO_M])


def test_a_panel_is_passed_at_its_edge_and_not_round_its_bounding_ellipsoid():
    corners_m = route(space_with(shape="box", size_m=[0.1, 2, 3]))
    assert 1 + 0.58 <= abs(corners_m[:, 1]).max() < 1.8


@pytest.mark.parametrize("mark", ["column", "drone"])
def test_a_column_or_a_drone_is_not_flown_over(mark):
    low = {"shape": "box", "size_m": [0.4, 0.4, 0.2], "position_m": [0, 0, 0.3]}
    assert space_with(**low).sees(FROM_M, TO_M)
    assert space_with(**low, **{mark: True}).in_the_way(FROM_M, TO_M) == "it"


def test_a_wall_leaves_no_route_and_is_named():
    space = space_with(shape="box", size_m=[0.1, 6, 6])
    assert route(space) is None
    assert space.in_the_way(FROM_M, TO_M) == "it"
