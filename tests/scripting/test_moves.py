import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ipc_offboard.config.root import Config
from ipc_offboard.planning.free_space import FreeSpace
from ipc_offboard.planning.limits import check_reference, comfortable_bounds_m
from ipc_offboard.planning.route import along_route
from ipc_offboard.planning.route_search import finish
from ipc_offboard.planning.transit import rest_at
from ipc_offboard.scripting.moves import PURSUIT_S, Target, toward_target

CONFIG = Config()
INSIDE = st.tuples(st.floats(-1.8, 1.8), st.floats(-1.7, 1.7), st.floats(0.4, 2.6)).map(np.array)
ANYWHERE = st.tuples(*[st.floats(-100, 100)] * 3).map(np.array)


@settings(max_examples=25)
@given(INSIDE, INSIDE, st.floats(0.2, 3), st.floats(-7, 7), st.sampled_from([25, 30, 90]))
def test_a_move_is_flyable_and_ends_at_its_goal(from_m, to_m, speed_m_s, yaw_rad, thrust_n):
    config = Config(vehicle={"max_thrust_n": thrust_n})
    corners_m = np.array([from_m, to_m])
    move = finish(along_route(FreeSpace(config, []), corners_m, (0, yaw_rad), speed_m_s, config))
    check_reference(move, config)
    assert move.rows["position_m"][[0, -1]] == pytest.approx(np.array([from_m, to_m]))
    assert np.cos(move.rows["yaw_rad"][-1] - yaw_rad) == pytest.approx(1)
    assert np.linalg.norm(move.rows["velocity_m_s"], axis=1).max() <= speed_m_s + 1e-9


@settings(max_examples=25)
@given(
    INSIDE, st.lists(st.tuples(ANYWHERE, ANYWHERE, st.floats(0.04, 1.5)), min_size=1, max_size=4)
)
def test_targets_never_lead_into_a_wall_and_the_last_is_reached(from_m, targets):
    low_m, high_m = comfortable_bounds_m(CONFIG)
    start = rest_at(from_m, 0).rows[0]
    for position_m, velocity_m_s, lasts_s in targets:
        move = toward_target(start, 0, Target(0, position_m, velocity_m_s, 2, 3), CONFIG)
        rows, start = move.rows, move.at(lasts_s)
        assert (rows["position_m"] > low_m - 0.12).all() and (
            rows["position_m"] < high_m + 0.12
        ).all()
        assert np.linalg.norm(rows["acceleration_m_s2"], axis=1).max() < 2.6
    while move.duration_s >= PURSUIT_S:
        move = toward_target(move.at(1), 1, Target(0, position_m, velocity_m_s, 2, 3), CONFIG)
        rows = move.rows
    assert rows["position_m"][-1] == pytest.approx(position_m.clip(low_m, high_m), abs=0.005)
    assert rows["yaw_rad"][-1] == pytest.approx(2, abs=0.005)
