"""The suites' arithmetic, on made-up summaries."""

import pytest

from ipc_offboard.analysis.bench import dodge, robust, rooms
from ipc_offboard.analysis.bench.tables import FIRST_REPORTED_SEED
from ipc_offboard.analysis.encounters import Encounters
from ipc_offboard.config.root import Config
from ipc_offboard.runs.summary import SummaryBuilder

NOT_FLOWN = SummaryBuilder(Config()).summary() | Encounters(Config()).figures()
CLEAR = NOT_FLOWN | {"outcome": "completed", "min_gap_m": 0.2, "min_obstacle_gap_m": 0.2}
HIT = CLEAR | {"outcome": "collision", "min_gap_m": -0.01}


def runner(*first):
    """Each batch begins with these summaries, and the rest are clear."""

    def fly(trials):
        assert min(trial.seed for trial in trials) >= FIRST_REPORTED_SEED
        trials[0].config()
        rest = CLEAR | {"tracking_rmse_m": 0.1, "min_separation": 2.0}
        return [*first, *[rest] * len(trials)][: len(trials)]

    return fly


def test_dodge_tells_the_ball_from_the_room(monkeypatch):
    monkeypatch.setattr(dodge, "THROWS", 6)
    monkeypatch.setattr(dodge, "THRUST_THROWS", 6)
    monkeypatch.setattr(dodge, "GRID_TRIALS", 1)
    fly = runner(HIT | {"touched": "ball"}, HIT | {"min_gap_to": "the floor"}, NOT_FLOWN)
    throws, thrust, _ = dodge.suite(fly)
    wanted = {"dodged": 3, "of_them_ballistic": 2, "hit_by_ball": 1, "into_the_room": 1}
    assert [row.items() >= wanted.items() for row in throws.rows] == [True] * 3
    assert (thrust.rows[-1]["into_the_room"], len(throws.failures)) == (1, 9)


def test_rooms_blame_the_vehicle_for_a_pursuer_only_if_it_was_closing(monkeypatch):
    monkeypatch.setattr(rooms, "ROOMS", 20)
    monkeypatch.setattr(rooms, "SLOW_ROOMS", 4)
    caught = HIT | {"touched": "pursuer", "speed_toward_touched_m_s": -0.3, "peak_speed_m_s": 1.2}
    fly = runner(caught, caught | {"speed_toward_touched_m_s": 0.2}, NOT_FLOWN)
    outcomes, speeds = rooms.suite(fly)
    counts = [(row["rooms"], row["completed"]) for row in outcomes.rows]
    assert counts == [(16, 13), (4, 1), (4, 1), (16, 13), (4, 1)]
    assert (outcomes.rows[1]["touched_pursuer"], len(outcomes.failures)) == (2, 10)
    assert speeds.rows[1]["moving_toward_person_at_contact"] == 1
    assert [row["over_limit_by_a_tenth"] for row in speeds.rows] == [0, 0, 2, 0, 0]


def test_robust_has_the_shapes_and_the_hover():
    tables = {table.title: table.rows for table in robust.suite(runner())}
    assert [row["case"] for row in tables["Shapes"]] == list(robust.shapes())
    assert "rate_command_rms_rad_s" in tables["Hovering"][0]
    hoop = robust.shapes()["hoop"].config().obstacles[0]
    assert 2 * (hoop.radius_m - hoop.tube_radius_m) == pytest.approx(2 * 0.38 + 0.5)
