import math

import numpy as np
import pytest

from ipc_offboard.config.root import Config
from ipc_offboard.config.sim import SimConfig
from ipc_offboard.core.errors import UserError
from ipc_offboard.sim.noise import Source, normal_stream
from ipc_offboard.sim.physics.airframe import Airframe
from ipc_offboard.sim.physics.plant import STEP_S, Plant
from ipc_offboard.sim.physics.wind import Wind


def plant_with(height_m=100.0, battery_s=None, **sim):
    return Plant(Airframe.from_config(Config(sim=sim)), (0.0, 0.0, height_m), 0.0, battery_s)


def hold(plant, throttles, duration_s):
    for _ in range(round(duration_s / STEP_S)):
        plant.step(throttles)


def settled_thrust_n(plant, throttle):
    for _ in range(400):
        plant.velocity_m_s = (0.0, 0.0, 0.0)
        plant.step((throttle,) * 4)
    return plant.airframe.mass_kg * (plant.acceleration_m_s2[2] + 9.81)


def test_linear_motors_give_12_n_each_and_hover_as_in_sih():
    assert settled_thrust_n(plant_with(), 1.0) == pytest.approx(48, abs=0.01)
    assert settled_thrust_n(plant_with(), 0.47) == pytest.approx(2.3 * 9.81, abs=0.01)


@pytest.mark.parametrize("throttle", [0.0, 0.4, 0.73, 1.0])
def test_quadratic_motors_follow_gazebos_curve(throttle):
    plant = plant_with(motor_curve="quadratic", motor_thrust_n=8.549)
    gazebo_n = 4 * 8.549e-6 * (150 + 850 * throttle) ** 2
    assert settled_thrust_n(plant, throttle) == pytest.approx(gazebo_n, abs=0.01)


@pytest.mark.parametrize(("sim", "lag_s"), [({}, 0.05), ({"motor_lag_s": 0.02}, 0.02)])
def test_motors_lag_by_50_ms_unless_told(sim, lag_s):
    plant = plant_with(**sim)
    hold(plant, (0.57,) * 4, lag_s)
    assert 2.3 * plant.acceleration_m_s2[2] == pytest.approx(0.632 * 4.8, rel=0.02)


@pytest.mark.parametrize(
    ("motor", "signs"), [(0, (-1, -1, -1)), (1, (1, 1, -1)), (2, (1, -1, 1)), (3, (-1, 1, 1))]
)
def test_each_motor_turns_the_body_as_in_px4s_quad_x(motor, signs):
    plant = plant_with()
    hold(plant, tuple(0.47 + 0.1 * (index == motor) for index in range(4)), 0.05)
    assert tuple(np.sign(plant.rates_rad_s)) == signs


def test_air_at_6_6_m_s_pushes_with_3_n():
    plant = plant_with()
    plant.air_m_s = (0.0, 6.6, 0.0)
    plant.step((0.47,) * 4)
    assert 2.3 * np.array(plant.acceleration_m_s2) == pytest.approx([0, 3, 0], abs=0.05)


def test_the_battery_lasts_as_long_as_stated_and_thrust_sags():
    plant = plant_with(battery_s=20.0)
    hold(plant, (0.47,) * 4, 1.0)
    assert plant.charge == pytest.approx(0.95, abs=0.002)
    plant = plant_with()
    plant.charge = 0.5
    assert settled_thrust_n(plant, 1.0) == pytest.approx(0.9 * 48, abs=0.01)


@pytest.mark.parametrize(("height_m", "crashes"), [(0.2, False), (1.0, True)])
def test_the_floor_stops_a_fall_and_a_hard_one_is_a_crash(height_m, crashes):
    plant = plant_with(height_m)
    plant.velocity_m_s = (0.5, 0.0, 0.0)
    hold(plant, None, 1.0)
    assert (plant.on_ground, plant.position_m[2], plant.velocity_m_s) == (True, 0.15, (0, 0, 0))
    assert (plant.crash is not None) == crashes


@pytest.mark.parametrize(
    "slip", [{"mass_kg": 2300}, {"inertia_kg_m2": (0.03, 1e-5, 0.06)}, {"motor_thrust_n": 1200}]
)
def test_a_slip_of_units_is_named(slip):
    with pytest.raises(UserError, match=rf"sim\.{next(iter(slip))} of .* check its unit"):
        plant_with(**slip)


def test_gusts_have_the_stated_strength_about_the_steady_wind():
    wind = Wind(SimConfig(wind_m_s=(3, 0, 0), gust_m_s=2), 0.05, normal_stream(0, Source.WIND))
    air_m_s = np.array([wind.blow((0, 0, 1)) for _ in range(40_000)])
    assert air_m_s.mean(axis=0) == pytest.approx([3, 0, 0], abs=0.25)
    assert air_m_s.std(axis=0) == pytest.approx([2, 2, 1], rel=0.08)


def test_a_fan_blows_only_in_its_jet():
    fan = {"position_m": (0, -2, 1), "velocity_m_s": (0, 8, 0)}
    wind = Wind(SimConfig(fans=[fan]), 0.01, normal_stream(0, Source.WIND))
    assert wind.blow((0, -2, 1)) == pytest.approx((0, 8, 0))
    assert 4 < wind.blow((0, 0, 1))[1] < 6
    assert math.hypot(*wind.blow((2, 0, 1))) < 0.01
    assert math.hypot(*wind.blow((0, -4, 1))) < 0.01
