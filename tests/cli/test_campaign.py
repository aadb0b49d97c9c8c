import os
import shlex
import signal
import sys

import pytest

from ipc_offboard.analysis.campaign.journal import JOURNAL, PAGE
from ipc_offboard.cli.commands.campaign import command as run_campaign
from ipc_offboard.core.errors import StoppedError, UserError
from tests.support.campaigns import journal_lines, rows_in, running, write_campaign
from tests.support.flights import run_command, summary_of
from tests.support.waiting import until

UNAVOIDABLE = """\
fixed:
  obstacles: [{name: ball, semi_axes_m: [0.3, 0.3, 0.3], mocap_body: ball}]
  sim.bodies.ball: {kind: path, points_m: [[2, 0, 1.3], [0, 0, 1.3]], times_s: [0.1, 0.2]}
grid:
  reference.position_m.2: [1.3, 9]
seeds: [3]
"""


def test_it_goes_on_after_ctrl_c_and_after_a_kill(tmp_path):
    path, out = write_campaign(tmp_path, "seeds: 6"), tmp_path / "out"
    arguments = ("campaign", path, "--out", out, "--processes", 1)
    with running(*arguments) as campaign:
        until(lambda: journal_lines(out), 120)
        os.killpg(campaign.pid, signal.SIGINT)
        output = campaign.communicate(timeout=60)[0]
    assert campaign.returncode == 1, output
    assert output.endswith("yet\nerror: interrupted. The same command goes on from here\n")
    flown = journal_lines(out)
    assert len(rows_in(out)) == flown

    with running(*arguments) as campaign:
        until(lambda: journal_lines(out) > flown, 120)
        campaign.kill()
        output = campaign.communicate(timeout=60)[0]  # ends only once the worker has left too
    assert f"Resuming: {flown} flown before" in output
    assert "Traceback" not in output

    before = (out / JOURNAL).read_bytes()
    run_campaign(path, out, 1, None)
    assert (out / JOURNAL).read_bytes().startswith(before)
    assert journal_lines(out) == 6
    assert [(row["seed"], row["outcome"]) for row in rows_in(out)] == [
        (str(seed), "completed") for seed in range(6)
    ]


def test_a_crash_after_the_reference_is_the_trials_outcome(tmp_path):
    late = UNAVOIDABLE.replace("[0.1, 0.2]", "[0.7, 0.75]").replace("[1.3, 9]", "[1.3]")
    run_campaign(write_campaign(tmp_path, late), tmp_path / "out", 1, None)
    (row,) = rows_in(tmp_path / "out")
    assert (row["outcome"], row["arrived"]) == ("collision", "True")


def test_a_mistake_in_a_swept_file_stops_it_before_the_first_flight(tmp_path):
    (tmp_path / "terms.py").write_text("def residuals(vehicle, params):\n    return [params['k']]")
    path = write_campaign(tmp_path, "grid: {controller.terms: [null, terms.py]}")
    with pytest.raises(UserError, match=r"terms\.py:2: there is no param 'k'"):
        run_campaign(path, tmp_path / "out", 1, None)
    assert journal_lines(tmp_path / "out") == 0


def test_the_command_given_for_a_failure_repeats_it(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(StoppedError, match="1 of the trials gave no flight"):
        run_campaign(write_campaign(tmp_path, UNAVOIDABLE), None, 1, None)
    out = tmp_path / "runs" / "campaign-study"
    hit, outside = rows_in(out)
    assert (hit["outcome"], outside["outcome"]) == ("collision", "error")
    assert "room" in outside["reason"]
    assert hit["command"] in capfd.readouterr().out
    assert (out / PAGE).is_file()

    status, _ = run_command([sys.executable, *shlex.split(hit["command"])[1:], "--out", "again"])
    again = summary_of(tmp_path / "again")
    assert (status, again["reason"]) == (1, hit["reason"])
    assert again["min_separation"] == float(hit["min_separation"])
