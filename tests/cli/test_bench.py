import importlib
import json

import pytest
from typer.testing import CliRunner

from ipc_offboard.analysis.bench import wind
from ipc_offboard.analysis.bench.faults import suite as faults
from ipc_offboard.analysis.bench.tables import Table, staged
from ipc_offboard.analysis.workers.job import no_flight
from ipc_offboard.cli.app import build_app
from ipc_offboard.cli.commands.bench import Suite, runner, suite_module
from ipc_offboard.core.errors import StoppedError, UserError


def bench(*arguments):
    environment = {"IPC_PX4_BUILD": None}
    return CliRunner().invoke(
        build_app(), ["bench", *map(str, arguments)], env=environment, catch_exceptions=False
    )


def hover(duration_s):
    return staged({"kind": "hover", "duration_s": duration_s})


@pytest.mark.parametrize("name", Suite)
def test_every_suite_exists(name):
    assert callable(importlib.import_module(suite_module(name)).suite)


def test_a_suite_flies_on_workers_and_prints_only_json(monkeypatch):
    def suite(fly):
        return [Table("short", [{"s": each["mission_s"]} for each in fly([hover(1), hover(0.3)])])]

    monkeypatch.setattr(wind, "suite", suite)
    result = bench("wind", "--json", "--processes", 1)
    assert result.exit_code == 0
    (table,) = json.loads(result.stdout)["tables"]
    assert [row["s"] for row in table["rows"]] == pytest.approx([1, 0.3], abs=0.05)


def test_summaries_come_back_in_the_order_of_their_trials():
    fly = runner(lambda jobs: [(1, {"outcome": "b"}), (0, {"outcome": "a"})], "test")
    assert fly([hover(1), hover(2)]) == [{"outcome": "a"}, {"outcome": "b"}]


def test_a_trial_with_no_flight_gives_its_command_in_place_of_figures():
    fly = runner(lambda jobs: [(0, no_flight("broken"))], "test")
    with pytest.raises(StoppedError, match="broken\n  python -m ipc_offboard sim --config"):
        fly([hover(1)])


@pytest.mark.parametrize("on_px4", [False, True])
def test_faults_runs_the_chosen_rows_and_a_failed_one_gives_status_1(monkeypatch, tmp_path, on_px4):
    def fault_row(name, folder, px4_build):
        assert px4_build == (tmp_path if on_px4 else None)
        return {"fault": name, "passed": name == "jump"}, []

    monkeypatch.setattr(faults, "fault_row", fault_row)
    (tmp_path / "bin").mkdir()
    (tmp_path / "bin" / "px4").touch()
    options = ["--px4-build", tmp_path, "--autopilot", "px4" if on_px4 else "builtin"]
    assert bench("faults", "--only", "jump", *options).exit_code == 0
    result = bench("faults", "--only", "jump", "--only", "swap", *options)
    assert result.exit_code == 1
    assert ("swap" in result.stdout, "frozen" in result.stdout) == (True, False)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("wind --only jump", "are for `bench faults`"),
        ("wind --autopilot px4", "is for `bench faults` and `bench fleet`"),
        ("wind --processes 2 --scheduler 127.0.0.1", "leave --processes out"),
        ("wind --scheduler=", "--scheduler is empty"),
        ("speed --processes 2", "uses no workers"),
        ("faults --autopilot px4", "needs --px4-build"),
        ("faults --only jmup", "did you mean jump"),
    ],
)
def test_options_that_do_not_fit(arguments, message):
    with pytest.raises(UserError, match=message):
        bench(*arguments.split())
