import math

import numpy as np
import pytest

from ipc_offboard.config.root import Config
from ipc_offboard.core import quaternion
from ipc_offboard.core.shapes import ShapeKind, bounding_semi_axes_m
from ipc_offboard.estimation.obstacles import ObstacleTracker

BAR = {"shape": "cylinder", "radius_m": 0.03, "length_m": 2}
HOOP = {"shape": "ring", "radius_m": 0.7, "tube_radius_m": 0.03}
BOX = {"shape": "box", "size_m": (0.4, 0.8, 1.2)}
HALF_TURN = np.array([0.0, 1, 0, 0])


def watch(shape, attitude_at, until_s, kind=ObstacleTracker, **more):
    tracker = kind(Config(obstacles=[{"name": "it", "mocap_body": "it", **shape, **more}]))
    random, seen = np.random.default_rng(0), []
    for frame in range(round(until_s * 120) + 1):
        attitude = attitude_at(frame / 120) + random.normal(0, 0.001, 4)
        tracker.observe_attitudes(["other", "it"], [HALF_TURN, attitude])
        tracker.observe_bodies(frame / 120, ["other", "it"], [[3, 3, 3], [0, 0, 1.5]])
        seen.append(tracker.tracks(frame / 120))
    return seen


def off_rad(tracks, attitude):
    return quaternion.angle_between_rad(tracks.shapes["quaternion_wxyz"][0], attitude)


@pytest.mark.parametrize("shape", [BAR, HOOP, BOX])
def test_a_shape_its_offset_and_its_bounds_turn_with_the_body(shape):
    body, own = quaternion.from_rpy(0.4, -0.7, 2), (0.3, 0.2, 1)
    tracks = watch(shape, lambda _: body, 0.5, rpy_rad=own, offset_m=(0.5, 0, 0))[-1]
    row, turned = tracks.rows[0], tracks.shapes[0]
    assert off_rad(tracks, quaternion.multiply(body, quaternion.from_rpy(*own))) < 0.01
    centre_m = [0, 0, 1.5] + 0.5 * quaternion.rotation_matrix(body)[:, 0]
    assert row["position_m"] == pytest.approx(centre_m, abs=0.005)
    bounds_m = bounding_semi_axes_m(
        ShapeKind(turned["kind"]), turned["half_size_m"], turned["quaternion_wxyz"]
    )
    assert row["semi_axes_m"] == pytest.approx(bounds_m)
    assert row["margin_m"] + row["margin_growth_m_s"] < 0.01


@pytest.mark.parametrize(
    "spoil",
    [
        lambda q: quaternion.multiply(q, HALF_TURN),
        lambda q: -q,
        lambda q: q * math.nan,
        lambda q: 0 * q,
    ],
)
def test_a_flip_or_an_outlier_does_not_move_a_shape(spoil):
    def reported(t_s):
        attitude = quaternion.from_yaw(0.1 * t_s)
        return spoil(attitude) if 1 < t_s < 1.4 or 1.7 < t_s < 1.71 else attitude

    for tracks in watch(BOX, reported, 2, offset_m=(0, 0, -0.9)):
        assert off_rad(tracks, quaternion.from_yaw(0.1 * tracks.t_s)) < 0.05
        assert tracks.rows["position_m"][0] == pytest.approx([0, 0, 0.6], abs=0.02)


def test_a_flipped_start_is_put_right():
    seen = watch(BOX, lambda t_s: HALF_TURN if t_s < 0.2 else quaternion.identity(), 0.5)
    assert off_rad(seen[-1], quaternion.identity()) < 0.01
    assert off_rad(seen[0], HALF_TURN) < 0.01  # tracks that were handed out stay as they were


@pytest.mark.parametrize(
    ("shape", "axis", "sweep_m_s"),
    [(BAR, 0, 0.6), (BAR, 2, 0), (HOOP, 1, 0.42), (HOOP, 2, 0), (BOX, 2, 0.24)],
)
def test_the_margin_grows_as_fast_as_the_extremities_sweep(shape, axis, sweep_m_s):
    tracks = watch(shape, lambda t_s: quaternion.from_rpy(*0.6 * t_s * np.eye(3)[axis]), 1)[-1]
    assert tracks.rows["margin_growth_m_s"][0] == pytest.approx(sweep_m_s, abs=0.05)


def test_a_subclass_may_choose_among_the_bodies():
    class Choosy(ObstacleTracker):
        def observe_bodies(self, exposure_s, names, positions_m):
            super().observe_bodies(exposure_s, names[1:], positions_m[1:])

    attitude = quaternion.from_yaw(1)
    assert off_rad(watch(BOX, lambda _: attitude, 0.1, Choosy)[-1], attitude) < 0.01
