"""Flights at the edges of the protection: landings, doubted people, and a user's controller."""

import math
import runpy
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import ipc_offboard as ipc
from ipc_offboard.analysis.bench.reckless.pd import accelerate
from ipc_offboard.api.input_files import scene_of
from ipc_offboard.core.errors import UserError
from ipc_offboard.core.inputs import MocapFrame, Mode, VehicleState
from ipc_offboard.core.outputs import CommandSource, Outcome, Phase, Tick
from ipc_offboard.core.truth import Truth
from ipc_offboard.sim.lockstep.flight import lead_in
from tests.support.lockstep import HOVER, Flight, config_for, from_the_first_step
from tests.support.scripts import ScriptedFlight, hovering

CASES = Path(__file__).with_name("cases")
GROUND = {"start": "ground", "start_position_m": [0, 0, 0]}
PERSON = {"name": "Ada", "semi_axes_m": [0.25, 0.25, 0.9], "mocap_body": "Ada", "column": True}


def case(name, *overrides, script=None):
    config = ipc.load_config(CASES / f"{name}.yaml", overrides)
    if script is None:
        return Flight(config)
    return ScriptedFlight(runpy.run_path(str(CASES / f"{script}.py"))["mission"], config)


def walk(*steps):
    """Each step is (time, x, y)."""
    points_m = [[x, y, 0.9] for _, x, y in steps]
    return {"Ada": {"kind": "path", "points_m": points_m, "times_s": [step[0] for step in steps]}}


def assert_touched_down(flight, outcome):
    assert flight.end().outcome is outcome, flight.lockstep.ending
    assert flight.has_landed() and flight.all(Tick)[-1].solution.source is CommandSource.IDLE
    assert flight.simulator.room.plant.touchdown_m_s < 0.5


def test_home_under_a_bar_is_left_for_clear_floor():
    flight = case("home_under_bar", "sim.start=air", "sim.start_position_m=[0, 0, 1]")
    assert_touched_down(flight, Outcome.COMPLETED)
    assert 0.5 < abs(flight.position_m[0]) < 1


@pytest.mark.parametrize("event", ["request: land", "fault: low_battery"])
def test_a_landing_over_a_bar_moves_aside(event):
    over = "reference={kind: hover, position_m: [0, 0, 2.2], duration_s: 9}"
    events, low = f"sim.events=[{{at_s: 0, {event}}}]", "safety.land_battery_fraction=0.15"
    flight = case("land_over_bar", over, "sim.start=air", events, low)
    assert_touched_down(flight, Outcome.ABORTED)


@pytest.mark.parametrize("fault", ["untracked", "odometry_stop", "control_hangs", "task_raises"])
def test_px4_is_moved_aside_before_it_lands(fault):
    over = "reference={kind: hover, position_m: [0, 0, 2.2], duration_s: 9}"
    flight = case(
        "land_over_bar", over, "sim.start=air", f"sim.events=[{{at_s: 0, fault: {fault}}}]"
    )
    assert flight.end().outcome is Outcome.ABORTED, flight.lockstep.ending
    assert flight.has_landed()


def test_px4_is_moved_aside_for_someone_who_comes_under_its_landing():
    high = HOVER | {"position_m": [0, 0, 2.5], "duration_s": 9}
    sim = {
        "bodies": walk((3.8, 1.9, 0), (5, 0, 0)),
        "events": [{"at_s": 0, "fault": "task_raises"}],
    }
    flight = Flight(config_for(high, obstacles=[PERSON], sim=sim)).fly(3.8)
    assert flight.simulator.autopilot.commander.mode is Mode.LAND
    assert flight.end().outcome is Outcome.ABORTED, flight.lockstep.ending
    assert flight.has_landed()


@pytest.mark.slow
def test_a_script_that_raises_over_a_bar_lands_beside_it():
    assert_touched_down(case("land_over_bar", script="raise_over_bar"), Outcome.ABORTED)


def test_after_the_estimate_has_jumped_it_lands_where_it_truly_was():
    flight = Flight(config_for(HOVER, sim={"events": [{"at_s": 0.2, "fault": "estimator_reset"}]}))
    assert_touched_down(flight, Outcome.ABORTED)
    assert math.hypot(*flight.position_m[:2]) < 0.15
    # PX4's estimate comes back with a false 0.9 m/s, which a controller would brake against.
    assert max(math.hypot(*truth.velocity_m_s[:2]) for truth in flight.all(Truth)) < 0.25


def test_px4_is_moved_off_a_wall_and_the_ceiling_before_it_holds():
    room = {"min_m": [-2, -2, 0], "max_m": [0.48, 2, 1.3]}
    sim = {"events": [{"at_s": 0.1, "fault": "task_raises"}]}
    flight = Flight(config_for(HOVER, room=room, sim=sim, vehicle={"margin_m": [0.1, 0.1, 0.1]}))
    x_m, _, z_m = flight.fly(2.5).position_m
    assert flight.simulator.autopilot.commander.mode is Mode.HOLD
    assert x_m < -0.1 and z_m < 0.9
    assert flight.end().outcome is Outcome.ABORTED and flight.has_landed()


def test_px4_leaves_over_the_head_of_someone_who_has_cornered_it():
    room = {"min_m": [-0.6, -0.6, 0], "max_m": [3, 3, 3]}
    high = HOVER | {"position_m": [0, 0, 2.1], "duration_s": 9}
    sim = {
        "bodies": walk((1, 1.6, 1.6), (3, 0.2, 0.2)),
        "events": [{"at_s": 0.1, "fault": "task_raises"}],
    }
    config = config_for(
        high, room=room, obstacles=[PERSON], sim=sim, safety={"wait_for_clear_s": 2}
    )
    flight = Flight(config)
    assert flight.end().outcome is Outcome.ABORTED, flight.lockstep.ending
    assert flight.has_landed() and math.hypot(*flight.position_m[:2]) > 1


def test_clear_floor_is_sought_in_the_whole_room():
    flight = case("land_over_stage", "sim.events=[{at_s: 6, request: land}]")
    assert_touched_down(flight, Outcome.ABORTED)
    assert abs(flight.position_m[:2]).max() > 3.9


def test_the_touchdown_goes_round_for_someone_who_comes_at_the_last_moment():
    quiet = Flight(config_for(HOVER))
    quiet.fly(until=lambda: quiet.position_m[2] < 0.3)
    at_s = quiet.lockstep.now_s - quiet.lockstep.mission_start_s
    bodies = walk((at_s, 1.8, 0), (at_s + 1.5, 0, 0))
    flight = Flight(config_for(HOVER, obstacles=[PERSON], sim={"bodies": bodies}))
    assert flight.fly(at_s).position_m[2] < 0.31
    assert_touched_down(flight, Outcome.COMPLETED)
    assert math.hypot(*flight.position_m[:2]) > 0.9


@pytest.mark.parametrize("from_s", [0.2, 1.5])
def test_the_first_take_off_is_called_off_for_someone_who_comes_near(from_s):
    bodies = walk((from_s - 8, 2, 0), (from_s - 7, 0.8, 0))
    flight = from_the_first_step(
        config_for(HOVER, obstacles=[PERSON], sim=GROUND | {"bodies": bodies})
    )
    assert "called off, as obstacle 'Ada' came near" in flight.end().reason
    assert flight.has_landed() and Phase.LEARNING not in flight.phases()


def test_the_touchdown_is_felt_though_the_estimate_goes_on_sinking():
    flight = Flight(config_for(HOVER))
    feed = flight.lockstep.feed

    def biased(record):
        if isinstance(record, VehicleState) and record.position_m[2] < 0.16:
            record = replace(record, velocity_m_s=record.velocity_m_s - [0, 0, 0.15])
        feed(record)

    flight.lockstep.feed = biased
    assert_touched_down(flight, Outcome.COMPLETED)


def test_a_take_off_on_another_bodys_poses_is_ended_low():
    flight = from_the_first_step(config_for(HOVER, sim=GROUND))
    feed, noise = flight.lockstep.feed, np.random.default_rng(0)

    def parked(record):
        if isinstance(record, MocapFrame):
            record = replace(record, positions_m=noise.normal([[0, 0, 0.15]], 0.0005))
        feed(record)

    flight.lockstep.feed = parked
    assert "mocap body 'drone' does not rise" in flight.end().reason
    assert flight.has_landed()
    assert 0.2 < max(truth.position_m[2] for truth in flight.all(Truth)) < 1


def test_people_whose_ids_swap_are_still_avoided():
    config, scene = scene_of(ipc.load_config(CASES / "swap.yaml"), CASES / "swap.csv", None)
    flight = Flight(config, lead_in(config, 0, scene=scene)).fly_to(Phase.RETURNING)
    assert "obstacle_hidden" not in flight.events()


@pytest.mark.parametrize(("hidden_s", "most_m_s"), [(2.4, 0.15), (5, 0.5)])
def test_a_hidden_person_limits_the_speed_to_wherever_they_could_be(hidden_s, most_m_s):
    line = {"kind": "waypoints", "points_m": [[-1.8, 0, 1.3], [1.8, 0, 1.3]], "segment_s": 5}
    bodies = {"Ada": {"kind": "still", "position_m": [0, 1.6, 0.9], "visible_until_s": 0.5}}
    flight = Flight(config_for(line, obstacles=[PERSON], sim={"bodies": bodies}))
    truths = flight.fly(hidden_s - 0.5).mark().fly(0.5).all(Truth)
    assert max(np.linalg.norm(truth.velocity_m_s) for truth in truths) < most_m_s
    assert flight.pipeline.phase is not Phase.HOLDING


def test_one_who_has_left_the_room_limits_nothing():
    bodies = {"Ada": {"kind": "still", "position_m": [0, 2.6, 0.9], "visible_until_s": -1}}
    flight = Flight(config_for(obstacles=[PERSON], sim={"bodies": bodies})).mark()
    assert flight.fly_to(Phase.RETURNING).tracking_error_m() < 0.1


def test_a_dash_that_ends_at_full_speed_is_stopped_under_the_papers_preset():
    assert_touched_down(case("dash_panel", script="dash_panel"), Outcome.ABORTED)


def test_a_tumble_with_motors_that_saturate_stays_off_the_floor():
    case("motors_off_roll", script="motors_off_roll").run()


@pytest.mark.parametrize("spin_rad_s", [1, pytest.param(2.5, marks=pytest.mark.slow)])
def test_a_spinning_bar_is_avoided(spin_rad_s):
    case("spinning_bar", f"sim.bodies.Bar.spin_rad_s=[0, 0, {spin_rad_s}]").fly_to(Phase.RETURNING)


def test_a_velocity_does_not_wind_up_while_the_vehicle_is_held_back():
    flight = case("windup", script="windup").fly(3.5)
    released_m = flight.position_m
    assert math.dist(flight.fly(7).position_m, released_m) < 0.45


def test_a_predictor_that_gives_nan_does_not_switch_the_stop_off():
    class Broken(ipc.ObstacleTracker):
        def tracks(self, now_s):
            tracks = super().tracks(now_s)
            if flight and flight.position_m[0] > -0.4:
                tracks.rows["velocity_m_s"] = math.nan
            return tracks

    flight = None
    line = {"kind": "waypoints", "points_m": [[-1.8, 0, 1.3], [1.8, 0, 1.3]], "segment_s": 3}
    config = config_for(line, {"kind": "still", "position_m": [2, 2, 1]})
    flight = Flight(config, lead_in(config, 0, tracker=Broken))
    assert flight.end().outcome is Outcome.SOLVER_FAILED
    failed = [tick for tick in flight.all(Tick) if not tick.solution.solved]
    assert {tick.solution.source for tick in failed} == {CommandSource.STOP}


@pytest.mark.parametrize(
    ("name", "words"), [("far_origin", "from the origin"), ("tiny_room", "too small")]
)
def test_a_room_that_cannot_be_flown_is_refused(name, words):
    with pytest.raises(UserError, match=f"{name}.yaml:1: room .*{words}"):
        case(name)


@pytest.mark.parametrize("gain", [6, 16])
def test_a_sound_controller_enters_a_fast_figure_eight_unbraked(gain):
    size_m, rates_rad_s = np.array([1.5, 0.75, 0]), np.array([1, 2, 0]) * 2 / math.hypot(1.5, 1.5)

    async def mission(drone):
        def step(state, _):
            angles_rad = rates_rad_s * drone.time_s
            place_m, way_m_s = (
                size_m * np.sin(angles_rad),
                size_m * rates_rad_s * np.cos(angles_rad),
            )
            wanted = gain * (place_m + np.eye(3)[2] - state.position_m) - rates_rad_s**2 * place_m
            return accelerate(state, wanted + 1.6 * gain**0.5 * (way_m_s - state.velocity_m_s), 2.3)

        await drone.run_controller(step, 3)

    reasons = [tick.takeover for tick in ScriptedFlight(mission, hovering()).run().ticks()]
    assert set(reasons) <= {"", "adjusted"}
    assert not any(reasons[150:])
