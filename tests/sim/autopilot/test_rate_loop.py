import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ipc_offboard.config.root import Config
from ipc_offboard.sim.autopilot.rate_loop import RateLoop
from ipc_offboard.sim.physics.airframe import Airframe
from ipc_offboard.sim.physics.plant import STEP_S, Plant


def aloft(config):
    return Plant(Airframe.from_config(config), (0, 0, 100), 0.0, None)


def first_motors(throttle, wanted_rad_s):
    return tuple(RateLoop(Config(), aloft(Config())).step(throttle, wanted_rad_s))


def step_response(axis, **sim):
    """The time to 63 %, and the overshoot within half a second."""
    config = Config(sim=sim)
    plant = aloft(config)
    loop = RateLoop(config, plant)
    wanted_rad_s = tuple(0.5 * (index == axis) for index in range(3))
    shares = []
    for _ in range(round(0.5 / STEP_S)):
        plant.step(loop.step(plant.airframe.hover_throttle, wanted_rad_s))
        shares.append(plant.rates_rad_s[axis] / 0.5)
    return STEP_S * (1 + np.argmax(np.array(shares) > 0.632)), max(shares) - 1


@pytest.mark.parametrize("curve", ["linear", "quadratic"])
@pytest.mark.parametrize("axis", [0, 1])
def test_roll_and_pitch_step_as_px4_was_measured_to(axis, curve):
    rise_s, overshoot = step_response(axis, motor_curve=curve)
    assert rise_s == pytest.approx(0.065, abs=0.003)
    assert overshoot == pytest.approx(0.13, abs=0.015)


def test_yaw_steps_as_px4_was_measured_to():
    assert step_response(2)[0] == pytest.approx(0.426, abs=0.01)


def test_lag_and_inertia_slow_the_step():
    assert step_response(0, rate_lag_scale=2)[0] == pytest.approx(0.13, abs=0.008)
    assert step_response(0, inertia_kg_m2=(0.039, 0.039, 0.078))[0] > 0.072


@given(st.floats(), st.tuples(*[st.floats() | st.floats(-20, 20)] * 3))
def test_motors_stay_in_range_whatever_is_asked(throttle, wanted_rad_s):
    motors = first_motors(throttle, wanted_rad_s)
    assert all(-1e-12 <= motor <= 1 + 1e-12 for motor in motors)


def test_tilt_comes_before_thrust_and_thrust_is_never_raised():
    right, left, _, _ = first_motors(1.0, (2, 0, 0))
    assert left == pytest.approx(1) and right < 0.7
    assert first_motors(0.0, (2, 0, 0)) == (0, 0, 0, 0)
