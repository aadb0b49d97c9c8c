import numpy as np
import pytest

from ipc_offboard.config.motions import ThrowMotion
from ipc_offboard.sim.scene.motions import course_of
from tests.support.watching import forecasts_m, rows_after

CONTACT_S = 0.6


def throw(random, from_s, wobble_m=0.01):
    """Exposure times from the release, what is seen then, and where the ball is at contact."""
    velocity_m_s = (*random.uniform(1.5, 5, 2), random.uniform(1, 4))
    motion = ThrowMotion(position_m=(-2, -2, 2), velocity_m_s=velocity_m_s, swing_s=1)
    course, t_s = course_of(motion, 0), np.arange(from_s, CONTACT_S, 1 / 120)
    angle_rad = random.uniform(2, 5) * 2 * np.pi * np.maximum(t_s, 0)
    plane = np.linalg.qr(random.normal(size=(3, 2)))[0].T
    seen_m = [course(each) for each in t_s] + wobble_m * np.c_[
        np.cos(angle_rad), np.sin(angle_rad)
    ] @ plane
    return t_s, random.normal(seen_m, 0.0005), course(CONTACT_S)


def as_taken(t_s, random):
    return np.ones(len(t_s), bool), t_s


def with_a_long_gap(t_s, random):
    return (t_s < 0.25) | (t_s > 0.49), t_s


def hidden_at_the_release(t_s, random):
    return (t_s < -0.05) | (t_s > 0.05), t_s


def stamped_on_arrival(t_s, random):
    """Each is a little late, and for 40 ms they are held up, to come in a bunch."""
    late_s = np.where((t_s > 0.25) & (t_s < 0.29), 0.29, t_s + random.exponential(0.0015, len(t_s)))
    return np.ones(len(t_s), bool), np.maximum.accumulate(late_s) + 1e-5 * np.arange(len(t_s))


@pytest.mark.parametrize("from_s", [-1, 0], ids=["from the hand", "from mid-air"])
@pytest.mark.parametrize(
    "spoil", [as_taken, with_a_long_gap, hidden_at_the_release, stamped_on_arrival]
)
def test_a_spinning_ball_is_forecast_steadily_and_within_its_margin(from_s, spoil):
    random = np.random.default_rng(0)
    for _ in range(8):
        t_s, seen_m, contact_m = throw(random, from_s)
        kept, stamps_s = spoil(t_s, random)
        rows, stamps_s = rows_after(stamps_s[kept], seen_m[kept]), stamps_s[kept]
        rows, stamps_s = rows[stamps_s > 0.22], stamps_s[stamps_s > 0.22]
        misses_m = np.linalg.norm(forecasts_m(rows, stamps_s, CONTACT_S) - contact_m, axis=1)
        margins_m = rows["margin_m"] + rows["margin_growth_m_s"] * (CONTACT_S - stamps_s)
        assert (rows["acceleration_m_s2"][:, 2] < -8).all()
        assert np.median(misses_m) < 0.1
        assert np.mean(misses_m < margins_m + 0.1) > 0.75


def test_the_push_of_a_hand_is_never_forecast_to_last():
    t_s, seen_m, _ = throw(np.random.default_rng(0), -1)
    rows = rows_after(t_s, seen_m)[(t_s > -0.1) & (t_s < 0)]
    assert (rows["acceleration_m_s2"][:, 2] < -5).all()
    assert (rows["margin_growth_m_s"] > 0.5).all()


def test_a_light_balls_drag_is_learnt():
    position_m, velocity_m_s, path_m = np.array([-2.0, 0, 1]), np.array([7.0, 0, 3]), []
    for _ in range(721):
        path_m.append(position_m)
        position_m = position_m + velocity_m_s / 1200
        velocity_m_s = (
            velocity_m_s
            + ([0, 0, -9.81] - 0.1 * np.linalg.norm(velocity_m_s) * velocity_m_s) / 1200
        )
    t_s = np.arange(37) / 120
    miss_m = forecasts_m(rows_after(t_s, path_m[:361:10]), t_s, 0.6)[-1] - path_m[-1]
    assert np.linalg.norm(miss_m) < 0.07  # 0.2 without drag


def test_a_column_is_never_thrown():
    t_s, seen_m, _ = throw(np.random.default_rng(0), 0)
    assert not rows_after(t_s, seen_m, column=True)["acceleration_m_s2"].any()


def test_a_ball_that_is_let_go_is_seen_to_fall():
    t_s = np.arange(-1, 0.3, 1 / 120)
    seen_m = np.random.default_rng(0).normal(
        [0, 0, 2] - np.outer(np.maximum(t_s, 0) ** 2, [0, 0, 4.905]), 5e-4
    )
    rows = rows_after(t_s, seen_m)
    assert not rows["acceleration_m_s2"][t_s < 0].any()
    assert (rows["acceleration_m_s2"][t_s > 0.15, 2] < -9).all()
