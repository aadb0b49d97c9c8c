"""Flights that version 0.1.0 flew or judged wrongly."""

import re
from pathlib import Path

import pytest

import ipc_offboard as ipc
from ipc_offboard.analysis.bench.tables import met_the_room
from ipc_offboard.analysis.trials import Trial, fly_mission
from ipc_offboard.api.input_files import scene_of
from ipc_offboard.runs.summary import SummaryBuilder
from ipc_offboard.sim.lockstep.flight import simulate

DATA = Path(__file__).parent / "data"
PANEL = {"name": "panel", "shape": "box", "size_m": [0.1, 2, 2], "position_m": [0, 0, 1]}


def flown(name, seed=0, values=None):
    return fly_mission(Trial(DATA / f"{name}.yaml", values or {}).config(), seed)


@pytest.mark.parametrize("log", ["ball_exact.csv", "ball_wobble_1cm.csv"])
def test_a_recorded_ball_is_dodged_with_or_without_a_spinning_pivot(log):
    config, scene = scene_of(ipc.load_config(DATA / "ball.yaml"), DATA / log, None)
    summary = SummaryBuilder(config)
    simulate(config, 0, [summary], stop_after_mission=True, scene=scene)
    assert summary.summary()["outcome"] == "completed"
    assert summary.summary()["max_tracking_error_m"] > 0.1


def test_a_ball_that_grazed_the_tilted_vehicle_is_dodged():
    summary = flown("tilted_contact_seed51", 51)
    assert summary["outcome"] == "completed"
    assert summary["min_gap_m"] > 0


def test_the_judge_reports_that_ball_when_it_grazes_the_papers_controller():
    summary = flown("tilted_contact_seed51", 51, {"controller.preset": "paper"})
    assert (summary["outcome"], summary["contact_with"]) == ("collision", "ball")
    assert -0.05 < summary["min_gap_m"] < 0


@pytest.mark.parametrize("solid", [True, False])
@pytest.mark.parametrize("seed", [6000, 6015])
def test_a_strong_vehicle_dodges_and_stays_in_the_room(seed, solid):
    summary = flown(f"strong_vehicle_seed{seed}", seed, {"sim.bodies.ball.solid": solid})
    assert not met_the_room(summary)
    assert summary["outcome"] == "completed"


def test_a_walker_who_turns_is_not_touched():
    assert flown("room_seed5120", 5120)["outcome"] == "completed"


@pytest.mark.parametrize(
    "name", ["panel_corner", pytest.param("panel_blocks", marks=pytest.mark.slow)]
)
def test_a_panel_given_as_a_box_is_flown_round(name):
    summary = flown(name, values={"obstacles": [PANEL]})
    assert summary["outcome"] == "completed"
    assert summary["end_error_m"] < 0.1


def test_a_flight_that_is_kept_from_its_goal_says_how_far_and_by_what():
    leaves_no_way = ["obstacles.0.semi_axes_m=[0.087, 6, 6]"]
    summary = ipc.simulate(ipc.load_config(DATA / "panel_blocks.yaml", leaves_no_way))
    assert summary["end_error_m"] > 2
    assert "o0" in summary["reason"]
    stated_m = [float(number) for number in re.findall(r"([\d.]+) m\b", summary["reason"])]
    assert pytest.approx(summary["end_error_m"], abs=0.1) in stated_m
