import math

import numpy as np
import pytest

from ipc_offboard.config.root import Config
from ipc_offboard.sim.physics.room import Room
from ipc_offboard.sim.scene.scripted import ScriptedScene


def course_m(motion, times_s):
    scene = ScriptedScene(Config(sim={"bodies": {"body": motion}}))
    return np.array([scene.at(t_s, t_s)[0].position_m for t_s in times_s])


@pytest.mark.parametrize("velocity_m_s", [(5, 0, 3), (0, -1, -2), (0, 0, 4), (20, 0, 0)])
def test_a_hand_swings_back_and_then_joins_the_flight_smoothly(velocity_m_s):
    throw = {"kind": "throw", "position_m": (0, 0, 1.5), "velocity_m_s": velocity_m_s}
    places_m = course_m(throw | {"at_s": 1, "swing_s": 1}, np.arange(0, 1.01, 0.001))
    velocities_m_s = np.diff(places_m, axis=0) / 0.001
    assert velocities_m_s[999] == pytest.approx(velocity_m_s, abs=0.3)
    assert abs(np.diff(velocities_m_s, axis=0)).max() < 0.6
    assert velocities_m_s[400] @ velocity_m_s < 0
    assert np.linalg.norm(places_m[:1000] - (0, 0, 1.5), axis=1).max() < 1.1


def test_a_walker_sways_without_a_jump_at_a_corner_and_stands_still_at_the_end():
    path = {"kind": "path", "points_m": [(0, 0, 1), (3, 0, 1), (3, 3, 1)], "times_s": (0, 3, 6)}
    times_s = np.arange(0, 7, 0.01)
    sway_m = course_m(path | {"sway_m": 0.03}, times_s) - course_m(path, times_s)
    assert abs(sway_m[50:250]).max(axis=0) == pytest.approx([0, 0.03, 0.015], abs=1e-3)
    assert abs(np.diff(sway_m, axis=0)).max() < 0.003
    assert not sway_m[-50:].any()


def test_a_pursuer_waits_then_walks_into_the_vehicle():
    pursue = {"kind": "pursue", "position_m": (2, 0, 0.9), "speed_m_s": 1.0, "from_s": 0.5}
    person = {"name": "person", "mocap_body": "person", "semi_axes_m": (0.25, 0.25, 0.9)}
    room = Room(Config(obstacles=[person], sim={"bodies": {"person": pursue}}), 0, (0, 0, 0))
    while not room.collision(truth := room.truth()) and room.t_s < 4:
        assert truth.t_s > 0.5 or truth.obstacle_positions_m[0, 0] == 2
        room.step(None)
    x_m = truth.obstacle_positions_m[0, 0]
    assert 0.4 < x_m < 0.63
    assert room.t_s == pytest.approx(0.5 + 0.2 + (2 - x_m), abs=0.02)


def test_a_shape_and_its_offset_turn_with_the_body():
    bar = {"name": "bar", "shape": "cylinder", "radius_m": 0.03, "length_m": 2}
    bar |= {"mocap_body": "Bar", "rpy_rad": (0, math.pi / 2, 0), "offset_m": (1, 0, 0)}
    turning = {"kind": "still", "position_m": (0, 0, 0.15), "spin_rad_s": (0, 0, 1)}
    room = Room(Config(obstacles=[bar], sim={"bodies": {"Bar": turning}}), 0, (0, 1.5, 0))
    while not room.collision(room.truth()) and room.t_s < 2:
        room.step(None)
    assert room.t_s == pytest.approx(math.acos(0.41 / 1.5), abs=0.003)
