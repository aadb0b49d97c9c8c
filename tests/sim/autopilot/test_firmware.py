"""The built-in autopilot must fly, and must punish what PX4 punishes."""

import math

import numpy as np
import pytest

from ipc_offboard.core.inputs import AutopilotStatus, AutopilotThrottle, Mode
from ipc_offboard.core.outputs import Action, VisionPose
from ipc_offboard.safety.preflight.parameters import parameter_rules
from ipc_offboard.sim.autopilot.parameters import PREPARED, STOCK
from tests.support.simulators import (
    ask,
    enter_offboard,
    estimate_error_m,
    only,
    run,
    simulator_with,
)


def status_after(simulator, duration_s, **options):
    return only(AutopilotStatus, run(simulator, duration_s, **options))[-1]


def without_origin():
    simulator = simulator_with(start="ground", prepared=False, start_position_m=(1.5, -1, 0))
    simulator.autopilot.parameters.update(PREPARED)
    run(simulator, 0.2)
    return simulator


def test_it_has_every_parameter_that_the_preflight_check_reads():
    for rule in (*parameter_rules(0.006), *parameter_rules(None)):
        assert type(STOCK[rule.name]) is type(rule.wanted), rule.name


def test_a_whole_flight_reports_its_hover_throttle():
    simulator = simulator_with(start="ground", motor_curve="quadratic")
    ask(simulator, Action.ARM)
    ask(simulator, Action.TAKEOFF, 1.3)
    status = status_after(simulator, 6.0)
    assert (status.armed, status.in_air, status.mode) == (True, True, Mode.HOLD)
    throttles = [record.throttle for record in only(AutopilotThrottle, run(simulator, 1.0))]
    assert np.mean(throttles) == pytest.approx(0.63, abs=0.005)
    ask(simulator, Action.DISARM)
    assert status_after(simulator, 0.1).armed
    ask(simulator, Action.LAND)
    status = status_after(simulator, 6.0)
    assert not (status.armed or status.in_air or simulator.room.collision(simulator.truth()))


def test_with_stock_parameters_a_dead_link_flies_on_and_then_climbs():
    simulator = simulator_with()
    simulator.autopilot.parameters.update(
        {name: STOCK[name] for name in ("COM_OF_LOSS_T", "COM_OBL_RC_ACT", "NAV_RCL_ACT")}
    )
    hover = enter_offboard(simulator)
    run(simulator, 0.05, hover, (0.3, 0, 0))
    assert status_after(simulator, 0.95).mode is Mode.OFFBOARD
    assert simulator.room.plant.rates_rad_s[0] == pytest.approx(0.3, abs=0.03)
    assert status_after(simulator, 3.0).mode is Mode.RETURN
    assert simulator.truth().position_m[2] > 3


def test_the_loss_of_setpoints_lands_until_they_come_back():
    simulator = simulator_with()
    hover = enter_offboard(simulator)
    assert status_after(simulator, 0.3).mode is Mode.LAND
    assert status_after(simulator, 0.1, throttle=hover).mode is Mode.OFFBOARD


def test_offboard_is_refused_without_setpoints():
    simulator = simulator_with()
    ask(simulator, Action.OFFBOARD)
    assert status_after(simulator, 0.2).mode is Mode.HOLD


def test_nothing_guards_the_command():
    simulator = simulator_with()
    hover = enter_offboard(simulator)
    run(simulator, 0.2, hover, (0, 8, 0))
    assert simulator.room.plant.rates_rad_s[1] > 6
    simulator = simulator_with()
    enter_offboard(simulator)
    assert status_after(simulator, 0.8, throttle=math.nan).mode is Mode.OFFBOARD
    assert "the floor" in simulator.room.collision(simulator.truth())


def test_without_an_origin_hold_will_not_arm_and_take_off_flies_to_zero():
    simulator = without_origin()
    ask(simulator, Action.ARM)
    assert not status_after(simulator, 0.1).armed
    ask(simulator, Action.TAKEOFF, 1.3)
    ask(simulator, Action.ARM)
    run(simulator, 7.0)
    assert simulator.truth().position_m == pytest.approx([0, 0, 1.3], abs=0.2)


@pytest.mark.parametrize(("altitude_m", "climbs"), [(0.0, False), (489.0, True)])
def test_a_gap_in_mocap_is_a_fly_away_if_the_origin_is_high(altitude_m, climbs):
    simulator = simulator_with()
    simulator.autopilot.commander.set_origin(0.0, altitude_m)
    run(simulator, 1.1, pose_error_m=None)
    run(simulator, 2.0)
    assert (simulator.truth().position_m[2] > 3) == climbs


def test_with_stock_parameters_poses_are_not_fused():
    simulator = simulator_with(start="ground", prepared=False)
    run(simulator, 1.0)
    assert estimate_error_m(simulator) == pytest.approx([-0.5, 0.5, -0.15], abs=0.02)
    simulator.autopilot.parameters.update(PREPARED)
    run(simulator, 0.1)
    assert estimate_error_m(simulator) == pytest.approx([0, 0, 0], abs=0.005)


def test_poses_too_far_apart_are_not_fused():
    simulator = simulator_with()
    for _ in range(8):
        run(simulator, 0.25, pose_error_m=None)
        truth = simulator.truth()
        simulator.send(VisionPose(truth.t_s, truth.position_m + 0.2, truth.quaternion_wxyz))
    assert simulator.autopilot.estimator.fused_s == 0


def test_without_poses_the_estimate_drifts_and_hold_is_given_up():
    simulator = simulator_with()
    assert status_after(simulator, 4.9, pose_error_m=None).mode is Mode.HOLD
    assert 0.05 < np.linalg.norm(estimate_error_m(simulator)) < 2
    assert status_after(simulator, 0.3, pose_error_m=None).mode is Mode.DESCEND


def test_a_wrong_pose_misleads_at_once_or_after_a_reset():
    simulator = simulator_with()
    run(simulator, 1.5, pose_error_m=(0.3, 0, 0))
    assert estimate_error_m(simulator)[0] == pytest.approx(0.3, abs=0.02)
    assert simulator.truth().position_m[0] < 0.3
    simulator = simulator_with()
    run(simulator, 0.9, pose_error_m=(1, 0, 0))
    assert abs(estimate_error_m(simulator)[0]) < 0.05
    run(simulator, 0.3, pose_error_m=(1, 0, 0))
    assert estimate_error_m(simulator)[0] == pytest.approx(1, abs=0.05)
    assert simulator.autopilot.state.reset_count == 1


def test_idle_on_the_floor_it_disarms_after_11_s():
    simulator = simulator_with(start="ground")
    ask(simulator, Action.ARM)
    assert status_after(simulator, 10.9).armed
    assert not status_after(simulator, 0.3).armed


def test_with_stock_parameters_take_off_ends_low():
    simulator = simulator_with(start="ground")
    simulator.autopilot.parameters["NAV_MC_ALT_RAD"] = STOCK["NAV_MC_ALT_RAD"]
    ask(simulator, Action.ARM)
    ask(simulator, Action.TAKEOFF, 1.5)
    assert status_after(simulator, 6.0).mode is Mode.HOLD
    assert 0.7 < simulator.truth().position_m[2] < 1.0


def test_a_landing_on_rates_is_seen_only_at_low_thrust_and_offboard_returns():
    simulator = simulator_with(start_position_m=(0, 0, 0.2))
    enter_offboard(simulator)
    assert status_after(simulator, 2.0, throttle=0.2).in_air
    assert not status_after(simulator, 1.2, throttle=0.05).in_air
    ask(simulator, Action.LAND)
    status = status_after(simulator, 2.2)
    assert (status.armed, status.mode) == (False, Mode.OFFBOARD)


def test_v1_14_raises_a_low_take_off():
    simulator = simulator_with(start="ground", px4_version="1.14")
    ask(simulator, Action.ARM)
    ask(simulator, Action.TAKEOFF, 1.0)
    run(simulator, 5.0)
    assert simulator.truth().position_m[2] > 2


@pytest.mark.parametrize(("version", "climbs"), [("1.17", False), ("1.18", True)])
def test_from_v1_18_hold_climbs_to_the_least_loiter_height(version, climbs):
    simulator = simulator_with(px4_version=version)
    simulator.autopilot.parameters["NAV_MIN_LTR_ALT"] = 10.0
    enter_offboard(simulator)
    ask(simulator, Action.HOLD)
    run(simulator, 2.0)
    assert (simulator.truth().position_m[2] > 2.8) == climbs


def test_a_take_over_with_the_throttle_down_sinks_at_full_rate():
    simulator = simulator_with(pose_as_hardware=True)
    simulator.inject("throttle_down")
    simulator.inject("pilot_takeover")
    run(simulator, 0.8)
    assert simulator.truth().velocity_m_s[2] < -1
