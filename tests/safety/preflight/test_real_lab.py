"""The rules that only a real room calls for: versions, the pilot, and the link."""

import numpy as np
import pytest

from ipc_offboard.core.inputs import AutopilotStatus, Mode, VehicleState
from ipc_offboard.safety.preflight import autopilot, link, pilot
from ipc_offboard.safety.preflight.parameters import parameter_rules

ZERO = np.zeros(3)


@pytest.mark.parametrize(
    ("version", "passes", "warns"),
    [
        (None, False, False),
        ((1, 15, 4), False, False),
        ((1, 16, 0), True, False),
        ((1, 18, 9), True, False),
        ((1, 19, 0), True, True),
        ((2, 0, 0), True, True),
    ],
)
def test_versions(version, passes, warns):
    check = autopilot.firmware(version, is_sitl=False, url="here")
    assert (check.passed, check.warning) == (passes, warns)


def rules_of(version, piloted=True):
    return {rule.name: rule for rule in parameter_rules(0.006, version, piloted=piloted)}


def test_each_version_has_its_own_stick_override():
    assert "COM_RC_OVERRIDE" in rules_of((1, 17, 0)).keys() - rules_of((1, 18, 0)).keys()
    assert not rules_of((1, 18, 0))["MAN_OVERRIDE_SPD"].accepts(-1.0)


@pytest.mark.parametrize(("version", "safe"), [((1, 16, 0), [0]), ((1, 17, 0), [0, 5, 7])])
def test_no_joystick_may_shut_out_the_transmitter(version, safe):
    assert list(filter(rules_of(version)["COM_RC_IN_MODE"].accepts, range(9))) == safe
    assert not rules_of(version)["COM_RCL_EXCEPT"].accepts(4)
    assert rules_of(version, piloted=False)["COM_RC_IN_MODE"].accepts(1)


@pytest.mark.parametrize(
    ("channel", "is_on", "passes"),
    [
        (5, False, True),
        (5, True, False),
        (0, False, False),
        (None, False, False),
        (9, False, False),
    ],
)
def test_kill_switch(channel, is_on, passes):
    assert pilot.kill_switch(channel, 8, is_on=is_on).passed is passes


def test_transmitter_and_throttle():
    assert "safety.fly_without_pilot" in pilot.transmitter(False, 0, 8).fix
    assert pilot.transmitter(True, 0, None).passed and pilot.transmitter(True, 5, 8).passed
    assert not pilot.transmitter(True, 5, None).passed, "a joystick"
    assert pilot.throttle_stick(None).warning
    verdicts = [pilot.throttle_stick(position).passed for position in (0, 0.45, 1)]
    assert verdicts == [False, True, False]


def test_one_vehicle():
    def check(armed_by_id, is_chosen=True, id_is_shared=False):
        return link.vehicles(2, armed_by_id, is_chosen=is_chosen, id_is_shared=id_is_shared)

    assert check({2: False}) is None
    assert not check({2: False}, id_is_shared=True).passed
    assert not check({1: False, 2: False}, is_chosen=False).passed
    assert check({1: False, 2: False}).warning
    assert not check({1: True, 2: False}).passed


def test_a_slow_link_fails_and_one_that_cannot_be_timed_warns():
    quick, slow = link.delay(0.004, is_slow=False), link.delay(0.3, is_slow=True)
    assert (quick.passed, quick.warning, slow.passed) == (True, False, False)
    assert "300 ms" in slow.finding
    assert link.delay(None, is_slow=False).warning


def test_the_advice_on_the_rate_suits_the_link():
    assert "MAV_x_RATE 100000" in link.telemetry([], 1, "udpin://127.0.0.1:14540").fix
    assert "MAV_x_RATE 0" in link.telemetry([], 1, "serial:///dev/ttyS1:57600").fix


@pytest.mark.parametrize(
    ("silent", "finding"),
    [
        ((), "no gap over 10 ms"),
        (("odometry", "status"), "the link from PX4 was silent for 260 ms"),
        (("status",), "the link to PX4 was silent for 260 ms"),
        (("odometry", "status", "us"), "this computer stalled for 260 ms"),
    ],
)
def test_a_dropout_is_remembered_and_told_from_a_stall(silent, finding):
    watch = link.LinkWatch(0.0, with_mocap=False)
    for tick in range(1, 300):
        t_s, heard = tick / 100, {"odometry", "status", "us"} - set(silent * (100 <= tick < 125))
        if "odometry" in heard:
            watch(VehicleState(t_s, t_s, ZERO, ZERO, ZERO, ZERO))
        if "status" in heard:
            watch(AutopilotStatus(t_s, False, Mode.HOLD, False, None))
        if "us" in heard:
            check = watch.look(t_s)
    assert check.passed == (not silent) and check.finding.startswith(finding)
