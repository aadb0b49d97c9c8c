import math

import numpy as np
import pytest

from ipc_offboard.config.root import Config
from ipc_offboard.core.errors import UserError
from ipc_offboard.core.inputs import VehicleState
from ipc_offboard.estimation.observer import DisturbanceObserver

MASS_KG, WEIGHT_N = 2.3, 2.3 * 9.81


def forces_n(observer, force_n, seconds=2.0, noise_m_s=0.0, swing_n=0.0, step_s=0.01):
    """A level plant with the default delay and lag, which writes to one array again and again."""
    velocity_m_s, thrust_n, estimates = np.zeros(3), WEIGHT_N, []
    measured_m_s, random = np.zeros(3), np.random.default_rng(0)
    under_way = [WEIGHT_N] * round(0.02 / step_s)
    for t_s in np.arange(0, seconds, step_s):
        measured_m_s[:] = velocity_m_s + random.normal(0, noise_m_s, 3)
        state = VehicleState(t_s, t_s, [0, 0, 1], measured_m_s, [1, 0, 0, 0], [0, 0, 0])
        estimates.append(observer.update(state).force_n)
        under_way.append(WEIGHT_N + swing_n * math.sin(5 * t_s))
        observer.note_command(t_s, under_way[-1], [0, 0, 0])
        before_n, asked_n = thrust_n, under_way.pop(0)
        thrust_n = asked_n + (thrust_n - asked_n) * math.exp(-step_s / 0.05)
        lift_n = (before_n + thrust_n) / 2 - WEIGHT_N
        velocity_m_s += np.add(force_n, [0, 0, lift_n]) / MASS_KG * step_s
    return np.array(estimates)


@pytest.mark.parametrize("step_s", [0.002, 0.02])
def test_wind_and_a_load_are_found_while_the_thrust_swings(step_s):
    found_n = forces_n(DisturbanceObserver(Config()), [3, -1, -2], swing_n=6, step_s=step_s)
    assert abs(found_n[len(found_n) // 2 :] - [3, -1, -2]).max() < 0.05


def test_velocity_noise_hardly_reaches_robust():
    def noise_n(preset):
        observer = DisturbanceObserver(Config(controller={"preset": preset}))
        return np.diff(forces_n(observer, [0, 0, 0], 5, noise_m_s=0.008), axis=0).std()

    assert noise_n("robust") < 0.1 * noise_n("paper")


def test_it_holds_its_estimate_through_bad_input_and_forgets_it_when_reset():
    observer = DisturbanceObserver(Config())
    found_n = forces_n(observer, [3, 0, 0])[-1]
    observer.note_command(2, math.nan, [0, 0, 0])
    for t_s, speed_m_s in ((2, math.nan), (2.01, 50), (9, 0), (9.01, 5)):
        state = VehicleState(t_s, t_s, [0, 0, 1], [speed_m_s, 0, 0], [1, 0, 0, 0], [0, 0, 0])
        assert observer.update(state).force_n.tolist() == found_n.tolist()
    observer.reset()
    assert not observer.update(state).force_n.any()
    with pytest.raises(UserError, match="roll, pitch and yaw"):
        observer.note_command(0, 20, [0, 0])
    with pytest.raises(UserError, match="quaternion four"):
        observer.update(VehicleState(0, 0, [0, 0, 1], [0, 0, 0], [0, 0, 0], [0, 0, 0]))


def test_it_can_be_switched_off_by_the_config():
    observer = DisturbanceObserver(Config(controller={"observer": False}))
    assert not forces_n(observer, [3, 0, 0], 0.3).any()
