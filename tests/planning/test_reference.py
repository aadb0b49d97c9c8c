import math

import numpy as np
import pytest

from ipc_offboard.config.root import Config
from ipc_offboard.core.errors import UserError
from ipc_offboard.core.geometry import separation
from ipc_offboard.planning.reference import (
    reference_from_function,
    reference_from_points,
)
from ipc_offboard.recordings.reference.build import build_reference

SQUARE_M = [[1, 1, 1], [-1, 1, 1], [-1, -1, 1.5], [1, -1, 1]]
POLE = {"name": "pole", "semi_axes_m": [0.1, 0.1, 1], "position_m": [0, 0, 1]}
ACROSS = {"kind": "waypoints", "points_m": [[1.5, 0, 1], [-1.5, 0, 1]], "around_obstacles": True}


def build(obstacles=(), vehicle=None, **reference):
    return build_reference(Config(reference=reference, obstacles=obstacles, vehicle=vehicle or {}))


def speeds_m_s(trajectory):
    return np.linalg.norm(trajectory.rows["velocity_m_s"], axis=1)


def test_hover():
    trajectory = build(kind="hover", position_m=[1, 0, 2], duration_s=3.33, yaw_rad=1)
    assert trajectory.duration_s == pytest.approx(3.33)
    assert np.allclose(trajectory.rows["position_m"], [1, 0, 2])
    assert (trajectory.rows["yaw_rad"] == 1).all()


def test_the_default_lemniscate_is_the_papers_formula():
    trajectory = build(kind="lemniscate")
    t_s = np.arange(2001) * 0.02
    expected_m = [1.5 * np.sin(np.pi * t_s / 20), 1.5 * np.sin(2 * np.pi * t_s / 20), t_s * 0 + 1]
    assert np.allclose(trajectory.rows["position_m"].T, expected_m, atol=1e-12)
    assert speeds_m_s(build(kind="lemniscate", period_s=10.5)).max() == pytest.approx(2, abs=0.01)


def test_the_star_visits_every_second_tip_and_closes():
    trajectory = build(kind="star")
    tips_m = np.array([trajectory.at(8.0 * leg)["position_m"] for leg in range(6)])
    assert np.allclose(tips_m[[0, 5]], [0, 1.5, 1])
    assert np.allclose(np.linalg.norm(np.diff(tips_m, axis=0), axis=1), 3 * math.sin(0.4 * math.pi))


def test_a_leg_is_the_minimum_jerk_polynomial():
    trajectory = build(kind="waypoints", points_m=[[0, 0, 1], [2, 0, 1]], segment_s=4)
    done = np.linspace(0, 1, 201)
    expected_m = 2 * (10 * done**3 - 15 * done**4 + 6 * done**5)
    assert np.allclose(trajectory.rows["position_m"][:, 0], expected_m)


def test_curving_through_points_meets_them_on_time_with_less_jerk():
    legs = {"kind": "waypoints", "points_m": SQUARE_M, "segment_s": [3, 4, 5]}
    curved, stopping = build(**legs, stop_at_points=False), build(**legs)
    for t_s, point_m in zip([0, 3, 7, 12], SQUARE_M, strict=True):
        assert np.allclose(curved.at(t_s)["position_m"], point_m, atol=1e-4)
    assert speeds_m_s(curved)[[0, -1]].max() < 1e-9 < 0.3 < speeds_m_s(curved)[150]
    assert (curved.rows["jerk_m_s3"] ** 2).sum() < (stopping.rows["jerk_m_s3"] ** 2).sum() / 4


@pytest.mark.parametrize(
    "reference",
    [
        {"kind": "lemniscate", "period_s": 12, "yaw_rad": "path"},
        {"kind": "star", "yaw_rad": "path"},
        {
            "kind": "waypoints",
            "points_m": SQUARE_M,
            "stop_at_points": False,
            "yaw_rad": [0, 1, 2, 0],
        },
        ACROSS,
    ],
)
def test_each_column_is_the_derivative_of_the_one_before(reference):
    trajectory = build([POLE], **reference)
    for field, derivative in [
        ("position_m", "velocity_m_s"),
        ("velocity_m_s", "acceleration_m_s2"),
        ("acceleration_m_s2", "jerk_m_s3"),
        ("yaw_rad", "yaw_rate_rad_s"),
    ]:
        slope = np.gradient(trajectory.rows[field], trajectory.step_s, axis=0)
        error = abs(slope - trajectory.rows[derivative])
        assert np.percentile(error, 99) < 0.005  # jerk steps where one leg meets the next


def test_yaw_along_the_path_turns_corners_within_the_rate_limit():
    trajectory = build(kind="waypoints", points_m=SQUARE_M, yaw_rad="path")
    headings_rad = [trajectory.at(t_s)["yaw_rad"] for t_s in (0, 5, 15, 25, 30)]
    assert np.allclose(np.exp(1j * np.array(headings_rad)), [-1, -1, -1j, 1, 1])
    assert abs(trajectory.rows["yaw_rate_rad_s"]).max() < 1.001


def test_yaw_for_each_point_turns_the_short_way():
    trajectory = build(kind="waypoints", points_m=SQUARE_M[:2], yaw_rad=[3, -3])
    assert trajectory.rows["yaw_rad"][-1] == pytest.approx(math.tau - 3)


@pytest.mark.parametrize(
    ("reference", "vehicle", "message"),
    [
        (
            {"kind": "hover", "position_m": [2.3, 0, 1]},
            {},
            r"t = 0.00 s, at \(2.30, 0.00, 1.00\) m",
        ),
        ({"kind": "hover", "position_m": [0, 0, 0.1]}, {}, "must keep z from 0.15 to 2.85 m"),
        ({"kind": "lemniscate", "amplitude_m": [1, 2]}, {}, r"t = 14.10 s.*leaves the room"),
        ({"kind": "star", "segment_s": 1.5}, {}, r"t = 0.5\d s.*speed passes the 3 m/s"),
        ({"kind": "star", "segment_s": 2}, {"max_tilt_rad": 0.3}, "tilt passes the 0.3 rad"),
        ({"kind": "waypoints", "points_m": [[0, 0, 1], [0, 0, 2]], "segment_s": 1}, {}, "thrust"),
        ({"kind": "star", "segment_s": 2}, {"max_rates_rad_s": [1, 6, 2]}, "roll rate"),
        ({"kind": "star", "segment_s": 2}, {"max_rates_rad_s": [6, 1, 2]}, "pitch rate"),
        (
            {"kind": "waypoints", "points_m": [[0, 0, 1]] * 2, "segment_s": 1, "yaw_rad": [0, 3]},
            {},
            "yaw rate",
        ),
        ({"kind": "hover", "duration_s": 1e8}, {}, "must last from"),
    ],
)
def test_refusals(reference, vehicle, message):
    with pytest.raises(UserError, match=message):
        build(vehicle=vehicle, **reference)


@pytest.mark.parametrize("sign", [1, -1])
def test_an_end_at_speed_needs_room_beyond_it(sign):
    t_s = np.linspace(0, 1, 11)
    points_m = np.column_stack([2.1 * t_s, 0 * t_s, 1 + 0 * t_s])[::sign]
    with pytest.raises(UserError, match=f"it {'ends' if sign > 0 else 'starts'} at 2.10 m/s"):
        reference_from_points(Config(), t_s, points_m)


def test_a_function_with_rounded_values_gives_clean_derivatives():
    def circle(t_s):
        return np.round([math.cos(t_s), math.sin(t_s), 1, math.remainder(t_s, math.tau)], 3)

    trajectory = reference_from_function(Config(), circle, 10)
    assert np.allclose(speeds_m_s(trajectory), 1, atol=0.02)
    pull_m_s2 = trajectory.rows["acceleration_m_s2"] + trajectory.rows["position_m"]
    assert abs(pull_m_s2[20:-20, :2]).max() < 0.03
    assert np.allclose(trajectory.rows["yaw_rate_rad_s"], 1, atol=0.02)


def test_sparse_points_stop_at_sharp_corners_and_sweep_through_gentle_ones():
    def ring(corners):
        angles_rad = np.linspace(0, math.tau, corners + 1) + math.pi / 4
        points_m = np.column_stack([2 * np.cos(angles_rad), 2 * np.sin(angles_rad), angles_rad**0])
        return reference_from_points(Config(), 4 * angles_rad, points_m * [0.9, 0.9, 1])

    assert abs(ring(4).rows["position_m"]).max() == pytest.approx(0.9 * math.sqrt(2), abs=1e-3)
    assert speeds_m_s(ring(12))[100:-100].min() > 0.3


def test_a_few_close_points_do_not_launch_a_long_leg():
    points_m = [[0, 0, 1], [0.001, 0, 1], [0.003, 0, 1], [1, 0, 1]]
    trajectory = reference_from_points(Config(), [0, 0.01, 0.02, 60], points_m)
    assert trajectory.rows["position_m"][:, 0].max() < 1.01


def test_equal_points_mean_waiting():
    points_m = [[0, 0, 1], [1, 0, 1], [1, 0, 1], [1, 1, 1]]
    trajectory = reference_from_points(Config(), [100, 104, 108, 112], points_m)
    assert np.allclose(trajectory.rows["position_m"][200:400], [1, 0, 1], atol=1e-4)


@pytest.mark.parametrize(
    ("t_s", "points_m", "message"),
    [
        ([0, 1], [[0, 0], [1, 1]], "a row of x, y, z"),
        ([0, 1], [[0, 0, 1], [1, 1]], "a row of x, y, z"),
        ([0, 2, 1], [[0, 0, 1]] * 3, "t = 1 s must be finite, and later"),
        ([0, 1e-300, 1], [[0, 0, 1]] * 3, "later than the one before"),
        ([0, 1], [[0, 0, 1], [0, math.nan, 1]], "must be finite"),
        ([0, 0.03], [[0, 0, 1], [1, 0, 1]], "refused at t = 0.0"),
        ([0, 5, 5.01, 10], [[0, 0, 1], [0, 0, 1], [0.2, 0, 1], [0.2, 0, 1]], "refused at t = [45]"),
    ],
)
def test_bad_points(t_s, points_m, message):
    with pytest.raises(UserError, match=message):
        reference_from_points(Config(), t_s, points_m)


def least_separation(trajectory, obstacle, flat=False):
    reach_m = np.add(obstacle["semi_axes_m"], [0.58, 0.58, math.inf if flat else 0.35])
    return separation(trajectory.rows["position_m"] - obstacle["position_m"], reach_m).min()


def test_a_star_search_keeps_the_margin_and_the_timing():
    trajectory = build([POLE], **ACROSS)
    assert 1 <= least_separation(trajectory, POLE) < 1.25
    assert np.allclose(trajectory.rows["position_m"][[0, -1]], ACROSS["points_m"], atol=1e-4)
    assert trajectory.duration_s == pytest.approx(10)


def test_a_low_wall_is_crossed_unless_it_is_a_column():
    wall = {"name": "wall", "semi_axes_m": [0.1, 5, 0.6], "position_m": [0, 0, 0.6]}
    assert least_separation(build([wall], **ACROSS), wall) >= 1
    with pytest.raises(UserError, match=r"no way from \(1.50, 0.00, 1.00\) m"):
        build([wall | {"column": True}], **ACROSS)


def test_a_point_inside_a_margin_cannot_be_routed_to():
    with pytest.raises(UserError, match=r"t = 10.00 s.*inside the margin of obstacle 'pole'"):
        build([POLE | {"position_m": [-1.2, 0, 1]}], **ACROSS)


@pytest.mark.parametrize("seed", range(6))
def test_routes_through_seeded_forests(seed):
    spots_m = np.random.default_rng(seed).uniform([-0.7, -1.5], [0.7, 1.5], (3, 2))
    poles = [
        POLE | {"name": str(number), "position_m": [*spot_m, 1]}
        for number, spot_m in enumerate(spots_m)
    ]
    trajectory = build(poles, **ACROSS)
    assert min(least_separation(trajectory, pole) for pole in poles) >= 1
