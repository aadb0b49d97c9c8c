import math

import numpy as np
import pytest

from ipc_offboard.core.inputs import Mode, Wish
from ipc_offboard.core.outputs import Action, AutopilotRequest, Outcome, Phase, Tick
from ipc_offboard.core.truth import Truth
from tests.support.lockstep import HOVER, Flight, config_for, from_the_first_step

GROUND = {"start": "ground", "start_position_m": [0, 0, 0]}


def visit(spot_m, from_s, until_s):
    """A box that comes from afar, stays on a spot, and leaves."""
    away_m = [2.2, 2.2, spot_m[2]]
    times_s = [from_s - 1, from_s, until_s, until_s + 1]
    return {"kind": "path", "points_m": [away_m, spot_m, spot_m, away_m], "times_s": times_s}


def test_a_whole_flight_from_off_centre_and_turned():
    start = {"start": "ground", "start_position_m": [0.5, -0.4, 0], "start_yaw_rad": 2.1}
    flight = Flight(config_for(HOVER, sim=start))
    assert flight.end().outcome is Outcome.COMPLETED
    assert flight.phases() == [
        *(Phase.ARMING, Phase.TAKEOFF, Phase.LEARNING, Phase.ENGAGING, Phase.TRANSIT),
        *(Phase.MISSION, Phase.RETURNING, Phase.LANDING, Phase.ENDED),
    ]
    actions = [request.action for request in flight.all(AutopilotRequest)]
    assert actions == [
        Action.ARM,
        Action.TAKEOFF,
        *[Action.REPOSITION] * 2,
        Action.OFFBOARD,
        Action.DISARM,
    ]
    assert flight.has_landed()
    assert math.dist(flight.position_m[:2], (0.5, -0.4)) < 0.05
    assert flight.simulator.room.plant.touchdown_m_s < 0.4


@pytest.mark.parametrize("motors", ["linear", "quadratic"])
def test_the_take_over_has_no_bump(motors):
    flight = Flight(config_for(HOVER, sim={"motor_curve": motors, "mass_kg": 2.5})).fly(0.9)
    heights_m = [t.position_m[2] for t in flight.all(Truth) if t.t_s >= flight.all(Tick)[0].t_s]
    assert np.ptp(heights_m) < 0.03


def test_a_reference_that_starts_and_ends_on_the_move_is_met_at_its_speed():
    flight = Flight(config_for({"kind": "lemniscate", "period_s": 14, "laps": 0.1}))
    speed_m_s = np.linalg.norm(flight.pipeline.reference.rows[0]["velocity_m_s"])
    assert speed_m_s > 1.4
    assert np.linalg.norm(flight.simulator.truth().velocity_m_s) == pytest.approx(
        speed_m_s, abs=0.2
    )
    ticks = flight.mark().fly_to(Phase.RETURNING).all(Tick)
    assert max(math.dist(t.estimate.state.position_m, t.solution.reference_m) for t in ticks) < 0.1


def test_offboard_is_believed_only_from_the_reported_mode():
    flight = from_the_first_step(config_for(HOVER)).fly_to(Phase.LEARNING)
    ending = flight.inject("mode_refused 5").end()
    assert (ending.outcome, "did not enter Offboard" in ending.reason) == (Outcome.ABORTED, True)
    assert Phase.TRANSIT not in flight.phases()
    assert flight.has_landed()


def test_a_vehicle_that_will_not_take_off_is_disarmed():
    flight = from_the_first_step(config_for(HOVER, sim=GROUND))
    ending = flight.inject("mode_refused").end()
    assert (ending.outcome, "did not take off" in ending.reason) == (Outcome.ABORTED, True)
    assert flight.has_landed()


def test_take_off_waits_for_an_obstacle_to_leave():
    config = config_for(HOVER, visit([0, 0, 0.8], -20, -6), sim=GROUND)
    flight = from_the_first_step(config).fly_to(Phase.ARMING)
    assert flight.events() == ["takeoff_blocked"]
    assert flight.lockstep.now_s > 2


def test_take_off_is_refused_if_the_obstacle_stays():
    still = {"kind": "still", "position_m": [0, 0, 0.8]}
    flight = Flight(config_for(HOVER, still, sim=GROUND, safety={"wait_for_clear_s": 1}))
    ending = flight.end()
    assert (ending.outcome, "'box' blocks the take-off" in ending.reason) == (Outcome.REFUSED, True)
    assert not flight.all(AutopilotRequest)


@pytest.mark.parametrize(("leaves_s", "lands_at_home"), [(2.5, True), (500, False)])
def test_landing_waits_for_an_obstacle_and_then_takes_another_spot(leaves_s, lands_at_home):
    high = HOVER | {"position_m": [0, 0, 1.6], "duration_s": 1.5}
    config = config_for(high, visit([0, 0, 0.1], 0.5, leaves_s), safety={"wait_for_clear_s": 3})
    flight = Flight(config)
    assert flight.end().outcome is Outcome.COMPLETED
    assert "landing_blocked" in flight.events()
    assert (math.hypot(*flight.position_m[:2]) < 0.2) == lands_at_home


def test_an_obstacle_parked_on_the_reference_trips_nothing():
    long = HOVER | {"duration_s": 6}
    pole = {"kind": "path", "points_m": [[2, 0.05, 1], [0, 0.05, 1]], "times_s": [0, 2.5]}
    flight = Flight(config_for(long, pole)).fly(5.9)
    assert math.dist(flight.position_m, HOVER["position_m"]) > 0.3
    assert (flight.events(), flight.pipeline.phase) == ([], Phase.MISSION)


def test_a_dodge_trips_nothing():
    ball = {"kind": "throw", "position_m": [3.4, 0, 1.5], "velocity_m_s": [-5, 0, 0]}
    hover = {"kind": "hover", "position_m": [0, 0, 1.5], "duration_s": 3}
    flight = Flight(config_for(hover, ball | {"ballistic": False})).fly(2.9)
    assert max(np.abs(tick.setpoint.rates_rad_s).max() for tick in flight.all(Tick)) > 1
    assert (flight.events(), flight.pipeline.phase) == ([], Phase.MISSION)


def test_hold_goto_and_resume_where_it_left_off():
    flight = Flight(config_for()).fly(1.3)
    assert not flight.ask(Wish.RESUME).accepted
    assert flight.ask(Wish.HOLD).accepted
    flight.fly(0.05).mark().fly(1.5)
    assert np.linalg.norm(flight.simulator.truth().velocity_m_s) < 0.1
    for outside_m in ([2.4, 0, 1], [0, 0, 0.05], [0, math.nan, 1]):
        assert not flight.ask(Wish.GOTO, np.array(outside_m)).accepted
    assert not flight.ask(Wish.GOTO).accepted
    assert flight.ask(Wish.GOTO, np.array([0, 0.5, 1.3])).accepted
    assert math.dist(flight.fly(3).position_m, (0, 0.5, 1.3)) < 0.05
    (held_s,) = {tick.mission_s for tick in flight.all(Tick)}
    assert held_s == pytest.approx(1.3, abs=0.03)

    assert flight.ask(Wish.RESUME).accepted
    ticks = flight.fly_to(Phase.MISSION).mark().fly_to(Phase.RETURNING).all(Tick)
    assert ticks[0].mission_s == pytest.approx(held_s, abs=0.05)
    assert max(math.dist(t.estimate.state.position_m, t.solution.reference_m) for t in ticks) < 0.1


def test_a_hold_does_not_last_for_ever():
    flight = Flight(config_for(HOVER, safety={"max_hold_s": 1}))
    flight.ask(Wish.HOLD)
    assert "safety.max_hold_s" in flight.end().reason
    assert flight.has_landed()


def test_land_comes_down_under_our_control_and_a_burst_of_signals_is_one():
    flight = Flight(config_for()).fly(1.3)
    assert [flight.ask(Wish.LAND).text for _ in range(2)] == ["landing", "already landing"]
    assert not flight.ask(Wish.HOLD).accepted
    ending = flight.end()
    assert (ending.outcome, "(test)" in ending.reason) == (Outcome.ABORTED, True)
    assert flight.all(Tick)[-1].estimate.state.position_m[2] < 0.6
    assert not flight.ask(Wish.LAND).accepted


def test_land_asked_again_hands_to_px4_at_once():
    flight = Flight(config_for()).fly(1.3)
    flight.ask(Wish.LAND)
    flight.fly(1.1).ask(Wish.LAND)
    assert flight.fly(0.1).simulator.autopilot.commander.mode is Mode.LAND
    assert flight.position_m[2] > 1


@pytest.mark.parametrize("phase", [Phase.ARMING, Phase.TAKEOFF, Phase.LEARNING, Phase.ENGAGING])
def test_land_before_we_have_control(phase):
    flight = from_the_first_step(config_for(HOVER, sim=GROUND)).fly_to(phase)
    assert not flight.ask(Wish.HOLD).accepted
    assert flight.ask(Wish.LAND).accepted
    assert flight.end().outcome is Outcome.ABORTED
    flight.simulator.advance(flight.lockstep.now_s + 0.5)
    assert flight.has_landed()
