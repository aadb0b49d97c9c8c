import numpy as np
import pytest

from ipc_offboard.config.root import Config
from ipc_offboard.core import quaternion
from ipc_offboard.core.inputs import MocapFrame, VehicleState
from ipc_offboard.core.outputs import Action, Setpoint
from ipc_offboard.sim.simulator import Simulator
from tests.support.simulators import BALL, ask, enter_offboard, only, run, simulator_with


def test_the_seed_decides_everything():
    def flown_m(seed):
        simulator = simulator_with(seed, gust_m_s=1)
        return [state.position_m.tolist() for state in only(VehicleState, run(simulator, 0.5))]

    assert flown_m(3) == flown_m(3) != flown_m(4)


def test_the_size_of_the_advances_does_not_matter():
    whole, piecewise = simulator_with().advance(0.5), simulator_with()
    pieces = [record for t_s in np.linspace(0, 0.5, 78) for record in piecewise.advance(t_s)]
    assert repr(whole) == repr(pieces)
    assert [record.t_s for record in whole] == sorted(record.t_s for record in whole)


def test_mocap_comes_at_120_hz_with_half_a_millimetre_of_noise_6_ms_late():
    frames = only(MocapFrame, run(simulator_with(start="ground"), 3.0))
    assert [frame.t_s for frame in frames] == pytest.approx(np.arange(360) / 120 + 0.006)
    positions_m = np.array([frame.positions_m[0] for frame in frames])
    assert positions_m.mean(axis=0) == pytest.approx([0.5, -0.5, 0.15], abs=1e-4)
    assert positions_m.std(axis=0) == pytest.approx([0.0005] * 3, rel=0.15)


def test_odometry_is_noisy_and_near_the_truth_when_turned():
    simulator = simulator_with(start_yaw_rad=2.1, wind_m_s=(4, 0, 0))
    states = only(VehicleState, run(simulator, 3.0))
    assert np.diff([state.t_s for state in states]) == pytest.approx(0.01)
    assert 0.005 < np.diff([state.velocity_m_s[1] for state in states]).std() < 0.02
    truth, last = simulator.truth(), states[-1]
    assert last.position_m == pytest.approx(truth.position_m, abs=0.01)
    assert quaternion.angle_between_rad(last.quaternion_wxyz, truth.quaternion_wxyz) < 0.015


@pytest.mark.parametrize("scale", [1, 2])
def test_20_ms_pass_from_a_state_to_the_motors(scale):
    simulator = simulator_with(delay_scale=scale)
    hover = enter_offboard(simulator)
    state = only(VehicleState, run(simulator, 0.01, hover))[0]
    simulator.send(Setpoint(state.t_s, 1.0, 0.0, np.zeros(3)))
    while simulator.room.plant.acceleration_m_s2[2] < 0.2:
        step_began_s = simulator.room.t_s
        simulator.advance(step_began_s + 0.002)
    assert step_began_s - state.source_s == pytest.approx(0.02 * scale)


def test_truth_has_the_obstacles_that_are_in_the_room_on_the_scenes_clock():
    throw = {"kind": "throw", "position_m": (0, 0, 2), "velocity_m_s": (1, 0, 0)}
    pole = {"name": "pole", "semi_axes_m": (0.1, 0.1, 1), "position_m": (2, 2, 1)}
    ball = {**BALL, "offset_m": (0, 0, -0.5)}
    simulator = simulator_with(
        obstacles=[pole, ball], bodies={"Ball": {**throw, "ballistic": False}}
    )
    simulator.scene_origin_s = 0.3
    assert not only(MocapFrame, run(simulator, 0.2))[-1].tracked[1]
    assert simulator.truth().obstacle_names == ("pole",)
    run(simulator, 0.2)
    assert simulator.truth().obstacle_positions_m[1] == pytest.approx([0.1, 0, 1.5])


@pytest.mark.parametrize(
    ("position_m", "hit"),
    [
        ((0.49, 0, 1), None),
        ((0.47, 0, 1), "obstacle 'pole'"),
        ((2.2, 0, 1), "a wall"),
        ((0, -2, 1), "a wall"),
        ((1, 1, 2.9), "the ceiling"),
        ((1, 1, 0), None),
    ],
)
def test_collisions_count_the_vehicles_size(position_m, hit):
    pole = {"name": "pole", "semi_axes_m": (0.1, 0.1, 1), "position_m": (0, 0, 1)}
    simulator = simulator_with(obstacles=[pole], start_position_m=position_m)
    assert simulator.room.collision(simulator.truth()) == hit


@pytest.mark.parametrize(
    ("vehicle", "sim"),
    [
        ({}, {"motor_curve": "quadratic", "mass_kg": 2.65}),
        ({}, {"rate_lag_scale": 2, "inertia_kg_m2": (0.039, 0.039, 0.078)}),
        ({"mass_kg": 9, "max_thrust_n": 140, "inertia_kg_m2": (0.4, 0.4, 0.7)}, {}),
        (
            {
                "mass_kg": 0.04,
                "max_thrust_n": 0.6,
                "inertia_kg_m2": (2e-5, 2e-5, 3e-5),
                "semi_axes_m": (0.07, 0.07, 0.02),
            },
            {},
        ),
    ],
)
def test_vehicles_of_any_build_take_off_and_hover(vehicle, sim):
    simulator = Simulator(Config(vehicle=vehicle, sim=sim), 0, start_m=(1, 1, 0))
    ask(simulator, Action.ARM)
    ask(simulator, Action.TAKEOFF, 1.2)
    run(simulator, 7.0)
    assert simulator.truth().position_m == pytest.approx([1, 1, 1.2], abs=0.2)
    assert np.abs(simulator.room.plant.rates_rad_s).max() < 0.1
