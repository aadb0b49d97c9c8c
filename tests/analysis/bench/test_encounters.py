"""A sample of each simulated benchmark, held to its target."""

import statistics
from dataclasses import replace

import pytest

from ipc_offboard.analysis.bench import dodge, robust, rooms, throws, wind
from ipc_offboard.analysis.bench.tables import scenario, staged
from ipc_offboard.analysis.trials import fly_mission
from tests.support.lockstep import Flight

# The first pole of the static scenario, and the first pass of the swing.
SHORT = {
    "static": {"reference.laps": 0.4},
    "swing": {"reference.points_m": [[1.5, 1.5, 1.3], [-1.5, -1.5, 1.3]]},
}


def flown(trial):
    summary = fly_mission(trial.config(), trial.seed)
    assert summary["outcome"] == "completed", f"{summary['reason']}\n{trial.command()}"
    assert summary["solver_failures"] == 0
    return summary


@pytest.mark.parametrize("name", SHORT)
def test_both_controllers_pass_and_robust_tracks_about_twice_as_well(name):
    ours, papers = (
        flown(scenario(name, SHORT[name] | {"controller.preset": preset}))
        for preset in ("robust", "paper")
    )
    assert ours["tracking_rmse_m"] < 0.55 * papers["tracking_rmse_m"]
    assert min(ours["min_separation"], papers["min_separation"]) > 1.3


@pytest.mark.slow
@pytest.mark.parametrize("preset", ["robust", "paper"])
@pytest.mark.parametrize("name", ["static", "star", "swing", "wind"])
def test_every_shipped_scenario_is_completed(name, preset):
    assert flown(scenario(name, {"controller.preset": preset}))["min_separation"] > 1.2


@pytest.mark.parametrize("name", robust.traps())
def test_traps_are_left_calmly(name):
    summary = flown(robust.traps()[name])
    assert summary["peak_speed_m_s"] < 1.6
    assert summary["peak_tilt_rad"] < 0.4
    if name in ("pole dead ahead", "gap too narrow", "goal taken, then freed"):
        assert summary["end_error_m"] < 0.1


@pytest.mark.parametrize("seed", range(6))
def test_a_ball_that_would_hit_is_dodged(seed):
    assert flown(dodge.mocap_trial(seed))["min_gap_m"] > 0


@pytest.mark.parametrize("seed", [0, 1])
def test_those_balls_do_hit_a_vehicle_that_is_blind_to_them_when_they_should(seed):
    trial = throws.seeded_throw(seed, 0.6).trial(seed)
    trial.values["sim.bodies"]["ball"]["visible_until_s"] = 0
    summary = fly_mission(trial.config(), seed)
    assert summary["outcome"] == "collision"
    assert summary["mission_s"] == pytest.approx(throws.RELEASE_S + 0.6, abs=0.05)


def test_a_ball_that_is_not_solid_passes_through_and_is_still_seen():
    trial = throws.seeded_throw(0, 0.1).trial(0, solid=False)
    summary = flown(trial)
    assert (summary["min_obstacle_gap_m"], summary["max_tracking_error_m"] > 0.05) == (None, True)


def test_a_ball_reported_by_a_camera_is_avoided_and_can_hit():
    assert flown(dodge.camera_trial(2, 1.2))["max_tracking_error_m"] > 0.2
    assert fly_mission(dodge.camera_trial(2, 0.1).config(), 2)["touched"] == "ball"


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(name, marks=() if name in ("hoop", "drone below") else pytest.mark.slow)
        for name in robust.shapes()
    ],
)
def test_shapes_are_flown_round_and_the_hoop_is_flown_through(name):
    summary = flown(robust.shapes()[name])
    assert summary["end_error_m"] < 0.1
    assert summary["ring_passes"] == (name == "hoop")
    assert "drone" not in name or summary["downwash_gap_m"] > 0


def test_the_bound_allows_a_long_warning_and_not_a_short_one():
    assert throws.can_be_escaped(throws.seeded_throw(0, 0.6, 5))
    assert not throws.can_be_escaped(throws.seeded_throw(0, 0.1, 5))


def test_crowded_rooms_are_crossed_with_room_to_spare():
    """One room in 50 ends in a contact, so the gaps show a loss long before the contacts would."""
    seeds = [seed for seed in range(12) if not rooms.has_pursuer(seed)]
    summaries = [fly_mission(rooms.seeded_room(seed).config(), seed) for seed in seeds]
    gaps_m = sorted(each["min_obstacle_gap_m"] for each in summaries)
    assert gaps_m[1] > 0.15 and gaps_m[len(gaps_m) // 2] > 0.28, gaps_m
    assert max(each["speed_toward_near_person_m_s"] or 0 for each in summaries) < 0.3


def test_the_observer_holds_a_heavy_vehicle_in_wind():
    with_m, without_m = (
        flown(replace(trial, values=trial.values | {"reference.duration_s": 5}))["tracking_rmse_m"]
        for trial in wind.cases("wind")["steady, 15 % heavier"]
    )
    assert with_m < min(0.03, without_m / 3)


def test_the_shipped_lab_is_flown_wherever_its_cart_starts():
    summaries = [
        flown(scenario("lab", {"sim.bodies.cart.phase_rad": phase_rad})) for phase_rad in (0, 2, 4)
    ]
    errors_m = [summary["tracking_rmse_m"] for summary in summaries]
    assert statistics.median(errors_m) < 0.32 and max(errors_m) < 0.36
    assert min(summary["min_gap_m"] for summary in summaries) > 0.15


def test_the_fast_figure_eight_is_tracked():
    assert flown(robust.figure_eight())["tracking_rmse_m"] < 0.04


@pytest.mark.parametrize(
    "error",
    [{"sim.rate_lag_scale": 2, "sim.delay_scale": 2}, robust.MODEL_ERRORS["quadratic motors"]],
)
def test_a_vehicle_unlike_the_model_does_not_ring(error):
    summary = flown(scenario("swing", SHORT["swing"] | error))
    assert max(summary["peak_rates_rad_s"]) < 2.5


def test_yaw_follows_the_path_through_whole_turns():
    summary = flown(staged({"kind": "lemniscate", "period_s": 20, "laps": 0.6, "yaw_rad": "path"}))
    assert summary["tracking_rmse_m"] < 0.04
    assert summary["peak_rates_rad_s"][2] > 0.5


def test_a_shove_is_braked_at_once():
    flight = Flight(staged({"kind": "hover", "duration_s": 3}).config()).mark()
    flight.simulator.room.plant.velocity_m_s = (0.0, 1.8, 0.0)
    assert max(flight.fly(0.1).position_m[1] for _ in range(20)) < 0.8
