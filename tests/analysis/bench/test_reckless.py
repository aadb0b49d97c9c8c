import shlex
import subprocess
import sys

import pytest

from ipc_offboard.analysis.bench.reckless import controllers, suite
from ipc_offboard.analysis.trials import fly_mission
from tests.support.flights import summary_of

pytestmark = pytest.mark.slow


def fly(trials):
    return [fly_mission(trial.config(), trial.seed, trial.script) for trial in trials]


@pytest.mark.parametrize("kind", controllers.KINDS)
def test_each_kind_is_overruled_and_touches_nothing(kind):
    seeds = [seed for seed in range(100) if controllers.kind_of(seed) == kind][:2]
    row, _ = suite.reckless_table(fly, seeds).rows
    assert (row["controller"], row["contacts"]) == (kind, 0)
    assert row["takeovers"] > 0 and row["min_gap_m"] > 0


def test_the_sound_one_is_never_overruled():
    assert suite.sound_table(fly, range(3)).rows[0]["passed"]


def test_a_trials_command_repeats_it(tmp_path):
    trial = suite.reckless_trial(3)
    subprocess.run(
        [sys.executable, *shlex.split(trial.command())[1:], "--out", tmp_path], check=True
    )
    (summary,), again = fly([trial]), summary_of(tmp_path)
    assert (again["takeovers"], again["min_gap_m"]) == (summary["takeovers"], summary["min_gap_m"])
