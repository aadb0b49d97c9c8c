"""`record`, `lab --replay` and the live dry run, through real sockets."""

import subprocess
import sys

import pytest

from ipc_offboard.config.mocap import MocapConfig
from ipc_offboard.recordings.recording import Recording
from ipc_offboard.recordings.survey import Survey
from ipc_offboard.sim.lab.process import LabProcess, free_port_overrides
from tests.support.flights import summary_of
from tests.support.recordings import motive_csv, opened, standing

pytestmark = pytest.mark.realtime


@pytest.fixture(scope="module")
def command(tmp_path_factory):
    folder = tmp_path_factory.mktemp("lab")
    config, overrides = folder / "hover.yaml", free_port_overrides()
    config.write_text("reference: {kind: hover, duration_s: 1}")
    log = opened(folder, motive_csv({"crate": standing(10, (1.5, -1, 0.4))})).path

    def run(name, *options):
        settings = [f"--config={config}", *(f"--set={each}" for each in overrides)]
        line = [sys.executable, "-m", "ipc_offboard", name, *settings, *map(str, options)]
        return subprocess.run(line, capture_output=True, text=True, stdin=subprocess.DEVNULL)

    with LabProcess(config, overrides, replay=log):
        yield run


def test_record_saves_every_body_and_overwrites_nothing(command, tmp_path):
    out = tmp_path / "take.mcap"
    assert command("record", "--duration", 1, "--out", out).returncode == 0
    saved = out.read_bytes()
    survey = Survey(Recording(out, MocapConfig()))
    assert set(survey.bodies) == {"drone", "crate"}
    assert survey.bodies["crate"].first_position_m == pytest.approx([1.5, -1, 0.4], abs=0.005)
    assert 60 < survey.frames < 140
    again = command("record", "--duration", 1, "--out", out)
    assert (again.returncode, out.read_bytes()) == (2, saved)
    assert "exists already" in again.stderr


def test_a_live_dry_run_computes_commands_for_the_streamed_vehicle(command, tmp_path):
    result = command("fly", "--dry-run", "--out", tmp_path)
    summary = summary_of(tmp_path)
    assert (result.returncode, summary["outcome"]) == (0, "completed"), result.stderr
    assert summary["tracking_rmse_m"] == pytest.approx(1.3 - 0.15, abs=0.02)  # it is on the floor


def test_a_live_dry_run_names_the_bodies_that_there_are(command, tmp_path):
    result = command("fly", "--dry-run", "--set", "mocap.vehicle_body=quad", "--out", tmp_path)
    assert result.returncode == 2
    assert "no body 'quad'" in result.stderr
    assert "'crate'" in result.stderr
