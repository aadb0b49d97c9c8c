import math

import numpy as np
import pytest

from ipc_offboard.config.root import Config
from ipc_offboard.core import quaternion
from ipc_offboard.core.estimates import Flier
from ipc_offboard.core.inputs import AutopilotThrottle, VehicleState
from ipc_offboard.core.outputs import Setpoint
from ipc_offboard.estimation.vehicle import VehicleEstimator

MASS_KG, WEIGHT_N = 2.3, 2.3 * 9.81


def linear(throttle):
    return 48 * throttle


def gazebo_x500(throttle):
    return 4 * 8.549e-6 * (150 + 850 * throttle) ** 2


class Rig:
    """A level vehicle with 20 ms of delay and 50 ms of motor lag, stepped at 1 kHz."""

    def __init__(self, motors=linear, hover=WEIGHT_N / 48, **controller):
        self.estimator = VehicleEstimator(Config.model_validate({"controller": controller}))
        self.motors, self.hover, self.throttle, self.under_way = motors, hover, hover, [hover] * 2
        self.t_s, self.velocity_m_s, self.force_n, self.resets = 0.0, np.zeros(3), np.zeros(3), 0
        self.strength = 1.0

    def fly(self, seconds, flier=Flier.CONTROLLER, swing=0.0):
        for _ in range(round(seconds * 100)):
            command = self.hover * (1 + swing * math.sin(4 * self.t_s)) / self.strength
            self.estimator.note_autopilot_throttle(AutopilotThrottle(self.t_s, command))
            self.estimator.note_setpoint(Setpoint(self.t_s, command, 0.0, np.zeros(3)))
            self.under_way.append(command)
            acting = self.under_way.pop(0)
            for _ in range(10):
                self.throttle += (acting - self.throttle) / 50
                lift_n = [0, 0, self.strength * self.motors(self.throttle) - WEIGHT_N]
                self.velocity_m_s = self.velocity_m_s + (self.force_n + lift_n) / MASS_KG / 1000
            self.t_s += 0.01
            pose = (np.zeros(3), self.velocity_m_s, quaternion.identity(), np.zeros(3))
            state = VehicleState(self.t_s, self.t_s, *pose, self.resets)
            estimate = self.estimator.update(state, flier)
        return estimate


def test_the_hover_throttle_is_learnt_only_while_the_autopilot_holds():
    rig = Rig()
    assert rig.fly(3, Flier.NOBODY).curve is None
    assert rig.fly(1, Flier.AUTOPILOT).curve is None
    assert rig.fly(0.6, Flier.AUTOPILOT).curve.hover_throttle == pytest.approx(0.47, abs=0.002)


@pytest.mark.parametrize(
    ("motors", "hover", "exponent"), [(linear, 0.47, 1.0), (gazebo_x500, 0.779, 1.63)]
)
def test_the_curve_is_learnt_from_manoeuvres(motors, hover, exponent):
    rig = Rig(motors, hover)
    rig.fly(2, Flier.AUTOPILOT)
    curve = rig.fly(4, swing=0.25).curve
    assert curve.exponent == pytest.approx(exponent, abs=0.12)
    assert motors(curve.throttle(28)) == pytest.approx(28, rel=0.025)


def test_the_curve_follows_a_sagging_battery():
    rig = Rig()
    rig.fly(2, Flier.AUTOPILOT)
    for rig.strength in np.linspace(1, 0.85, 30):
        estimate = rig.fly(2)
    assert estimate.curve.hover_throttle == pytest.approx(0.47 / 0.85, rel=0.01)
    assert abs(estimate.force_n[2]) < 0.2


@pytest.mark.parametrize("time_constant_s", [0.001, 0.15])
def test_the_papers_force_estimate_is_a_first_order_lag_of_the_truth(time_constant_s):
    rig = Rig(observer_time_constant_s=time_constant_s, preset="paper")
    rig.fly(2, Flier.AUTOPILOT)
    rig.force_n = np.array([3.0, 0, 0])
    expected_n = 3 * (1 - math.exp(-0.15 / time_constant_s))
    np.testing.assert_allclose(rig.fly(0.15).force_n, [expected_n, 0, 0], atol=0.02)


def test_smoothing_adds_no_lag_to_a_gust():
    rig = Rig()
    rig.fly(2, Flier.AUTOPILOT)
    rig.force_n = np.array([3.0, 0, 0])
    lag_s = sum(0.01 * (1 - rig.fly(0.01).force_n[0] / 3) for _ in range(150))
    assert lag_s == pytest.approx(0.15, abs=0.015)


def test_delay_and_motor_lag_are_not_read_as_wind():
    rig = Rig()
    rig.fly(2, Flier.AUTOPILOT)
    rig.fly(3, swing=0.3)
    assert max(abs(rig.fly(0.05, swing=0.3).force_n[2]) for _ in range(30)) < 0.3


def test_the_force_is_bounded_and_forgotten_on_the_ground():
    rig = Rig()
    rig.force_n = np.array([500.0, 0, 0])
    assert rig.fly(2, Flier.AUTOPILOT).force_n[0] == pytest.approx(WEIGHT_N / 2)
    assert not rig.fly(0.01, Flier.NOBODY).force_n.any()


def test_a_jump_at_an_estimator_reset_is_no_force():
    rig = Rig()
    rig.fly(2, Flier.AUTOPILOT)
    rig.velocity_m_s, rig.resets = np.array([1.0, 0, 0]), 1
    assert abs(rig.fly(0.02).force_n[0]) < 0.01


def test_without_the_observer_the_controller_is_told_nothing():
    rig = Rig(observer=False)
    rig.force_n = np.array([3.0, 0, 0])
    estimate = rig.fly(2, Flier.AUTOPILOT)
    assert estimate.curve is not None
    assert not estimate.force_n.any()


def test_a_rate_that_stays_off_its_setpoint_is_a_torque():
    estimator = VehicleEstimator(Config())
    for t_s in np.arange(0, 15, 0.01):
        estimator.note_setpoint(Setpoint(t_s, 0.47, WEIGHT_N, np.zeros(3)))
        pose = (np.zeros(3), np.zeros(3), quaternion.identity(), np.array([0.2, 0, 0]))
        estimate = estimator.update(VehicleState(t_s, t_s, *pose), Flier.CONTROLLER)
    np.testing.assert_allclose(estimate.torque_n_m, [0.03 * 0.2 / 0.05, 0, 0], atol=0.002)
