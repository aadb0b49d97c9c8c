"""The built-in autopilot must fly, and must punish what PX4 punishes."""

import math

import numpy as np
import pytest

from ipc_offboard.core.inputs import AutopilotStatus, AutopilotThrottle, Mode
from ipc_offboard.core.outputs import Action, VisionPose
from ipc_offboard.safety.preflight_parameters import parameter_rules
from ipc_offboard.sim.autopilot.parameters import PREPARED, STOCK
from tests.support.worlds import ask, enter_offboard, estimate_error_m, only, run, world_with


def status_after(world, duration_s, **options):
    return only(AutopilotStatus, run(world, duration_s, **options))[-1]


def without_origin():
    world = world_with(start="ground", prepared=False, start_position_m=(1.5, -1, 0))
    world.autopilot.parameters.update(PREPARED)
    run(world, 0.2)
    return world


def test_it_has_every_parameter_that_the_preflight_check_reads():
    for rule in (*parameter_rules(0.006), *parameter_rules(None)):
        assert type(STOCK[rule.name]) is type(rule.wanted), rule.name


def test_a_whole_flight_reports_its_hover_throttle():
    world = world_with(start="ground", motor_curve="quadratic")
    ask(world, Action.ARM)
    ask(world, Action.TAKEOFF, 1.3)
    status = status_after(world, 6.0)
    assert (status.armed, status.in_air, status.mode) == (True, True, Mode.HOLD)
    throttles = [record.throttle for record in only(AutopilotThrottle, run(world, 1.0))]
    assert np.mean(throttles) == pytest.approx(0.63, abs=0.005)
    ask(world, Action.DISARM)
    assert status_after(world, 0.1).armed
    ask(world, Action.LAND)
    status = status_after(world, 6.0)
    assert not (status.armed or status.in_air or world.room.collision(world.truth()))


def test_with_stock_parameters_a_dead_link_flies_on_and_then_climbs():
    world = world_with()
    world.autopilot.parameters.update(
        {name: STOCK[name] for name in ("COM_OF_LOSS_T", "COM_OBL_RC_ACT", "NAV_RCL_ACT")}
    )
    hover = enter_offboard(world)
    run(world, 0.05, hover, (0.3, 0, 0))
    assert status_after(world, 0.95).mode is Mode.OFFBOARD
    assert world.room.plant.rates_rad_s[0] == pytest.approx(0.3, abs=0.03)
    assert status_after(world, 3.0).mode is Mode.RETURN
    assert world.truth().position_m[2] > 3


def test_the_loss_of_setpoints_lands_until_they_come_back():
    world = world_with()
    hover = enter_offboard(world)
    assert status_after(world, 0.3).mode is Mode.LAND
    assert status_after(world, 0.1, throttle=hover).mode is Mode.OFFBOARD


def test_offboard_is_refused_without_setpoints():
    world = world_with()
    ask(world, Action.OFFBOARD)
    assert status_after(world, 0.2).mode is Mode.HOLD


def test_nothing_guards_the_command():
    world = world_with()
    hover = enter_offboard(world)
    run(world, 0.2, hover, (0, 8, 0))
    assert world.room.plant.rates_rad_s[1] > 6
    world = world_with()
    enter_offboard(world)
    assert status_after(world, 0.8, throttle=math.nan).mode is Mode.OFFBOARD
    assert "the floor" in world.room.collision(world.truth())


def test_without_an_origin_hold_will_not_arm_and_take_off_flies_to_zero():
    world = without_origin()
    ask(world, Action.ARM)
    assert not status_after(world, 0.1).armed
    ask(world, Action.TAKEOFF, 1.3)
    ask(world, Action.ARM)
    run(world, 7.0)
    assert world.truth().position_m == pytest.approx([0, 0, 1.3], abs=0.2)


@pytest.mark.parametrize(("altitude_m", "climbs"), [(0.0, False), (489.0, True)])
def test_a_gap_in_mocap_is_a_fly_away_if_the_origin_is_high(altitude_m, climbs):
    world = world_with()
    world.autopilot.commander.set_origin(0.0, altitude_m)
    run(world, 1.1, pose_error_m=None)
    run(world, 2.0)
    assert (world.truth().position_m[2] > 3) == climbs


def test_with_stock_parameters_poses_are_not_fused():
    world = world_with(start="ground", prepared=False)
    run(world, 1.0)
    assert estimate_error_m(world) == pytest.approx([-0.5, 0.5, -0.15], abs=0.02)
    world.autopilot.parameters.update(PREPARED)
    run(world, 0.1)
    assert estimate_error_m(world) == pytest.approx([0, 0, 0], abs=0.005)


def test_poses_too_far_apart_are_not_fused():
    world = world_with()
    for _ in range(8):
        run(world, 0.25, pose_error_m=None)
        truth = world.truth()
        world.send(VisionPose(truth.t_s, truth.position_m + 0.2, truth.quaternion_wxyz))
    assert world.autopilot.estimator.fused_s == 0


def test_without_poses_the_estimate_drifts_and_hold_is_given_up():
    world = world_with()
    assert status_after(world, 4.9, pose_error_m=None).mode is Mode.HOLD
    assert 0.05 < np.linalg.norm(estimate_error_m(world)) < 2
    assert status_after(world, 0.3, pose_error_m=None).mode is Mode.DESCEND


def test_a_wrong_pose_misleads_at_once_or_after_a_reset():
    world = world_with()
    run(world, 1.5, pose_error_m=(0.3, 0, 0))
    assert estimate_error_m(world)[0] == pytest.approx(0.3, abs=0.02)
    assert world.truth().position_m[0] < 0.3
    world = world_with()
    run(world, 0.9, pose_error_m=(1, 0, 0))
    assert abs(estimate_error_m(world)[0]) < 0.05
    run(world, 0.3, pose_error_m=(1, 0, 0))
    assert estimate_error_m(world)[0] == pytest.approx(1, abs=0.05)
    assert world.autopilot.state.reset_count == 1


def test_idle_on_the_floor_it_disarms_after_11_s():
    world = world_with(start="ground")
    ask(world, Action.ARM)
    assert status_after(world, 10.9).armed
    assert not status_after(world, 0.3).armed


def test_with_stock_parameters_take_off_ends_low():
    world = world_with(start="ground")
    world.autopilot.parameters["NAV_MC_ALT_RAD"] = STOCK["NAV_MC_ALT_RAD"]
    ask(world, Action.ARM)
    ask(world, Action.TAKEOFF, 1.5)
    assert status_after(world, 6.0).mode is Mode.HOLD
    assert 0.7 < world.truth().position_m[2] < 1.0


def test_a_landing_on_rates_is_seen_only_at_low_thrust_and_offboard_returns():
    world = world_with(start_position_m=(0, 0, 0.2))
    enter_offboard(world)
    assert status_after(world, 2.0, throttle=0.2).in_air
    assert not status_after(world, 1.2, throttle=0.05).in_air
    ask(world, Action.LAND)
    status = status_after(world, 2.2)
    assert (status.armed, status.mode) == (False, Mode.OFFBOARD)
