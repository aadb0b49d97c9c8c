import json
import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from ipc_offboard.config.root import Config
from ipc_offboard.core import quaternion
from ipc_offboard.core.inputs import AutopilotStatus, Mode
from ipc_offboard.core.outputs import (
    FLIES_AGAIN,
    LANDS_IN_MISSION,
    CommandSource,
    Ending,
    Event,
    Outcome,
    Phase,
    PhaseChange,
)
from ipc_offboard.core.shapes import SHAPE, ShapeKind, bounding_semi_axes_m
from ipc_offboard.core.truth import Truth
from ipc_offboard.core.user_code import ScriptGuidance
from ipc_offboard.planning.transit import rest_at
from ipc_offboard.runs.histogram import Histogram
from ipc_offboard.runs.summary import SummaryBuilder
from tests.support.made_up_flight import flight, tick, truth

START, DONE = PhaseChange(10.0, Phase.MISSION, ""), Ending(20.0, Outcome.COMPLETED, "landed")
TOUCHING_M = (1.1, 0.0, 1.0)


def summary_of(*records, config=None, **options):
    builder = SummaryBuilder(config or Config(), **options)
    for record in records:
        builder(record)
    return json.loads(json.dumps(builder.summary(), allow_nan=False))


def test_the_figures_of_a_known_flight():
    summary = summary_of(*flight(3))
    assert (summary["version"], summary["outcome"], summary["reason"]) == (1, "completed", "landed")
    assert summary["tracking_rmse_m"] == pytest.approx(0.03)
    assert summary["min_distance_m"] == pytest.approx(math.hypot(0.7, 0.03), abs=1e-4)
    assert summary["min_separation"] == pytest.approx(1.4, abs=1e-3)
    assert summary["solve_ms"] == {"p50": 0.7, "p99": 0.7, "max": 0.7}
    assert summary["mocap_to_setpoint_ms"]["p99"] == 4
    assert summary["peak_rates_rad_s"] == [0.1, 0.2, 0]


def test_only_the_mission_counts():
    transit = tick(9.0, (0.9, 0, 1), phase=Phase.TRANSIT, solved=False, tick_ms=50.0)
    summary = summary_of(transit, START, tick(10.0), tick(10.5, solved=False), DONE)
    assert (summary["tracking_rmse_m"], summary["min_distance_m"]) == (0, 1.5)
    assert (summary["solver_failures"], summary["solver_failures_outside_mission"]) == (1, 1)
    assert (summary["first_solver_failure_s"], summary["tick_ms"]["max"]) == (-1, 1)


@pytest.mark.parametrize("phase", [Phase.HOLDING, Phase.TRANSIT])
def test_a_pause_counts_for_clearance_but_not_for_tracking(phase):
    summary = summary_of(START, tick(10.0), tick(11.0, (0.5, 0, 1), phase=phase), DONE)
    assert (summary["tracking_rmse_m"], summary["min_distance_m"]) == (0, 1)


def test_the_truth_overrules_the_estimate():
    summary = summary_of(START, truth(10.0, (0, 0.2, 1)), tick(10.0, TOUCHING_M), DONE)
    assert (summary["outcome"], summary["judged_by"]) == ("completed", "truth")
    assert summary["tracking_rmse_m"] == pytest.approx(0.2)


@pytest.mark.parametrize(
    "contact",
    [tick(12.0, TOUCHING_M), tick(12.0, TOUCHING_M, phase=Phase.LANDING), truth(12.0, TOUCHING_M)],
)
def test_contact_in_any_phase_is_a_collision(contact):
    summary = summary_of(START, tick(10.0), contact, DONE)
    assert summary["outcome"] == "collision"
    assert "pole at 2.00 s" in summary["reason"]
    assert summary["min_separation"] == pytest.approx(0.8)


def test_a_coasting_track_is_no_evidence_of_contact():
    assert summary_of(START, tick(11.0, TOUCHING_M, unseen_s=2.0), DONE)["outcome"] == "completed"


def test_a_dry_run_reports_its_separation_but_cannot_collide():
    summary = summary_of(Event(9.0, "dry_run", ""), START, tick(11.0, TOUCHING_M), DONE)
    assert (summary["outcome"], summary["dry_run"]) == ("completed", True)
    assert summary["min_separation"] < 1


def test_a_flight_without_an_ending_is_not_a_success():
    assert summary_of(START, tick(10.0))["outcome"] == "aborted"


def test_what_was_not_measured_is_null():
    refused = summary_of(Ending(1.0, Outcome.REFUSED, "no mocap"))
    assert refused["tracking_rmse_m"] is refused["min_distance_m"] is None
    assert refused["tick_ms"] == {"p50": None, "p99": None, "max": None}
    broken = summary_of(START, tick(10.0, (math.nan, math.inf, 0), mocap_age_ms=math.inf), DONE)
    assert broken["tracking_rmse_m"] is broken["min_separation"] is None


def test_spacing_is_between_sendings_and_counts_a_withheld_setpoint():
    ticks = [tick(10.0), tick(10.01), tick(10.02, setpoint=None), tick(10.03, tick_ms=3.0)]
    later = PhaseChange(11.0, Phase.HANDED_OVER, ""), tick(15.0)
    spacing = summary_of(START, *ticks, *later)["setpoint_spacing_ms"]
    assert (spacing["max"], spacing["share_within_15_ms"]) == (22, 0.5)


def test_percentiles_agree_with_numpy():
    durations_ms, histogram = np.random.default_rng(0).lognormal(0, 1, 20_000), Histogram()
    for duration_ms in durations_ms:
        histogram.add(duration_ms)
    shares = {"a": 0.5, "b": 0.999}
    exact = np.quantile(durations_ms, [*shares.values(), 1], method="inverted_cdf")
    assert list(histogram.figures(shares).values()) == pytest.approx(exact, rel=0.002)


def with_shape(record, kind, half_size_m, attitude, centre_m=(0.0, 0.0, 1.0)):
    """The pole, replaced by a shape and its bounding ellipsoid."""
    shapes = np.array([(kind, half_size_m, attitude, 1, 0, 1)], SHAPE)
    bounds_m = bounding_semi_axes_m(kind, np.array(half_size_m), attitude)
    if isinstance(record, Truth):
        placed = {"obstacle_positions_m": np.array([centre_m]), "obstacle_shapes": shapes}
        return replace(record, obstacle_semi_axes_m=bounds_m[None], **placed)
    record.tracks.rows["position_m"], record.tracks.rows["semi_axes_m"] = centre_m, bounds_m
    return replace(record, tracks=replace(record.tracks, shapes=shapes))


@pytest.mark.parametrize("made", [tick, truth])
@pytest.mark.parametrize(("y_m", "outcome"), [(0.0, "completed"), (0.3, "collision")])
def test_a_hoop_is_judged_by_its_tube(made, y_m, outcome):
    upright = quaternion.from_rpy(0, math.pi / 2, 0)
    record = with_shape(made(11.0, (0, y_m, 1)), ShapeKind.RING, (0.7, 0.7, 0.03), upright)
    summary = summary_of(START, record, DONE)
    assert (summary["outcome"], summary["min_gap_to"]) == (outcome, "pole")
    assert summary["min_gap_m"] == pytest.approx(0.29 - y_m, abs=1e-3)
    assert summary["min_separation"] < 1


def test_a_tilted_vehicle_touches_what_a_level_one_clears():
    ball = ShapeKind.ELLIPSOID, (0.1, 0.1, 0.1), quaternion.identity(), (0.3, 0, 1.3)
    level = with_shape(truth(11.0, (0, 0, 1)), *ball)
    tilted = replace(level, quaternion_wxyz=quaternion.from_rpy(0, -math.pi / 4, 0))
    assert summary_of(START, level, DONE)["outcome"] == "completed"
    summary = summary_of(START, tilted, DONE)
    assert (summary["outcome"], summary["min_separation"] > 1) == ("collision", True)
    assert summary["min_gap_m"] == pytest.approx(math.hypot(0.3, 0.3) - 0.48)


def test_the_floor_counts_in_the_mission_and_not_at_take_off():
    summary = summary_of(truth(5.0, (0, 0, 0.15)), START, truth(10.0, (0, 0, 0.5)), DONE)
    assert (summary["min_gap_m"], summary["min_gap_to"]) == (pytest.approx(0.35), "the floor")
    assert summary["min_obstacle_gap_m"] == pytest.approx(1.0, abs=0.03)


def test_the_end_error_is_taken_when_the_reference_ends():
    ticks = tick(10.0, (0, 0.9, 1)), tick(11.0, (0, 0.4, 1))
    home = PhaseChange(11.01, Phase.RETURNING, ""), tick(12.0, phase=Phase.RETURNING)
    assert summary_of(START, *ticks, *home, DONE)["end_error_m"] == pytest.approx(0.4)
    assert summary_of(START, *ticks, DONE)["end_error_m"] is None


@pytest.mark.parametrize(("error_m", "arrived"), [(0.14, True), (0.16, False)])
def test_arrival_is_judged_as_the_return_begins(error_m, arrived):
    flown = START, tick(10.0), tick(11.0, (0, error_m, 1))
    home = PhaseChange(11.01, Phase.RETURNING, "")
    assert summary_of(*flown, home, DONE)["arrived"] is arrived
    assert summary_of(*flown, DONE)["arrived"] is False
    assert summary_of(*flown, home, DONE, scripted=True)["arrived"] is None


def test_a_users_controller_has_the_end_error_of_its_own_reference():
    own = tick(10.0, (0, 0.4, 1))
    own = replace(own, solution=replace(own.solution, source=CommandSource.PROPOSAL))
    guidance = ScriptGuidance(10.0, 10.0, 10.0, 0.1, rest_at(np.array([0, 0, 1.0]), 0.0).rows)
    home = tick(11.0), PhaseChange(11.01, Phase.RETURNING, "")
    summary = summary_of(START, guidance, own, *home, DONE, scripted=True)
    assert (summary["arrived"], summary["end_error_m"]) == (False, pytest.approx(0.4))


def test_only_a_simulation_has_a_seed():
    assert (summary_of(DONE, seed=0)["seed"], summary_of(DONE)["seed"]) == (0, None)


def test_takeovers_count_stretches():
    causes = "", "a wall", "a wall", "a person", "", "a wall"
    ticks = [tick(10 + at / 100, takeover=cause) for at, cause in enumerate(causes)]
    summary = summary_of(START, *ticks, DONE)
    assert summary["takeovers"] == 2


def test_the_version_is_the_projects():
    project = (Path(__file__).parents[2] / "pyproject.toml").read_text()
    assert f'\nversion = "{summary_of(DONE)["program_version"]}"\n' in project


def test_meeting_the_floor_in_the_mission_is_a_collision_however_gently():
    summary = summary_of(START, truth(11.0, (0, 0, 0.15)), DONE)
    assert (summary["outcome"], summary["min_gap_m"]) == ("collision", 0)
    assert "touched the floor at 1.00 s" in summary["reason"]


def armed(t_s, is_armed=True):
    return AutopilotStatus(t_s, is_armed, Mode.LAND, is_armed, None)


def state(t_s, position_m):
    return tick(t_s, position_m).estimate.state


def test_the_least_gap_covers_the_way_to_the_start_and_has_its_time():
    transit = PhaseChange(5.0, Phase.TRANSIT, ""), truth(7.0, (0.9, 0, 1))
    summary = summary_of(*transit, START, truth(10.0, (0, 0, 0.5)), DONE)
    assert [summary[f"min_gap_{end}"] for end in ("to", "s")] == ["pole", -3]
    assert summary["min_gap_m"] == summary["min_obstacle_gap_m"] == pytest.approx(0.1)
    assert [summary[f"min_room_gap_{end}"] for end in ("to", "s")] == ["the floor", 0]
    assert summary["contact_s"] is summary["contact_with"] is None


@pytest.mark.parametrize("phase", [Phase.TAKEOFF, Phase.LANDING, Phase.ENDED])
def test_contact_is_judged_without_ticks_until_the_vehicle_is_disarmed(phase):
    before = START, armed(10.0), PhaseChange(11.0, phase, ""), tick(12.0).tracks
    summary = summary_of(*before, state(12.01, TOUCHING_M), DONE)
    assert (summary["outcome"], summary["contact_with"]) == ("collision", "pole")
    assert summary["contact_s"] == summary["min_gap_s"] == 2.01
    carried = armed(12.0, False), state(12.01, TOUCHING_M)
    assert summary_of(*before, *carried, DONE)["outcome"] == "completed"


def test_old_tracks_are_evidence_only_of_what_is_fixed():
    landing = PhaseChange(11.0, Phase.LANDING, ""), state(13.0, TOUCHING_M)
    records = START, armed(10.0), tick(10.0), *landing, DONE
    fixed = Config(obstacles=[{"name": "pole", "semi_axes_m": (1, 1, 1), "position_m": (0, 0, 0)}])
    assert summary_of(*records)["outcome"] == "completed"
    assert summary_of(*records, config=fixed)["outcome"] == "collision"


def test_a_landing_within_the_mission_is_no_gap_contact_or_tracking_error():
    def at(t_s, z_m):
        return truth(t_s, (0, 0, z_m)), tick(t_s)

    down = Event(11.0, LANDS_IN_MISSION, ""), *at(12.0, 0.4), *at(13.0, 0.149)
    parked = armed(14.0, False), truth(14.5, TOUCHING_M), armed(15.0)
    up = *at(16.0, 0.3), Event(17.0, FLIES_AGAIN, "")
    flown = START, armed(10.0), *at(10.0, 1), *down, *parked, *up
    summary = summary_of(*flown, *at(18.0, 1), DONE)
    assert (summary["outcome"], summary["max_tracking_error_m"]) == ("completed", 0)
    assert summary["min_gap_m"] == pytest.approx(0.85)
    assert summary_of(*flown, *at(18.0, 0.149), DONE)["contact_with"] == "the floor"


@pytest.mark.parametrize(("place_m", "name"), [(TOUCHING_M, "pole"), ((0, 0, 0.151), "the floor")])
def test_a_hit_before_the_mission_is_at_the_traces_time(place_m, name):
    hit = Ending(2.0, Outcome.COLLISION, "The vehicle hit it at mission time -8.00 s.")
    summary = summary_of(armed(1.0, False), truth(2.0, place_m), hit, state(2.5, place_m))
    assert summary["reason"] == "The vehicle hit it at 0.00 s, before the mission began."
    assert (summary["contact_with"], summary["contact_s"], summary["min_gap_to"]) == (name, 0, name)


@pytest.mark.parametrize(("goal_y_m", "arrived"), [(0.14, True), (0.16, False)])
def test_a_users_controller_arrives_at_the_last_point_of_its_reference(goal_y_m, arrived):
    def guided(t_s, *ys_m):
        rows = np.concatenate([rest_at(np.array([0, y_m, 1]), 0).rows for y_m in ys_m])
        return ScriptGuidance(t_s, 10.0, t_s, 1.0, rows)

    own = [tick(t_s, takeover="adjusted") for t_s in (10.01, 10.02)]
    braking = guided(10.015, 0), own[1], tick(10.03, (0, 1, 1))
    flown = START, guided(10.0, 0, goal_y_m), own[0], *braking
    home = PhaseChange(11.0, Phase.RETURNING, "")
    assert summary_of(*flown, home, DONE, scripted=True)["arrived"] is arrived
    assert summary_of(*flown, DONE, scripted=True)["arrived"] is False
