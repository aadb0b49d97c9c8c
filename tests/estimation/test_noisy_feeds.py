import itertools

import numpy as np
import pytest

from tests.support.watching import rows_after


def white(random, count):
    return random.normal(size=(count, 3))


def along_the_cameras_axis(random, count):
    return white(random, count) * 0.2 + np.outer(random.normal(size=count), [0.6, 0.8, 0])


def repeated(random, count):
    return np.repeat(white(random, count), 4, axis=0)[:count]


def with_outliers(random, count):
    return white(random, count) * np.where(np.arange(count) % 23 == 11, 15, 1)[:, None]


def drifting(random, count, kept=0.5):
    def step(last, new):
        return kept * last + (1 - kept**2) ** 0.5 * new

    return np.array(list(itertools.accumulate(white(random, count), step)))


@pytest.mark.parametrize(
    "noise", [white, along_the_cameras_axis, repeated, with_outliers, drifting]
)
@pytest.mark.parametrize(
    ("rate_hz", "noise_m", "outside"), [(120, 0.003, False), (30, 0.05, False), (10, 0.1, True)]
)
def test_a_still_obstacle_does_not_move_from_its_first_sighting_on(
    noise, rate_hz, noise_m, outside
):
    random, t_s = np.random.default_rng(0), np.arange(100) / rate_hz
    for _ in range(5):
        rows = rows_after(t_s, 1 + noise_m * noise(random, len(t_s)), outside=outside)
        assert not rows["velocity_m_s"].any()
        assert not rows["acceleration_m_s2"].any()
        off_m = abs(rows["position_m"] - 1).max(axis=1)
        assert np.mean(off_m[10:] < 2 * rows["margin_m"][10:]) > 0.8


def test_a_stated_noise_holds_however_slowly_it_drifts():
    random, t_s = np.random.default_rng(0), np.arange(150) / 30
    for _ in range(10):
        rows = rows_after(t_s, 0.05 * drifting(random, 150, 0.97), outside=True, noise_m=0.05)
        assert not rows["velocity_m_s"].any()
        assert rows["margin_m"].min() == pytest.approx(0.05)


def test_a_stated_noise_lets_motion_show_sooner():
    t_s = np.arange(30) / 30
    seen_m = np.random.default_rng(0).normal(np.outer(t_s, [3, 0, 0]), 0.02)
    learnt, stated = (
        rows_after(t_s, seen_m, outside=True, noise_m=noise_m)["velocity_m_s"][:, 0]
        for noise_m in (None, 0.02)
    )
    assert (stated > 1.5).argmax() < (learnt > 1.5).argmax() < 9
    assert learnt[-1] == pytest.approx(3, abs=0.3)


def test_a_feed_that_turns_noisy_is_soon_still_again():
    random, t_s = np.random.default_rng(0), np.arange(120) / 30
    for _ in range(10):
        rows = rows_after(
            t_s, white(random, 120) * np.where(t_s < 1, 0.001, 0.05)[:, None], outside=True
        )
        assert not rows["velocity_m_s"][t_s > 2.8].any()


@pytest.mark.parametrize("speed_m_s", [0.2, 1.2])
def test_a_person_who_sets_out_before_a_camera_is_followed(speed_m_s):
    t_s = np.arange(150) / 30
    true_m = np.outer(np.maximum(t_s - 2, 0), [speed_m_s, 0, 0])
    rows = rows_after(t_s, np.random.default_rng(0).normal(true_m, 0.05), outside=True, column=True)
    assert np.linalg.norm(rows["position_m"] - true_m, axis=1).max() < 0.4
    assert np.median(rows["velocity_m_s"][t_s > 4, 0]) == pytest.approx(speed_m_s, abs=0.1)


def test_a_walkers_sway_is_averaged_away_and_a_turn_is_not():
    t_s = np.arange(0, 5, 1 / 120)
    sway_m = 0.03 * np.sin(2 * np.pi * 0.9 * t_s)  # 0.17 m/s
    seen_m = np.c_[1.4 * np.minimum(t_s, 4), sway_m + 1.4 * np.maximum(t_s - 4, 0), 1 + 0 * t_s]
    rows = rows_after(t_s, np.random.default_rng(0).normal(seen_m, 0.0005), column=True)
    assert abs(rows["velocity_m_s"][(t_s > 1.2) & (t_s < 4)] - [1.4, 0, 0]).max() < 0.07
    assert abs(rows["velocity_m_s"][t_s > 4.06] - [0, 1.4, 0]).max() < 0.3
    assert abs(rows["position_m"] - seen_m).max() < 0.02
