import math
from dataclasses import replace

import numpy as np
import pytest

from ipc_offboard.config.root import Config
from ipc_offboard.core import frames, quaternion
from ipc_offboard.core.errors import UserError
from ipc_offboard.core.inputs import AutopilotStatus, MocapFrame, Mode, VehicleState
from ipc_offboard.core.outputs import VisionPose
from ipc_offboard.estimation.obstacles import ObstacleTracker
from ipc_offboard.safety.preflight import autopilot, computer, link, placement, rules
from ipc_offboard.safety.preflight.parameters import Change, group_check, parameter_rules
from ipc_offboard.safety.preflight.window import Window

CONFIG = Config()
STATUS = AutopilotStatus(1.0, armed=False, mode=Mode.HOLD, in_air=False, battery_fraction=0.9)


def pose(position_m=(1, 0.5, 0.15), yaw_deg=0, roll_deg=0):
    half_roll = math.radians(roll_deg) / 2
    roll = np.array([math.cos(half_roll), math.sin(half_roll), 0, 0])
    attitude = quaternion.multiply(quaternion.from_yaw(math.radians(yaw_deg)), roll)
    return VisionPose(1.0, np.array(position_m, float), attitude)


def state(at, t_s=1.0):
    return VehicleState(t_s, t_s, at.position_m, np.zeros(3), at.quaternion_wxyz, np.zeros(3))


def test_solver():
    assert computer.solver([0.5] * 49 + [30], 0, 10).passed
    assert not computer.solver([0.5] * 40 + [12] * 10, 0, 10).passed
    assert not computer.solver([0.5] * 50, 1, 10).passed


def test_hardware_takes_no_default():
    stated = {
        "room": {"min_m": [-2, -2, 0], "max_m": [2, 2, 3]},
        "vehicle": {"mass_kg": 2.3, "semi_axes_m": [0.38, 0.38, 0.15]},
        "mocap": {"up_axis": "y"},
    }
    assert computer.stated_config(Config.model_validate(stated)).passed
    for section, keys in stated.items():
        for key in keys:
            rest = {name: value for name, value in keys.items() if name != key}
            check = computer.stated_config(Config.model_validate(stated | {section: rest}))
            assert not check.passed and check.finding.endswith(f"for {section}.{key}")


def test_armed_or_unheard():
    assert autopilot.disarmed(STATUS).passed
    assert not autopilot.disarmed(replace(STATUS, armed=True)).passed
    assert not autopilot.disarmed(None).passed


@pytest.mark.parametrize(
    ("at", "fault"),
    [
        (pose(yaw_deg=120), None),
        (pose(roll_deg=15), "tilted 15°"),
        (pose((1, 0, 0.8)), "not on the floor"),
        (pose((1, 0, -0.2)), "sunk into the floor"),
        (pose((2.3, 0, 0.15)), "not inside the room"),
    ],
)
def test_vehicle_pose(at, fault):
    check = placement.vehicle_pose(CONFIG, at, {})
    assert check.passed == (fault is None)
    assert check.finding.endswith(fault or "level, on the floor")


@pytest.mark.parametrize("true", [pose(), pose((0, 0, 0.15), yaw_deg=30), pose((0, 0, 0.15))])
def test_a_wrong_up_axis_shows(true):
    y_read_as_z = (frames.y_up_from_enu, frames.attitude_y_up_from_enu)
    z_read_as_y = (frames.enu_from_y_up, frames.attitude_enu_from_y_up)
    for position, attitude in (y_read_as_z, z_read_as_y):
        seen = VisionPose(1.0, position(true.position_m), attitude(true.quaternion_wxyz))
        check = placement.vehicle_pose(CONFIG, seen, {})
        assert not check.passed and "up axis" in check.fix


def test_where_either_up_axis_would_fit_only_an_obstacle_or_a_turn_settles_it():
    ambiguous, cart_m = pose((0, -0.12, 0.15)), np.array([0, 1.6, 0.8])

    assert not placement.up_axis(CONFIG, ambiguous, {}).passed
    assert placement.up_axis(CONFIG, pose((0, -0.12, 0.15), yaw_deg=20), {}).passed
    assert placement.up_axis(CONFIG, ambiguous, {"cart": cart_m}).passed
    misread = {"cart": frames.y_up_from_enu(cart_m)}
    assert not placement.vehicle_pose(CONFIG, pose((0, 0.15, 0.12)), misread).passed


@pytest.mark.parametrize(
    ("believed", "passes"),
    [
        (pose((1.03, 0.5, 0.15), yaw_deg=-179), True),
        (pose((0, 0, 0), yaw_deg=179), False),
        (pose(yaw_deg=165), False),
        (pose(yaw_deg=179, roll_deg=8), False),
    ],
)
def test_estimate(believed, passes):
    assert autopilot.estimate([pose(yaw_deg=179)], [state(believed)]).passed is passes


def test_an_estimate_that_has_only_just_arrived_is_not_yet_trusted():
    assert not autopilot.estimate([pose()], [state(pose((0, 0, 0))), state(pose())]).passed


def test_spot():
    lamp = {"name": "lamp", "semi_axes_m": [0.1, 0.1, 0.1], "position_m": [1, 0.5, 1.1]}
    config = Config.model_validate({"obstacles": [lamp]})
    tracks = ObstacleTracker(config).tracks(1.0)

    assert placement.spot(config, tracks, pose((-1, 0, 0.15))).passed
    below = placement.spot(config, tracks, pose())
    assert not below.passed and "lamp" in below.finding


@pytest.mark.parametrize(
    ("charge", "lands_at", "passes"),
    [(0.3, 0.2, True), (0.25, 0.2, False), (None, 0.2, False), (None, 0, True)],
)
def test_battery(charge, lands_at, passes):
    config = Config.model_validate({"safety": {"land_battery_fraction": lands_at}})
    assert autopilot.battery(config, replace(STATUS, battery_fraction=charge)).passed is passes


@pytest.mark.parametrize(("rate_hz", "passes"), [(98, True), (30, False), (0, False)])
def test_telemetry(rate_hz, passes):
    states = [state(pose(), n / rate_hz) for n in range(rate_hz)]
    assert link.telemetry(states, 1.0, CONFIG.autopilot.url).passed is passes


def changes_for(latency_s=0.006, **values):
    """Against a vehicle that was set up for 6 ms. Floats come back in single precision."""
    found = {rule.name: float(np.float32(rule.wanted)) for rule in parameter_rules(0.006)}
    found |= values
    wanted = parameter_rules(latency_s)
    return [Change(rule, found[rule.name]) for rule in wanted if not rule.accepts(found[rule.name])]


@pytest.mark.parametrize(
    "values", [{}, {"NAV_RCL_ACT": 1}, {"EKF2_RNG_CTRL": None}, {"COM_OF_LOSS_T": 0.17}]
)
def test_parameters_that_will_do(values):
    assert changes_for(**values) == []


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("COM_OF_LOSS_T", 1.0),
        ("COM_OBL_RC_ACT", 7),
        ("COM_OBL_RC_ACT", None),
        ("NAV_RCL_ACT", 2),
        ("COM_RC_OVERRIDE", 1),
        ("EKF2_EV_CTRL", 3),
        ("EKF2_EV_DELAY", 0.0),
        ("EKF2_EV_POS_X", 0.08),
        ("COM_FLTT_LOW_ACT", 3),
        ("GF_ACTION", 3),
        ("MAV_0_FORWARD", 1),
        ("MPC_USE_HTE", 1),
        ("NAV_ACC_RAD", 0.3),
        ("NAV_MIN_LTR_ALT", 10.0),
    ],
)
def test_parameters_that_will_not(name, value):
    (change,) = changes_for(**{name: value})
    check = group_check(change.rule.group, [change], [])
    assert not check.passed and name in check.finding


def test_the_vision_delay_must_cover_the_latency():
    (change,) = changes_for(latency_s=0.035)
    assert change.rule.name == "EKF2_EV_DELAY" and change.rule.wanted >= 35


def test_the_window_forgets_a_link_that_has_fallen_silent():
    second = (MocapFrame(n / 120, n, 0.0, 0.0, (), None, None, None) for n in range(120))
    window = Window()
    for record in (STATUS, pose(), state(pose()), *second):
        window(record)
    window.forget_before(1.5)
    assert window.status and len(window.frames) == 60
    window.forget_before(4.0)
    assert not (window.status or window.frames or window.poses or window.states)


@pytest.mark.parametrize(
    "text", ["None at 1.2.3.4:5: turn it on", "None at 1.2.3.4:5. turn it on."]
)
def test_an_error_becomes_a_finding_and_a_fix(text):
    check = rules.Check.from_error("link", UserError(text))
    assert (check.passed, check.finding, check.fix) == (False, "None at 1.2.3.4:5", "turn it on")


@pytest.mark.parametrize("would_arm", [True, False])
@pytest.mark.parametrize("has_origin", [True, False])
def test_readiness_needs_px4_s_word_and_an_origin(would_arm, has_origin):
    check = autopilot.readiness([], would_arm=would_arm, has_origin=has_origin, on_mocap=True)
    assert check.passed == (would_arm and has_origin)


def test_a_failure_has_its_time_from_when_it_began_but_not_for_ever():
    patience = rules.Patience(0.0)
    hiccup = rules.Check("stream", False, "", patience_s=3.0)

    assert patience.awaited(0.0, [rules.Check("battery", False, "")]) == []
    assert patience.awaited(10.0, [hiccup]) == ["stream"]
    assert patience.awaited(12.0, [replace(hiccup, passed=True)]) == []
    assert patience.awaited(14.0, [hiccup]) == ["stream"]
    assert patience.awaited(17.0, [hiccup]) == []
    assert patience.awaited(50.0, [replace(hiccup, name="telemetry")]) == []


def test_without_mocap_any_height_is_the_floor_once_the_estimate_has_settled():
    high, higher = state(pose((0, 0, 1.2))), state(pose((0, 0, 1.5)))

    assert placement.estimated_pose(CONFIG, [high, high]).passed
    assert not placement.estimated_pose(CONFIG, [higher, high]).passed
    assert not placement.estimated_pose(CONFIG, [state(pose((3, 0, 0)))]).passed


@pytest.mark.parametrize(
    ("process_cores", "solver_cores", "cores", "passed", "warning"),
    [
        (0.2, 0.05, 2, True, False),
        (0.65, 0.15, 4, True, True),
        (0.9, 0.2, 4, False, True),  # a quick solver is not enough
        (0.6, 0.3, 1, False, False),  # the listeners need a core too
    ],
)
def test_the_computer_must_carry_the_whole_flight(
    process_cores, solver_cores, cores, passed, warning
):
    check = computer.load(process_cores, solver_cores, cores)
    assert (check.passed, check.warning) == (passed, warning)
