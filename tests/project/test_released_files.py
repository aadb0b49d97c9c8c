"""What version 0.1.0 stored still opens. That version wrote the files; its trace is cut short."""

import json
import shutil
from pathlib import Path

import pytest
from typer.testing import CliRunner

from ipc_offboard.analysis.report.page import write_report
from ipc_offboard.analysis.report.run import read_run
from ipc_offboard.cli.app import build_app
from ipc_offboard.config.loader import load_config
from ipc_offboard.core.errors import UserError
from ipc_offboard.runs.flight_log import read_config
from ipc_offboard.runs.trace import HEADER
from ipc_offboard.sim.lab.truth_log import read_truth
from tests.support.campaigns import rows_in

STORED = Path(__file__).parent / "data" / "release_0_1_0"


@pytest.fixture
def stored(tmp_path):
    return shutil.copytree(STORED, tmp_path / "stored")


def campaign(folder):
    arguments = ["campaign", str(folder / "campaign.yaml"), "--out", str(folder / "campaign")]
    return CliRunner().invoke(build_app(), [*arguments, "--processes", "1"], catch_exceptions=False)


def test_its_configs_load_and_keep_the_ideal_cameras():
    written = load_config(STORED / "released.yaml")
    assert written.sim.cameras.mocap == "ideal"
    run = STORED / "run"
    for resolved in load_config(run / "config.yaml"), read_config(run / "flight.mcap"):
        assert (resolved.sim, resolved.obstacles) == (written.sim, written.obstacles)


def test_its_run_gives_the_same_figures_and_a_report(stored):
    then = json.loads((stored / "run/summary.json").read_text())
    now = read_run(stored / "run/flight.mcap", "").summary
    for key in then.keys() - {"records_lost", "trace_rows_lost"}:
        assert now[key] == then[key], key
    assert (now["min_gap_to"], now["min_gap_m"] < 0) == ("ball", True)
    assert "<h1>Collision</h1>" in write_report([stored / "run"]).read_text("utf-8")
    assert HEADER.startswith((stored / "run/trace.csv").read_text().splitlines()[0] + ",")


def test_its_journal_gives_a_table_and_a_page(stored):
    assert "4 trials: 2 collision, 2 completed" in campaign(stored).stdout
    rows = rows_in(stored / "campaign")
    assert [row["outcome"] for row in rows] == ["collision"] * 2 + ["completed"] * 2
    assert {row["min_gap_m"] for row in rows} == {""}
    assert "by version 0.1.0" in (stored / "campaign/campaign.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("more", "message"),
    [("", "another version"), ("fixed: {sim.cameras.mocap: realistic}", "has changed")],
)
def test_its_journal_is_not_mixed_with_new_results(stored, more, message):
    plan, journal = stored / "campaign.yaml", "campaign/journal.jsonl"
    plan.write_text(plan.read_text().replace("seeds: 2", "seeds: 3") + more)
    with pytest.raises(UserError, match=message):
        campaign(stored)
    assert (stored / journal).read_bytes() == (STORED / journal).read_bytes()


def test_a_journal_of_version_0_2_opens_and_says_where_its_trials_stopped(tmp_path):
    stored = shutil.copytree(STORED.with_name("release_0_2_0_campaign"), tmp_path / "stored")
    output = campaign(stored).stdout
    assert "4 trials: 4 completed" in output
    assert "stopped at the reference's end" in output
    assert len({row["tracking_rmse_m"] for row in rows_in(stored / "campaign")}) == 4


def test_its_truth_log_is_read():
    first = read_truth(STORED / "truth.jsonl")[0]
    assert (first.on_ground, first.separation > 1, first.gap_m) == (True, True, None)
