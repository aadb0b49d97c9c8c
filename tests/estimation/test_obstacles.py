import copy
import math
from dataclasses import replace

import numpy as np
import pytest

from ipc_offboard.config.root import Config
from ipc_offboard.core.errors import UserError
from ipc_offboard.core.inputs import ObstacleSighting
from ipc_offboard.estimation.obstacles import (
    MAX_OUTSIDE_OBSTACLES,
    OUTSIDE_EXPIRY_S,
    ObstacleTracker,
)
from ipc_offboard.recordings.recording import Recording

SIZE_M = (0.1, 0.1, 0.1)
BALL = {"name": "ball", "semi_axes_m": SIZE_M, "mocap_body": "Ball"}
POLE = {"name": "pole", "semi_axes_m": (0.1, 0.2, 1), "position_m": (1, 2, 1), "column": True}
PRESETS = ["robust", "paper"]


def tracker_for(*obstacles, preset="robust", others=None, notify=lambda _: None):
    mocap = {"other_bodies_semi_axes_m": others}
    config = Config(obstacles=obstacles, controller={"preset": preset}, mocap=mocap)
    return ObstacleTracker(config, notify)


def watch(course, until_s, preset="robust", noise_m=0.0005, rate_hz=120, tracker=None, from_s=0):
    """The tracker after seeing the ball on its course, and the ball's row at each frame."""
    tracker, random, rows = (
        tracker or tracker_for(BALL, preset=preset),
        np.random.default_rng(0),
        [],
    )
    for t_s in np.arange(from_s, until_s, 1 / rate_hz):
        tracker.observe_bodies(t_s, ["Ball"], course(t_s) + random.normal(0, noise_m, (1, 3)))
        rows.append(tracker.tracks(t_s).rows[0])
    return tracker, np.array(rows)


def sighting(t_s, name="cart", position_m=(0, 0, 1), latency_s=0.0):
    return ObstacleSighting(t_s, latency_s, name, np.array(position_m, float), np.array(SIZE_M))


def thrown(t_s):
    return [-2 + 8 * t_s, 0, 1.5 + 2 * t_s - 4.905 * t_s**2]


def swinging(t_s):
    angle_rad = 0.6 * math.sin(2.35 * t_s)
    return [1.7 * math.sin(angle_rad), 0, 3 - 1.7 * math.cos(angle_rad)]


def test_fixed_obstacles_are_there_at_once_and_tracked_ones_when_seen():
    person = BALL | {"name": "person", "mocap_body": 7, "offset_m": (0, 0, -0.9), "column": True}
    tracker = tracker_for(BALL, person, POLE)
    assert tracker.tracks(5).names == ("pole",)
    tracker.observe_bodies(5, ["stranger", "7"], np.array([[0, 0, 0], [1, 1, 1.8]]))
    tracks = tracker.tracks(5)
    assert tracks.names == ("pole", "person")
    assert np.allclose(tracks.rows["position_m"], [[1, 2, 1], [1, 1, 0.9]])
    assert tracks.rows["semi_axes_m"].tolist() == [[0.1, 0.2, 1], [0.1, 0.1, 0.1]]
    assert tracks.rows["is_column"].tolist() == [1, 1]
    assert tracker.tracks(500).rows[0] == tracks.rows[0]


def test_namesakes_from_other_sources_are_other_obstacles():
    tracker = tracker_for(POLE, others=(0.3, 0.3, 0.3))
    tracker.observe_bodies(0, ["drone", "pole"], np.zeros((2, 3)))
    tracker.observe(sighting(0, "pole"))
    tracks = tracker.tracks(0)
    assert tracks.names == ("pole", "pole (2)", "pole (3)")
    assert tracks.rows["position_m"].tolist() == [[1, 2, 1], [0, 0, 0], [0, 0, 1]]


def test_the_papers_filter_is_constant_velocity_with_no_margin():
    _, rows = watch(swinging, 3, preset="paper")
    for field in ("acceleration_m_s2", "frequency_rad_s", "margin_m", "margin_growth_m_s"):
        assert not rows[field].any()
    tracker, _ = watch(lambda t_s: [t_s, 0, 1], 1, preset="paper")
    assert np.allclose(tracker.tracks(1).positions_m(np.array([1.8])), [1.8, 0, 1], atol=0.02)


@pytest.mark.parametrize("preset", PRESETS)
def test_bodies_that_come_and_go_are_tracked_as_if_alone(preset):
    together = tracker_for(preset=preset, others=SIZE_M)
    alone = {str(body): tracker_for(preset=preset, others=SIZE_M) for body in range(5)}
    random = np.random.default_rng(0)
    for t_s in np.arange(0, 1.5, 1 / 120):
        names = [name for name in random.permutation(list(alone)) if random.random() < 0.8]
        seen_m = np.array([swinging(t_s + int(name)) for name in names]).reshape(-1, 3)
        together.observe_bodies(t_s, names, seen_m)
        for name, position_m in zip(names, seen_m, strict=True):
            alone[name].observe_bodies(t_s, [name], position_m[None])
    tracks = together.tracks(1.5)
    assert len(tracks.names) == 5
    for name, row in zip(tracks.names, tracks.rows.view(float).reshape(5, -1), strict=True):
        assert np.allclose(row, alone[name].tracks(1.5).rows.view(float), atol=1e-6)


@pytest.mark.parametrize("noise_m", [0.0005, 0.003])
def test_a_still_obstacle_is_quiet(noise_m):
    rows = watch(lambda _: [0, 0, 1], 5, noise_m=noise_m)[1][120:]
    assert abs(rows["velocity_m_s"]).max() < 0.01
    assert not rows["acceleration_m_s2"].any()
    assert (rows["margin_m"] + rows["margin_growth_m_s"]).max() < 0.02 + 10 * noise_m


def test_a_slow_circle_is_predicted_quietly():
    def circling(t_s):
        return [0.5 * math.cos(0.44 * t_s), 0.5 * math.sin(0.44 * t_s), 1]

    tracker, rows = watch(circling, 5)
    assert np.diff(rows["velocity_m_s"][240:], axis=0).std() < 0.001
    assert np.allclose(tracker.tracks(5).positions_m(np.array([5.8])), circling(5.8), atol=0.008)


def test_a_ball_has_its_velocity_at_the_third_frame_and_gravity_within_a_tenth_of_a_second():
    _, rows = watch(thrown, 0.4)
    assert np.allclose(rows["velocity_m_s"][2], [8, 0, 1.84], atol=0.25)
    assert np.allclose(rows["acceleration_m_s2"][8:], [0, 0, -9.81], atol=1)
    _, rows = watch(lambda t_s: [8 * t_s, 0, 1], 0.6)
    assert not rows["acceleration_m_s2"][10:].any()


def test_a_ball_held_then_thrown_then_bouncing():
    def course(t_s):
        if t_s < 1.2:
            pushed_s = max(t_s - 1, 0)
            return [10 * pushed_s**2, 0, 1 + 5 * pushed_s**2]
        if (flown_s := t_s - 1.2) < 0.7:
            return [0.4 + 4 * flown_s, 0, 1.2 + 2 * flown_s - 4.905 * flown_s**2]
        return [0.4 + 4 * flown_s, 0, 0.19655 + 4 * (t_s - 1.9) - 4.905 * (t_s - 1.9) ** 2]

    _, rows = watch(course, 2.2)
    for t_s, climb_m_s in ((1.3, 2 - 0.981), (2.0, 4 - 0.981)):
        assert np.allclose(rows["velocity_m_s"][round(t_s * 120)], [4, 0, climb_m_s], atol=0.1)
        assert np.allclose(rows["acceleration_m_s2"][round(t_s * 120)], [0, 0, -9.81], atol=1)


@pytest.mark.parametrize("size_m", [0.02, 1.0])
@pytest.mark.parametrize("frames", [1, 2, 1000])
def test_a_glitch_or_a_jump_is_not_a_velocity(size_m, frames):
    _, rows = watch(lambda t_s: [size_m * (0 <= round(t_s * 120) - 120 < frames), 0, 1], 1.5)
    assert abs(rows["velocity_m_s"][60:]).max() < 0.1
    assert rows["position_m"][-1, 0] == pytest.approx(size_m * (frames > 2), abs=0.002)


@pytest.mark.parametrize("preset", PRESETS)
def test_a_hidden_walker_coasts_with_a_growing_bounded_margin_and_stops(preset):
    tracker, _ = watch(lambda t_s: [-2 + t_s, 0, 1], 1, preset)
    rows = np.array([tracker.tracks(t_s).rows[0] for t_s in (1.1, 1.5, 3, 10, 1e6)])
    assert rows["position_m"][:, 0] == pytest.approx([-0.9, -0.5, 0.43, 0.5, 0.5], abs=0.04)
    assert abs(rows["velocity_m_s"][3:]).max() < 1e-3
    assert (np.diff(rows["margin_m"]) > 0).all()
    grown_m = rows["margin_m"] - tracker.tracks(1.0).rows["margin_m"][0]
    assert grown_m[0] < 0.03 < 0.45 < grown_m[-1] < 0.55
    assert rows["unseen_s"][1] == pytest.approx(0.5, abs=0.01)

    _, rows = watch(lambda _: [2, 2, 1], 11, tracker=tracker, from_s=10.8)
    assert np.allclose(rows["position_m"], [2, 2, 1], atol=0.003)
    assert rows["margin_m"].max() < 0.01


@pytest.mark.parametrize("preset", PRESETS)
def test_a_hidden_throw_stays_in_the_room(preset):
    tracker, _ = watch(thrown, 0.3, preset)
    rows = np.array([tracker.tracks(t_s).rows[0] for t_s in np.arange(0.3, 20, 0.05)])
    assert rows["position_m"][:, 0].max() == 2.5
    assert rows["position_m"][:, 2].min() > 0.1 - 1e-3
    assert abs(rows["velocity_m_s"][-1]).max() < 1e-6
    if preset == "robust":
        assert np.allclose(rows["position_m"][4], thrown(0.5), atol=0.02)
        assert rows["position_m"][-1, 2] == pytest.approx(0.1, abs=1e-3)


def test_a_hidden_swing_swings_on():
    tracker, _ = watch(swinging, 4)
    for t_s in (4.3, 5, 5.5):
        assert np.allclose(tracker.tracks(t_s).rows["position_m"], swinging(t_s), atol=0.35)


def test_bad_and_repeated_measurements_change_nothing():
    tracker, _ = watch(lambda t_s: [t_s, 0, 1], 1)
    before = tracker.tracks(1).rows
    tracker.observe_bodies(1, ["Ball"], np.array([[math.nan, 0, 1]]))
    tracker.observe_bodies(1, ["Ball"], np.array([[1e30, 0, 1]]))
    tracker.observe_bodies(0.9, ["Ball"], np.array([[0.9, 0, 1]]))
    tracker.observe(sighting(1, position_m=(0, math.inf, 1)))
    assert tracker.tracks(1).rows.tobytes() == before.tobytes()


@pytest.mark.parametrize("preset", PRESETS)
def test_sightings_are_filtered_at_their_own_time_and_expire_aloud(preset):
    events, random = [], np.random.default_rng(0)
    tracker = tracker_for(BALL, preset=preset, notify=events.append)
    for t_s in np.arange(0, 4.01, 0.1):
        seen_m = np.array([0.5 * (t_s - 0.15), 0, 1]) + random.normal(0, 0.02, 3)
        tracker.observe(sighting(t_s, position_m=seen_m, latency_s=0.15))
        tracker.observe_bodies(t_s, ["Ball"], np.ones((1, 3)))
    cart = tracker.tracks(4).rows[0]
    assert np.allclose(cart["position_m"], [2, 0, 1], atol=0.05)
    assert np.allclose(cart["velocity_m_s"], [0.5, 0, 0], atol=0.1)
    assert tracker.tracks(3.8 + OUTSIDE_EXPIRY_S).names == ("cart", "ball")
    assert tracker.tracks(3.9 + OUTSIDE_EXPIRY_S).names == ("ball",)
    assert [(event.name, "'cart'" in event.text) for event in events] == [
        ("obstacle_expired", True)
    ]
    tracker.observe_bodies(7, ["Ball"], np.full((1, 3), 2.0))
    assert tracker.tracks(7).rows["position_m"].tolist() == [[2, 2, 2]]


def test_outside_obstacles_are_bounded_in_number():
    events = []
    tracker = tracker_for(notify=events.append)
    for number in range(MAX_OUTSIDE_OBSTACLES + 10):
        tracker.observe(sighting(0, str(number)))
    assert len(tracker.tracks(0).names) == MAX_OUTSIDE_OBSTACLES
    assert [event.name for event in events] == ["too_many_obstacles"]
    tracker.observe(sighting(10))
    assert tracker.tracks(10).names == ("cart",)


@pytest.mark.parametrize("preset", PRESETS)
@pytest.mark.parametrize("seed", range(2))
def test_any_stream_gives_finite_bounded_tracks(preset, seed):
    tracker, random, t_s = tracker_for(BALL, preset=preset), np.random.default_rng(seed), 1e6
    for _ in range(40):
        step_s, noise_m = 10 ** random.uniform([-3.5, -6], [0.4, 0.5])
        for _ in range(random.integers(1, 25)):
            t_s += step_s
            seen_m = swinging(t_s) + random.normal(0, noise_m, (1, 3))
            tracker.observe_bodies(t_s, ["Ball"], seen_m)
            tracker.observe(sighting(t_s, position_m=seen_m[0]))
            rows = tracker.tracks(t_s + random.choice([0.01, 0.3])).rows
            assert np.isfinite(rows.view(float)).all()
            assert abs(rows["position_m"]).max() < 50
            assert abs(rows["velocity_m_s"]).max() < 100
            assert abs(rows["acceleration_m_s2"]).max() < 300
            assert rows["margin_m"].max() <= 0.7
            assert rows["margin_growth_m_s"].max() <= 1.5


def test_a_real_glider_and_a_real_body_at_rest(shared_data):
    def replay(name):
        tracker, rows, seen = tracker_for(others=SIZE_M), [], []
        for frame in Recording(shared_data / "logs" / name, Config().mocap):
            if frame.tracked[0]:
                tracker.observe_bodies(frame.source_s, frame.names[:1], frame.positions_m[:1])
                rows.append(tracker.tracks(frame.source_s).rows[0])
                seen.append([frame.source_s, *frame.positions_m[0]])
        return np.array(rows), np.array(seen)

    rows, seen = replay("glider_throw_v1.24_mm.csv")
    velocity_m_s = np.gradient(seen[:, 1:], seen[:, 0], axis=0)
    # Its lift cannot at first be told from the wobble of a ball.
    assert abs(rows["velocity_m_s"] - velocity_m_s)[2:100].max() < 0.45
    rows, _ = replay("static_v1.21_m.csv")
    assert not rows["velocity_m_s"].any()


@pytest.mark.parametrize("speed_m_s", [0, 0.85, 1.5, 6])
def test_speed_alone_adds_no_margin(speed_m_s):
    tracker, _ = watch(lambda t_s: [-2 + speed_m_s * t_s, 0, 1], 0.6, "robust")
    assert tracker.tracks(0.6).rows["margin_m"][0] < 0.01


@pytest.mark.parametrize(
    "wrong",
    [{"position_m": [0, 1]}, {"semi_axes_m": [0.1, 0, 0.1]}, {"semi_axes_m": 0.1}, {"noise_m": -1}],
)
def test_a_malformed_sighting_is_refused_by_name(wrong):
    tracker = tracker_for()
    with pytest.raises(UserError, match=f"'cart', {next(iter(wrong))} must be"):
        tracker.observe(replace(sighting(0), **wrong))
    assert not tracker.tracks(0).names


def test_a_frame_needs_a_position_for_each_name_and_a_body_is_not_made_from_nan():
    tracker = tracker_for(BALL)
    with pytest.raises(UserError, match=r"\(2, 3\)"):
        tracker.observe_bodies(0, ["Ball", "other"], [[0, 0, 1]])
    tracker.observe_bodies(0, [], [])
    tracker.observe_bodies(0, ["Ball"], [[math.nan, 0, 1]])
    tracker.observe_bodies(math.nan, ["Ball"], [[0, 0, 1]])
    assert not tracker.tracks(0).names
    tracker.observe_bodies(0, ["Ball"], [[0, 0, 1]])
    assert tracker.tracks(0).rows["position_m"].tolist() == [[0, 0, 1]]


def test_a_copy_of_a_tracker_goes_its_own_way():
    tracker, _ = watch(lambda t_s: [t_s, 0, 1], 1)
    tracker.observe(sighting(1))
    twin, before = copy.deepcopy(tracker), tracker.tracks(1).rows
    assert twin.tracks(1).rows.tobytes() == before.tobytes()
    watch(lambda t_s: [1, t_s - 1, 1], 2, tracker=twin, from_s=1)
    twin.observe(sighting(2, position_m=(0, 0.1, 1)))
    assert tracker.tracks(1).rows.tobytes() == before.tobytes()
    assert twin.tracks(2).rows["position_m"][0] == pytest.approx([1, 1, 1], abs=0.01)
