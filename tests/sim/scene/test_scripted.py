import math

import numpy as np
import pytest
from pydantic import ValidationError

from ipc_offboard.config.root import Config
from ipc_offboard.core.errors import UserError
from ipc_offboard.sim.scene.scripted import ScriptedScene
from tests.support.simulators import BALL

OUT_AND_BACK = {"kind": "path", "points_m": [(0, 0, 1), (2, 0, 1), (2, 0, 1), (0, 0, 1)]}


def body_at(**motion):
    scene = ScriptedScene(Config(obstacles=[BALL], sim={"bodies": {"Ball": motion}}))
    return lambda t_s, periodic_s=None: scene.at(t_s, t_s if periodic_s is None else periodic_s)[0]


def test_a_circle_runs_at_its_speed_before_time_zero_too():
    at = body_at(kind="circle", centre_m=(1, 0, 1), radius_m=2, speed_m_s=1, phase_rad=math.pi)
    assert at(0).position_m == pytest.approx((-1, 0, 1))
    assert at(-math.pi).position_m == pytest.approx((1, 2, 1))


def test_a_pendulum_keeps_its_length_and_nearly_its_energy():
    at = body_at(
        kind="pendulum",
        pivot_m=(0, 0, 3),
        length_m=1.7,
        amplitude_rad=0.6,
        heading_rad=math.pi / 2,
        phase_rad=math.pi / 2,
    )
    path_m = np.array([at(t_s).position_m for t_s in np.arange(0, 3, 0.001)])
    assert path_m[0] == pytest.approx((0, 1.7 * math.sin(0.6), 3 - 1.7 * math.cos(0.6)))
    assert np.linalg.norm(path_m - (0, 0, 3), axis=1) == pytest.approx(1.7)
    fastest_m_s = np.linalg.norm(np.diff(path_m, axis=0), axis=1).max() / 0.001
    assert fastest_m_s == pytest.approx(math.sqrt(2 * 9.81 * 1.7 * (1 - math.cos(0.6))), rel=0.01)


def test_a_throw_appears_falls_and_lands():
    at = body_at(kind="throw", position_m=(0, 0, 0.1), velocity_m_s=(1, 0, 4.905), at_s=2)
    assert not at(1.99).present and not at(1.99).tracked and at(2).tracked
    assert at(2.5).position_m == pytest.approx((0.5, 0, 0.1 + 4.905 / 4))
    assert at(60).position_m == pytest.approx((1, 0, 0.1))


def test_a_straight_throw_stops_at_the_floor():
    at = body_at(kind="throw", position_m=(0, 0, 1.1), velocity_m_s=(2, 0, -1), ballistic=False)
    assert at(0.5).position_m == pytest.approx((1, 0, 0.6))
    assert at(9).position_m == pytest.approx((2, 0, 0.1))


@pytest.mark.parametrize(
    ("options", "xs_m"),
    [
        ({}, [0, 0.5, 2, 0]),
        ({"loop": True}, [1, 0.5, 2, 1]),
        ({"smooth": True}, [0, 0.3125, 2, 0]),
    ],
)
def test_a_path_stops_goes_and_loops(options, xs_m):
    at = body_at(**OUT_AND_BACK, times_s=[0, 2, 3, 5], **options)
    assert [at(t_s).position_m[0] for t_s in (-1, 0.5, 2.5, 6)] == pytest.approx(xs_m)


def test_only_motions_without_a_beginning_follow_the_periodic_clock():
    times_s = [0, 2, 3, 5]
    assert body_at(**OUT_AND_BACK, times_s=times_s, loop=True)(-1e9, 1).position_m[0] == 1
    assert body_at(**OUT_AND_BACK, times_s=times_s)(-1e9, 1).position_m[0] == 0


def test_a_body_that_is_lost_is_still_there():
    at = body_at(kind="still", position_m=(0, 0, 1), visible_from_s=1, visible_until_s=2)
    states = [(at(t_s).present, at(t_s).tracked) for t_s in (0.5, 1.5, 2.5)]
    assert states == [(False, False), (True, True), (True, False)]


def test_frames_name_a_body_given_by_id():
    bodies = {7: {"kind": "still", "position_m": (1, 2, 3)}}
    scene = ScriptedScene(Config(obstacles=[{**BALL, "mocap_body": 7}], sim={"bodies": bodies}))
    first, second = scene.frame(10.0, 0.0), scene.frame(10.1, 0.1)
    assert (first.names, first.positions_m.tolist()) == (("7",), [[1, 2, 3]])
    assert second.number == first.number + 1
    assert ScriptedScene(Config()).frame(0.0, 0.0).positions_m.shape == (0, 3)


@pytest.mark.parametrize(
    ("body", "complaint"),
    [("ball", "follows the mocap body 'Ball'.*it has 'ball'"), ("drone", "moves by flying")],
)
def test_bodies_must_match_the_rest_of_the_config(body, complaint):
    bodies = {body: {"kind": "still", "position_m": (0, 0, 1)}}
    with pytest.raises(UserError, match=complaint):
        ScriptedScene(Config(obstacles=[BALL], sim={"bodies": bodies}))


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        ({"times_s": [0, 1]}, "for each of the 4"),
        ({"times_s": [0, 1, 1, 2]}, "later than the one before"),
        ({"points_m": [(0, 0, 1)] * 3 + [(1, 1, 1)], "loop": True}, "end where it starts"),
        ({"visible_from_s": 2, "visible_until_s": 1}, "later than visible_from_s"),
    ],
)
def test_an_impossible_motion_is_refused(change, complaint):
    with pytest.raises(ValidationError, match=complaint):
        body_at(**{**OUT_AND_BACK, "times_s": [0, 1, 2, 3], **change})
