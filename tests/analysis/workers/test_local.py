import os

import pytest

from ipc_offboard.analysis.trials import fly_mission
from ipc_offboard.analysis.workers.dispatch import as_flown, open_workers
from ipc_offboard.analysis.workers.job import Job
from ipc_offboard.config.loader import load_config
from ipc_offboard.core.errors import UserError
from tests.support.campaigns import BASE


class Fatal:
    """Ends the process that receives it."""

    def __reduce__(self):
        return os._exit, (1,)


@pytest.fixture
def config(tmp_path):
    (tmp_path / "base.yaml").write_text(BASE)
    return load_config(tmp_path / "base.yaml")


def test_a_trial_that_raises_or_kills_its_worker_loses_nothing_else(config):
    broken = config.model_copy(update={"reference": None})
    jobs = [Job(config, 0), Job(Fatal(), 0), Job(broken, 0), Job(config, 1)]
    with open_workers(2, None) as workers:
        summaries = dict(as_flown(jobs, workers))
    outcomes = [summaries[index]["outcome"] for index in range(4)]
    assert outcomes == ["completed", "error", "error", "completed"]
    assert "worker died" in summaries[1]["reason"]
    assert "Error(" in summaries[2]["reason"]
    errors_m = [summaries[index]["tracking_rmse_m"] for index in (0, 3)]
    assert errors_m[0] != errors_m[1] == fly_mission(config, 1)["tracking_rmse_m"]


def test_a_trial_whose_worker_died_by_chance_flies_again():
    answers = iter([[(0, None), (1, {"outcome": "completed"})], [(0, {"outcome": "collision"})]])
    flown = as_flown(["first", "second"], lambda jobs: next(answers))
    assert [(index, each["outcome"]) for index, each in flown] == [
        (1, "completed"),
        (0, "collision"),
    ]


def test_a_computer_that_cannot_build_the_solver_stops_everything(config, tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.setenv("CC", "no-such-compiler")
    with open_workers(1, None) as workers, pytest.raises(UserError, match="no-such-compiler"):
        list(as_flown([Job(config, 0)], workers))
