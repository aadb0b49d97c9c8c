"""The commands of docs/own-method.md as typed, with fewer scenes and on free ports."""

import csv
import shutil

import pytest

from ipc_offboard.sim.lab.process import LabProcess, free_port_overrides
from tests.project.test_docs import commands, run_as_typed
from tests.support.flights import summary_of
from tests.support.project import ROOT

SIM, CAMPAIGN, LAB, FLY = commands(ROOT / "docs/own-method.md")


@pytest.fixture
def clone(tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    return tmp_path


@pytest.mark.slow
def test_the_barrier_flies_and_is_compared(clone):
    assert "is penalised with w2 = " in run_as_typed(SIM, clone)
    assert summary_of(clone / "runs/cone")["arrived"]

    campaign = clone / CAMPAIGN[1]
    campaign.write_text(campaign.read_text().replace("\nseeds: 100", "\nseeds: 2"))
    run_as_typed(CAMPAIGN, clone)
    results = clone / "runs/comparison"
    trials = list(csv.DictReader((results / "trials.csv").read_text("utf-8-sig").splitlines()))
    assert len({trial["tracking_rmse_m"] for trial in trials}) == 8, "each method flies its own way"
    table = (results / "table.tex").read_text()
    assert all(name in table for name in ("cone", "our barrier", "ours", "paper"))
    assert list(results.glob("charts/*.pdf"))


@pytest.mark.px4
@pytest.mark.realtime
def test_the_same_files_fly_on_px4(clone, px4_build):
    assert (LAB[:3], LAB[3:5]) == (("lab", *FLY[1:3]), ("--autopilot", "px4"))
    overrides = free_port_overrides()
    with LabProcess(clone / LAB[2], overrides, "px4", px4_build) as lab:
        run_as_typed(FLY, clone, *(f"--set={each}" for each in overrides), "--yes", "--out=run")
    summary = summary_of(clone / "run")
    print({key: summary[key] for key in ("tracking_rmse_m", "min_obstacle_gap_m", "tick_ms")})
    assert summary["arrived"] and summary["solver_failures"] == 0
    assert not any(sample.collision for sample in lab.truth())
