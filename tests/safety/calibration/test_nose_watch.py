import cmath
import math
from dataclasses import replace

import numpy as np
import pytest

from ipc_offboard.analysis.bench import nose
from ipc_offboard.config.root import Config
from ipc_offboard.core import quaternion
from ipc_offboard.core.inputs import VehicleState
from ipc_offboard.core.outputs import Action, AutopilotRequest, Ending, Outcome, Phase, VisionPose
from ipc_offboard.safety.calibration.nose_watch import NoseWatch
from tests.support.lockstep import HOVER, config_for, from_the_first_step

ZERO = np.zeros(3)


def watched(tilt, off_deg, late_s=0.0, follows=False, shake_rad_s=0.01, duration_s=3):
    """`tilt` gives roll + i pitch at a time. With `follows`, PX4's attitude is simply mocap's."""
    watch, random = NoseWatch(Config()), np.random.default_rng(0)
    from_nose = quaternion.from_yaw(-math.radians(off_deg))

    def attitude(t_s):
        return quaternion.from_rpy(tilt(t_s).real, tilt(t_s).imag, 1.0)

    for t_s in np.arange(0, duration_s, 0.01).tolist():
        noise = quaternion.from_rpy(*random.normal(0, 0.002, 3))
        seen = quaternion.multiply(quaternion.multiply(attitude(t_s - late_s), from_nose), noise)
        watch.note_pose(VisionPose(t_s, ZERO, seen), t_s)
        rate = (tilt(t_s + 1e-4) - tilt(t_s - 1e-4)) / 2e-4
        rates = np.array([rate.real, rate.imag, 0]) + random.normal(0, shake_rad_s, 3)
        own = quaternion.multiply(attitude(t_s), from_nose) if follows else attitude(t_s)
        watch.note_state(VehicleState(t_s, t_s + 500, ZERO, ZERO, own, rates))
    return watch


def rocking(t_s):
    return complex(0.05 * math.sin(6 * t_s))


@pytest.mark.parametrize("off_deg", [15, -100, 180])
def test_an_attitude_that_follows_mocap_does_not_hide_the_error(off_deg):
    watch = watched(rocking, off_deg, follows=True)
    assert watch.is_wrong and not watch.is_right
    assert abs(quaternion.wrap_rad(watch.angle.rad - math.radians(off_deg))) < math.radians(3)


def test_stillness_proves_nothing():
    watch = watched(lambda _: 0j, 0, shake_rad_s=0.1, duration_s=10)
    assert not (watch.is_right or watch.is_wrong)


def test_noise_on_the_floor_is_no_alarm_however_large_its_angle():
    assert nose.take_off(3 * math.sin(3153), 3153).went_on  # reads 164° off, give or take 39°


@pytest.mark.parametrize("off_deg", [8, 9, 10, 11])
def test_near_the_limit_there_is_still_a_verdict(off_deg):
    watch = watched(rocking, off_deg, duration_s=4)
    assert watch.is_right != watch.is_wrong


def test_a_lag_on_a_circling_vehicle_is_no_angle():
    watch = watched(lambda t_s: 0.05 * cmath.exp(12j * t_s), 0, late_s=0.025)
    assert not watch.is_wrong


def test_heavy_vibration_only_delays_the_pass():
    assert watched(rocking, 2, shake_rad_s=0.3, duration_s=6).is_right


@pytest.mark.parametrize("off_deg", [-15, 180])
def test_a_wrong_nose_lands_at_once_and_gives_the_setting(off_deg):
    flown = nose.take_off(off_deg, 7, wind_m_s=(0, 0, 0), gust_m_s=0, vibration_rad_s=0.03)
    assert not flown.went_on and flown.hit is None
    assert flown.noticed_s < 1 and flown.drift_m < 0.5 and flown.advice_error_deg < 3


def test_the_advice_counts_from_the_offset_that_is_set():
    sim = {"start": "ground", "body_yaw_offset_rad": 2.0}
    ending = from_the_first_step(config_for(HOVER, sim=sim, mocap={"body_yaw_offset_rad": 1})).end()
    told_rad = float(ending.reason.partition("body_yaw_offset_rad: ")[2].split()[0])
    assert told_rad == pytest.approx(2, abs=0.05)
    mended = config_for(HOVER, sim=sim, mocap={"body_yaw_offset_rad": told_rad})
    from_the_first_step(mended).fly_to(Phase.LEARNING)


@pytest.mark.slow
def test_without_evidence_the_controller_never_gets_the_vehicle(monkeypatch):
    monkeypatch.setattr(NoseWatch, "note_state", lambda *_: None)
    flight = from_the_first_step(config_for(HOVER, sim={"start": "ground"}))
    ending = flight.end()
    assert ending.outcome is Outcome.ABORTED and "could not be confirmed" in ending.reason
    assert Action.OFFBOARD not in {request.action for request in flight.all(AutopilotRequest)}
    assert flight.has_landed() and flight.drift_m() < 0.5


@pytest.mark.slow
@pytest.mark.timeout(900)
def test_no_false_alarm_in_200_take_offs():
    assert [flown for flown in nose.right_takeoffs(range(7000, 7200)) if not flown.went_on] == []


@pytest.mark.slow
@pytest.mark.parametrize("off_deg", nose.WRONG_DEG)
def test_every_wrong_nose_is_noticed(off_deg):
    for flown in nose.wrong_takeoffs(off_deg, range(8000, 8010)):
        assert not flown.went_on and flown.hit is None
        assert flown.noticed_s < 1 and flown.drift_m < 0.5
        assert flown.advice_error_deg < 3 or not flown.is_exact


def test_an_estimate_that_creeps_up_on_the_floor_starts_no_sidestep():
    """PX4 calls itself airborne as its motors spin up. A sidestep then would scrape the floor."""
    flight = from_the_first_step(config_for(HOVER, sim={"start": "ground"}))
    autopilot = flight.simulator.autopilot
    flight.fly_to(Phase.TAKEOFF)
    drive_motors, autopilot.drive_motors = autopilot.drive_motors, lambda: None
    status = autopilot.status
    autopilot.status = lambda arrival_s: replace(status(arrival_s), in_air=True)
    autopilot.estimator.jump((0, 0, 0.04), 0.0)

    def has_sidestepped():
        return Action.REPOSITION in {request.action for request in flight.all(AutopilotRequest)}

    assert not flight.fly(0.3).all(Ending) and not has_sidestepped()
    autopilot.drive_motors = drive_motors
    flight.fly(5, until=has_sidestepped)
    assert has_sidestepped() and not flight.simulator.room.plant.on_ground
