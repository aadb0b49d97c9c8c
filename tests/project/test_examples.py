"""Every file in examples/ is run. test_api and the fleet's test_simulate run one each."""

import math
import os
import re
import runpy
import struct
import subprocess
import sys

import numpy as np
import pytest

import ipc_offboard as ipc
from ipc_offboard.core.outputs import CommandSource, Phase, Tick
from ipc_offboard.core.truth import Truth
from ipc_offboard.runs.flight_log import read_records
from tests.support.flights import LAB_YAML, command_line, run_command, summary_of
from tests.support.project import ROOT
from tests.support.scripts import ScriptedFlight

EXAMPLES = ROOT / "examples"
CONE_FILES = ("collision_cone.py", "collision_cone.yaml", "collision_cone_campaign.yaml")


def flown(name, config=LAB_YAML):
    mission = runpy.run_path(str(EXAMPLES / name))["mission"]
    return ScriptedFlight(mission, ipc.load_config(config, ["sim.start=air"])).run()


def test_none_is_left_out():
    files = ("project/test_api.py", "project/test_examples.py", "api/fleet/test_simulate.py")
    tests = "".join((ROOT / "tests" / name).read_text() for name in files)
    assert [path.name for path in EXAMPLES.glob("*.*") if f'"{path.name}"' not in tests] == []


@pytest.mark.slow
def test_the_square_meets_its_corners():
    path_m = flown("square.py").path_m()
    for corner_m in [(x, y, 1.2) for x in (-0.7, 0.7) for y in (-0.7, 0.7)]:
        assert np.linalg.norm(path_m - corner_m, axis=1).min() < 0.15


@pytest.mark.slow
def test_the_wand_is_followed():
    flight = flown("follow_wand.py", EXAMPLES / "wand.yaml")
    for t_s in range(4, 15):
        (wand,) = flight.simulator.room.scene.at(t_s, t_s)
        assert math.dist(flight.path_m()[100 * t_s], np.add(wand.position_m, (0, 0, 1.5))) < 0.15


@pytest.mark.slow
def test_three_trials_have_three_touchdowns():
    flight = flown("trials.py")
    assert flight.events().count("stands_disarmed") == 3
    assert flight.end().outcome == "completed"


def test_the_gamepad_steers_and_lands(tmp_path):
    os.mkfifo(tmp_path / "pad")
    config = ipc.Config.model_validate(
        {"params": {"device": str(tmp_path / "pad")}, "sim": {"start": "air"}}
    )
    flight = ScriptedFlight(runpy.run_path(str(EXAMPLES / "gamepad.py"))["mission"], config)
    start_m = flight.fly(0.1).position_m
    with (tmp_path / "pad").open("wb", buffering=0) as pad:
        for value, kind, number, for_s in [(-32767, 2, 4, 1), (0, 2, 4, 1), (1, 1, 0, 6)]:
            pad.write(struct.pack("IhBB", 0, value, kind, number))
            flight.fly(for_s)
        assert flight.has_landed()
        pad.write(struct.pack("IhBB", 0, 1, 1, 1))
        assert flight.end().outcome == "completed"
    assert (flight.position_m - start_m)[:2] == pytest.approx([1, 0], abs=0.15)


def test_the_pd_controller_circles_and_is_never_overruled():
    ticks = flown("pd_controller.py").ticks()
    own = [tick for tick in ticks if tick.solution.source is CommandSource.PROPOSAL]
    assert len(own) == pytest.approx(800, abs=2) and not any(tick.takeover for tick in ticks)
    places_m = np.array([tick.estimate.state.position_m for tick in own])
    assert np.ptp(places_m, axis=0) == pytest.approx([0.6, 0.6, 0], abs=0.15)


@pytest.mark.slow
def test_the_policy_is_learnt_and_then_tracks(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    subprocess.run([sys.executable, EXAMPLES / "learn_policy.py"], check=True)
    summary = ipc.simulate(ipc.Config(), script=EXAMPLES / "learn_policy.py")
    assert summary["outcome"] == "completed" and summary["tracking_rmse_m"] < 0.1


@pytest.mark.slow
def test_rotorpys_plant_is_held_to_5_cm_in_wind(capsys):
    runpy.run_path(str(EXAMPLES / "rotorpy_wind.py"))
    assert float(re.search(r"([\d.]+) cm", capsys.readouterr().out)[1]) < 5


def test_the_walk_through_shows_its_files_and_they_have_under_30_lines():
    page = (ROOT / "docs/own-method.md").read_text()
    texts = [(EXAMPLES / name).read_text().split('"""\n\n')[-1] for name in CONE_FILES]
    assert [text for text in texts if text not in page] == []
    assert sum(len(text.splitlines()) for text in texts) < 30


@pytest.mark.slow
def test_the_cone_passes_its_pole_with_neither_planner_nor_stop():
    def flight(*overrides):
        overrides = ["controller.checked_stop=false", *overrides]
        return ipc.simulate(ipc.load_config(EXAMPLES / CONE_FILES[1], overrides))

    summary = flight()
    assert summary["outcome"] == "completed" and summary["arrived"]
    assert summary["min_obstacle_gap_m"] > 0.1
    assert flight("controller.w1=0")["outcome"] == "collision"


@pytest.mark.slow
def test_the_manuals_script_flies(tmp_path):
    text = re.search(r"```python\n(.*?)```", (ROOT / "docs/scripts.md").read_text(), re.DOTALL)[1]
    (tmp_path / "manual.py").write_text(text)
    assert flown(tmp_path / "manual.py").position_m[2] == pytest.approx(1.3, abs=0.1)


@pytest.mark.slow
def test_sim_takes_a_script_from_the_floor_and_back(tmp_path):
    arguments = command_line("sim", [], "--script", EXAMPLES / "square.py", "--out", tmp_path)
    assert run_command(arguments)[0] == 0
    records = list(read_records(tmp_path / "flight.mcap", [Truth, Tick]))
    truths = [record for record in records if isinstance(record, Truth)]
    first = next(r for r in records if isinstance(r, Tick) and r.phase is Phase.MISSION)
    assert first.estimate.state.position_m == pytest.approx(
        [*truths[0].position_m[:2], 1], abs=0.15
    )
    assert truths[-1].position_m == pytest.approx(truths[0].position_m, abs=0.15)
    assert summary_of(tmp_path)["end_error_m"] < 0.15
