"""Each row of the fault table, in mid-manoeuvre, on the simulated clock."""

import math
import time

import numpy as np
import pytest

from ipc_offboard.analysis.bench.faults.injection import INJECTIONS
from ipc_offboard.control.controller import Controller
from ipc_offboard.core.inputs import Clock, Part, Trouble
from ipc_offboard.core.outputs import (
    Action,
    AutopilotRequest,
    CommandSource,
    Outcome,
    Phase,
    Tick,
    VisionPose,
)
from ipc_offboard.core.quaternion import angle_between_rad
from ipc_offboard.core.trajectory import Steering
from ipc_offboard.core.truth import Truth
from ipc_offboard.flight.control_loop import ControlLoop
from tests.support.lockstep import FAR_CIRCLE, HOVER, Flight, config_for, from_the_first_step


@pytest.fixture
def flight():
    return Flight(config_for(box=FAR_CIRCLE)).fly(1.3).mark()


def assert_only_true_poses(flight):
    truths = {round(truth.t_s * 100): truth for truth in flight.all(Truth)}
    for pose in flight.all(VisionPose):
        truth = truths[math.ceil(pose.t_s * 100 - 1e-6)]
        assert math.dist(pose.position_m, truth.position_m) < 0.1
        assert angle_between_rad(pose.quaternion_wxyz, truth.quaternion_wxyz) < 0.2


def assert_lands(flight, words, outcome=Outcome.ABORTED):
    ending = flight.end()
    assert (ending.outcome, words in ending.reason) == (outcome, True), ending
    assert flight.has_landed()


def assert_undisturbed(flight):
    flight.fly_to(Phase.RETURNING)
    assert flight.phases() == [Phase.RETURNING]
    assert flight.pipeline.failure is None
    assert flight.tracking_error_m() < 0.1


def spoil_solver(monkeypatch, name, flight, duration_s):
    step, until_s = Controller.step, flight.marked_s + duration_s

    def spoilt(controller, now_s, *rest):
        if now_s > until_s:
            return step(controller, now_s, *rest)
        return INJECTIONS[name].effect(step, controller, now_s, *rest)

    monkeypatch.setattr(Controller, "step", spoilt)


def pause_control(flight, duration_s):
    flight.lockstep.control_loop.tick = lambda *_: None
    flight.fly(duration_s)
    del flight.lockstep.control_loop.tick


@pytest.mark.parametrize(
    "fault", ["untracked", "frozen", "stream_stop", "jump inf", "swap inf", "half_turn inf"]
)
def test_without_a_true_pose_none_is_sent_and_px4_lands(flight, fault):
    assert_lands(flight.inject(fault), "Mocap lost the vehicle")
    assert all(pose.t_s < flight.marked_s + 0.02 for pose in flight.all(VisionPose))
    assert flight.asked_after_s(Action.LAND) < 1
    assert flight.drift_m() < 0.55


@pytest.mark.parametrize(
    "fault",
    [
        *("stream_gap 0.3", "untracked 0.3", "frozen 0.3", "jump 0.3", "swap 0.3", "half_turn"),
        *("sign_flip", "burst", "reorder", "duplicate", "motive_restart", "odometry_stop 0.12"),
    ],
)
def test_a_passing_fault_is_ridden_out(flight, fault):
    assert_undisturbed(flight.inject(fault))
    assert_only_true_poses(flight)
    assert np.diff([pose.t_s for pose in flight.all(VisionPose)]).max() < 0.35
    assert flight.all(VisionPose)[-1].t_s > flight.lockstep.now_s - 0.05


def test_poses_flow_again_for_the_landing_after_a_slow_restart_of_motive(flight):
    assert_lands(flight.inject("motive_restart 2"), "no frames arrive")
    assert any(2 < pose.t_s - flight.marked_s < 2.1 for pose in flight.all(VisionPose))
    assert_only_true_poses(flight)


def test_a_hidden_obstacle_is_told_and_coasts(flight):
    assert_undisturbed(flight.inject("obstacle_hidden 0.8"))
    assert flight.events() == ["obstacle_hidden", "obstacle_hidden_cleared"]
    margins_m = [tick.tracks.rows["margin_m"][0] for tick in flight.all(Tick)]
    assert max(margins_m) > margins_m[0] + 0.05


@pytest.mark.parametrize(("name", "duration_s"), [("solver_fails", 0.2), ("solver_nan", 0.08)])
def test_a_passing_solver_failure_is_ridden_out(flight, monkeypatch, name, duration_s):
    spoil_solver(monkeypatch, name, flight, duration_s)
    assert_undisturbed(flight)
    assert flight.events() == ["solver_failing", "solver_failing_cleared"]


@pytest.mark.parametrize("name", ["solver_fails", "solver_nan"])
def test_a_lasting_solver_failure_is_handed_over(flight, monkeypatch, name):
    spoil_solver(monkeypatch, name, flight, math.inf)
    assert_lands(flight, "The solver", Outcome.SOLVER_FAILED)
    assert flight.asked_after_s(Action.HOLD) < 0.9
    assert flight.drift_m() < 0.5
    sent = [tick.setpoint for tick in flight.all(Tick) if tick.setpoint]
    assert all(np.isfinite([s.throttle, *s.rates_rad_s]).all() for s in sent)


def test_scheduling_hiccups_trip_nothing(flight):
    for _ in range(8):
        pause_control(flight, 0.05)
        flight.fly(0.15)
    assert_undisturbed(flight)
    assert flight.events() == []


def test_a_controller_that_stays_slow_is_handed_over(flight):
    for _ in range(30):
        pause_control(flight, 0.04)
        flight.fly(0.01)
    assert_lands(flight, "under 40 Hz")


def test_a_hang_is_braked_for_and_the_controller_does_not_fly_on_when_it_wakes(flight):
    pause_control(flight, 0.5)
    assert_lands(flight, "stopped sending setpoints")
    first = flight.all(Tick)[0]
    assert (first.stands_in, first.t_s - flight.marked_s) == (True, pytest.approx(0.06))
    assert {tick.solution.source for tick in flight.all(Tick)} == {CommandSource.STOP}
    assert flight.all(Tick)[-1].t_s < flight.marked_s + flight.asked_after_s(Action.HOLD) + 0.1
    assert flight.drift_m() < 0.35


def test_a_failed_task_is_acted_on_without_waiting_for_the_clock(flight):
    flight.lockstep.feed(Trouble(flight.marked_s, Part.TASK, "the clock raised"))
    assert flight.pipeline.publish().guidance.steering is Steering.BRAKING
    assert_lands(flight, "The clock raised")
    assert flight.drift_m() < 0.3


def test_after_a_stall_nothing_is_asked_until_the_heartbeats_are_current(flight):
    late_s = flight.marked_s + 1.0
    outputs = flight.pipeline.feed(Clock(late_s))
    assert flight.pipeline.failure
    assert not [output for output in outputs if isinstance(output, AutopilotRequest)]


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ("odometry_stop", "odometry stopped"),
        ("estimator_reset", "estimator reset"),
        ("link_drop", "may still be flying"),
        ("weak_motors", "thrust"),
        ("low_battery", "battery is low"),
    ],
)
def test_a_lasting_fault_ends_on_the_floor_and_not_as_success(flight, fault, words):
    assert_lands(flight.inject(fault), words)


def test_a_refused_land_mode_is_told(flight):
    flight.inject("mode_refused").inject("untracked")
    assert_lands(flight, "Mocap lost the vehicle")
    assert flight.all(Tick)[-1].t_s - flight.marked_s > 3, "we hold it until Land is overdue"


def test_the_last_setpoint_before_a_silence_ends_the_turn():
    ball = {"kind": "throw", "position_m": [3.4, 0, 1.5], "velocity_m_s": [-5, 0, 0]}
    flight = Flight(config_for(HOVER | {"position_m": [0, 0, 1.5]}, ball | {"ballistic": False}))
    flight.fly(until=lambda: np.hypot(*flight.simulator.room.plant.rates_rad_s[:2]) > 1)
    flight.inject("odometry_stop").fly(0.15)
    *_, before, last = [tick.setpoint for tick in flight.all(Tick) if tick.setpoint]
    assert abs(before.rates_rad_s).max() > 0.3
    assert not last.rates_rad_s.any()


def test_a_vehicle_that_is_tipped_over_rights_itself_brakes_and_goes_on():
    flight = Flight(config_for(HOVER | {"position_m": [-1, 0, 1.5]})).inject("tilt_upset")
    flight.fly_to(Phase.RETURNING)
    assert flight.events()[0] == "tipped_over"
    assert flight.phases() == [Phase.HOLDING, Phase.TRANSIT, Phase.MISSION, Phase.RETURNING]


def test_a_vehicle_that_is_carried_out_of_the_room_brakes_and_lands():
    flight = Flight(config_for(HOVER | {"position_m": [-1.6, 0, 1.5], "duration_s": 5}))
    flight.simulator.room.collision = lambda _: (
        flight.simulator.room.plant.crash
    )  # no wall is there
    assert_lands(flight.inject("shove"), "outside the room")
    assert flight.phases()[0] is Phase.HOLDING


def test_a_vehicle_that_flies_away_from_its_plan_is_stopped():
    wide = {"min_m": [-9, -9, 0], "max_m": [9, 9, 3]}
    flight = Flight(config_for(HOVER | {"duration_s": 5}, room=wide)).mark()
    for _ in range(220):
        flight.simulator.room.plant.velocity_m_s = (0.0, 1.8, 0.0)
        flight.fly(0.01)
    assert "off_plan" in flight.events()
    assert flight.phases()[:2] == [Phase.HOLDING, Phase.HANDED_OVER]


def test_a_vehicle_that_oscillates_is_handed_over():
    flight = Flight(config_for(HOVER | {"duration_s": 5})).mark()
    for step in range(400):
        flight.simulator.room.plant.rates_rad_s = (5 * math.cos(step / 3), 0.0, 0.0)
        flight.fly(0.01)
    assert "oscillates" in flight.pipeline.failure[1]


def test_a_pilot_gets_the_vehicle_and_the_poses_to_fly_it(flight):
    ending = flight.inject("pilot_takeover").end()
    assert (ending.outcome, "pilot" in ending.reason) == (Outcome.ABORTED, True)
    assert ending.t_s - flight.marked_s < 0.1
    flight.mark()
    for _ in range(50):
        flight.lockstep.step()
    assert flight.all(VisionPose)
    assert not flight.all(Tick | AutopilotRequest)


@pytest.mark.parametrize("part", [Part.RECORDER, Part.OBSTACLE_FEED])
def test_trouble_beside_the_flight_is_only_told(flight, part):
    flight.lockstep.feed(Trouble(flight.marked_s, part, "it is gone"))
    assert_undisturbed(flight)
    assert len(flight.events()) == 1


def test_a_flight_that_needs_the_obstacle_feed_waits_for_it_then_lands():
    flight = Flight(config_for(HOVER, safety={"brake_without_obstacle_feed": True}))
    flight.lockstep.feed(Trouble(flight.lockstep.now_s, Part.OBSTACLE_FEED, "the feed is lost"))
    flight.fly_to(Phase.HOLDING).fly(1)
    flight.lockstep.feed(Trouble(flight.lockstep.now_s, Part.OBSTACLE_FEED, "back", cleared=True))
    flight.fly_to(Phase.MISSION)
    flight.lockstep.feed(Trouble(flight.lockstep.now_s, Part.OBSTACLE_FEED, "the feed is lost"))
    assert_lands(flight, "The feed is lost")


def test_a_brake_that_falls_due_before_we_have_control_is_not_forgotten():
    config = config_for(HOVER, safety={"brake_without_obstacle_feed": True})
    flight = from_the_first_step(config).fly_to(Phase.LEARNING)
    flight.lockstep.feed(Trouble(flight.lockstep.now_s, Part.OBSTACLE_FEED, "the feed is lost"))
    assert flight.fly(2.5).pipeline.phase is Phase.HOLDING


@pytest.mark.parametrize("phase", [Phase.MISSION, Phase.LANDING])
def test_a_disarm_in_the_air_is_no_success(phase):
    flight = Flight(config_for(HOVER)).fly_to(phase)
    flight.simulator.autopilot.commander.armed = False
    ending = flight.end()
    assert (ending.outcome, "disarmed before" in ending.reason) == (Outcome.ABORTED, True)


def test_a_setpoint_that_went_stale_in_the_solver_is_withheld_unless_time_stands_still(
    flight, monkeypatch
):
    timed, now_s = ControlLoop(config_for()), flight.lockstep.now_s
    snapshot = flight.pipeline.snapshot.latest
    readings_s = iter(np.arange(0, 10, 0.15))
    monkeypatch.setattr(time, "perf_counter", lambda: next(readings_s))
    assert timed.tick(now_s, snapshot).setpoint is None
    assert flight.lockstep.control_loop.tick(now_s, snapshot).setpoint
