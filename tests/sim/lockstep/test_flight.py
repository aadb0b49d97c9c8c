import json
import subprocess
import sys

import numpy as np
import pytest

from ipc_offboard.config.loader import dump_config
from ipc_offboard.core.outputs import Ending, Outcome, Phase, PhaseChange, Tick
from ipc_offboard.core.truth import Truth
from ipc_offboard.sim.lockstep import start
from ipc_offboard.sim.lockstep.flight import simulate
from tests.support.lockstep import FAR_CIRCLE, HOVER, config_for


def records_of(config, seed=0):
    records = []
    ending = simulate(config, seed, [records.append], stop_after_mission=True)
    assert [record for record in records if isinstance(record, Ending)] == [ending]
    return records


def path_m(records):
    return np.array([record.position_m for record in records if isinstance(record, Truth)])


def mission_start_s(records):
    return next(r.t_s for r in records if isinstance(r, PhaseChange) and r.phase is Phase.MISSION)


def test_the_seed_decides_the_trace():
    config = config_for(HOVER, FAR_CIRCLE, sim={"gust_m_s": 1})
    first, again, other = (path_m(records_of(config, seed)) for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


def test_a_start_in_the_air_has_a_short_lead_in_and_can_stop_with_the_mission():
    records = records_of(config_for(HOVER))
    assert mission_start_s(records) < 2
    assert records[-1].outcome is Outcome.COMPLETED
    assert records[-1].t_s == pytest.approx(mission_start_s(records) + 1, abs=0.03)


def test_scene_time_is_mission_time_without_a_jump_even_if_the_first_schedule_is_missed(
    monkeypatch,
):
    monkeypatch.setattr(start, "_TAKEOFF_S", 0.0)
    box = {"kind": "path", "points_m": [[2, 2, 0.8], [2, 1, 0.8]], "times_s": [-6, 2]}
    records = records_of(config_for(HOVER, box, sim={"start": "ground"}))
    truths = [record for record in records if isinstance(record, Truth)]
    places_m = np.array([truth.obstacle_positions_m[0] for truth in truths])
    assert np.abs(np.diff(places_m, axis=0)).max() < 0.02
    at_start = min(truths, key=lambda truth: abs(truth.t_s - mission_start_s(records)))
    assert at_start.obstacle_positions_m[0] == pytest.approx([2, 1.25, 0.8], abs=1e-6)
    first = next(r for r in records if isinstance(r, Tick) and r.phase is Phase.MISSION)
    assert first.mission_s == pytest.approx(0, abs=1e-6)


def test_the_vehicle_is_not_put_down_under_an_obstacle():
    pole = {"name": "pole", "semi_axes_m": [0.1, 0.1, 1], "position_m": [0.1, 0, 1]}
    records = records_of(config_for(HOVER, obstacles=[pole], sim={"start": "ground"}))
    assert records[-1].outcome is Outcome.COMPLETED


def test_true_contact_is_a_collision_even_unseen():
    ball = {"kind": "throw", "position_m": [2, 0, 1], "velocity_m_s": [-4, 0, 0], "at_s": 0.1}
    ending = simulate(config_for(HOVER, ball | {"ballistic": False, "visible_until_s": 0.0}), 0)
    assert (ending.outcome, "obstacle 'box'" in ending.reason) == (Outcome.COLLISION, True)


def test_a_hard_constraint_that_cannot_be_met_ends_as_solver_failed():
    ball = {
        "kind": "throw",
        "position_m": [8, 0, 1],
        "velocity_m_s": [-6, 0, 0],
        "ballistic": False,
    }
    ending = simulate(config_for(HOVER, ball, controller={"preset": "cbf_constraint"}), 0)
    assert ending.outcome is Outcome.SOLVER_FAILED


def test_the_command_writes_a_whole_run(tmp_path):
    (tmp_path / "hover.yaml").write_text(dump_config(config_for(HOVER)))
    arguments = ["sim", "--config", "hover.yaml", "--out", "run", "--seed", "3"]
    result = subprocess.run(
        [sys.executable, "-m", "ipc_offboard", *arguments],
        cwd=tmp_path,
        capture_output=True,
        text=True,
    )
    assert result.returncode == 0, result.stderr
    assert result.stdout.splitlines()[-1] == "completed: The vehicle has landed and disarmed."
    assert "Tracking error: 0.0" in result.stdout
    assert json.loads((tmp_path / "run" / "summary.json").read_text())["tracking_rmse_m"] < 0.05
    assert (tmp_path / "run" / "report.html").is_file()
