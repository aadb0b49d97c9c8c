import json
import sys

import pytest

import ipc_offboard as ipc
from ipc_offboard.analysis.bench.chaos import suite
from ipc_offboard.analysis.bench.chaos.draw import FAULTS, drawn_config
from ipc_offboard.analysis.bench.chaos.judge import Verdict, fly_and_judge
from ipc_offboard.analysis.workers.job import attempt
from ipc_offboard.config.root import Config
from ipc_offboard.flight.mission.context import MissionContext
from ipc_offboard.recordings.reference.build import build_reference
from tests.support.flights import run_command
from tests.support.lockstep import HOVER, config_for

BAR = {"name": "bar", "shape": "box", "size_m": [2, 0.1, 0.1], "position_m": [0, 0, 0.9]}
HIGH = HOVER | {"position_m": [0, 0, 1.6], "duration_s": 2}
ADA = {"name": "Ada", "semi_axes_m": [0.25, 0.25, 0.9], "mocap_body": "Ada", "column": True}

MENDED = (
    860,
    952,
    3567,
    103299,
    2000069,
    2000363,
    3000664,
    3000819,
    3001700,
    3002048,
    3004327,
    3004849,
    4003397,
    5002385,
)


def verdict(*faults, bodies=None, **sections):
    events = [{"at_s": 0.1, "fault": fault} for fault in faults]
    config = config_for(HIGH, sim={"events": events, "bodies": bodies or {}}, **sections)
    return fly_and_judge(config, 0)["verdict"]


def test_every_draw_can_be_flown_and_every_fault_comes_up():
    configs = [Config.model_validate(drawn_config(seed)) for seed in range(300)]
    for config in configs[:60]:
        assert config.params or build_reference(config).duration_s > 3
    events = [event for config in configs for event in config.sim.events]
    assert {event.fault.split()[0] for event in events if event.fault} == set(FAULTS)


@pytest.mark.parametrize("seed", [*range(4), *MENDED])
def test_a_drawn_flight_ends_on_the_floor(seed):
    summary = fly_and_judge(Config.model_validate(drawn_config(seed)), seed)
    assert summary["verdict"] == Verdict.LANDED, summary


def test_the_judge_can_find_each_kind_of_failure(monkeypatch):
    assert verdict("killed", obstacles=[BAR]) == Verdict.TOUCHED
    assert verdict("mode_refused", "control_hangs", "pilot_takeover") == Verdict.PILOT
    below = {"kind": "path", "points_m": [[1.3, 0, 0.3], [0, 0, 0.3]], "times_s": [0, 0.8]}
    assert verdict("killed", obstacles=[ADA], bodies={"Ada": below}) == Verdict.MOVED_INTO
    early = {"start": "air", "events": [{"at_s": -9, "fault": "mode_refused"}]}
    assert fly_and_judge(config_for(HIGH, sim=early), 0)["verdict"] == Verdict.AIRBORNE
    monkeypatch.setattr(MissionContext, "fail", lambda self, *_: setattr(self, "remark", "battery"))
    assert verdict("task_raises") == Verdict.FALSE_REASON


def test_a_failure_is_written_as_a_smaller_config_that_repeats_it(tmp_path, monkeypatch):
    far = {"name": "far", "semi_axes_m": [0.1, 0.1, 0.1], "position_m": [2, 2, 2]}
    events = [{"at_s": -0.1, "request": "resume"}, {"at_s": 0.1, "fault": "killed"}]
    sim = {"start": "air", "bodies": {}, "events": events}
    drawn = {"reference": HIGH, "obstacles": [far, BAR], "sim": sim}
    monkeypatch.setattr(suite, "drawn_config", lambda _: drawn)

    def workers(jobs):
        return enumerate(map(attempt, jobs))

    verdicts, faults = suite.suite(workers, [7], tmp_path, lambda: None)
    assert {"flight": Verdict.TOUCHED, "flights": 1, "passed": False} in verdicts.rows
    assert "seed_7.yaml --seed 7" in faults.failures[0]
    config = ipc.load_config(tmp_path / "seed_7.yaml")
    assert ([each.name for each in config.obstacles], len(config.sim.events)) == (["bar"], 1)
    assert ipc.simulate(config, seed=7)["contact_with"] == "bar"


@pytest.mark.slow
def test_the_command_flies_the_seeds_that_it_is_given(tmp_path):
    options = ["--seeds=3", "--first-seed=2", f"--out={tmp_path}", "--json"]
    status, output = run_command([sys.executable, "-m", "ipc_offboard", "bench", "chaos", *options])
    verdicts, _ = json.loads(output[output.index("{") :])["tables"]
    assert (status, verdicts["rows"][0]["flights"]) == (0, 3)
