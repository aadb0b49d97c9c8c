import json
import re
import runpy
import subprocess
import sys

import pytest

import ipc_offboard as ipc
from tests.support.project import ROOT

MANUAL = (ROOT / "docs" / "api.md").read_text()


def test_every_name_is_there_and_in_the_manual():
    assert [getattr(ipc, name).__name__ for name in ipc.__all__] == ipc.__all__
    assert sorted(re.findall(r"^\| `(\w+)[`(]", MANUAL, re.MULTILINE)) == sorted(ipc.__all__)
    assert not hasattr(ipc, "Pipeline")


def test_the_command_line_starts_without_the_heavy_imports():
    code = (
        "import sys; from ipc_offboard.cli.app import build_app; build_app(); print(*sys.modules)"
    )
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "ipc_offboard.cli.commands.campaign" in loaded
    assert not {"numpy", "pydantic", "distributed"} & set(loaded)


def test_the_example_runs_and_its_own_predictor_is_used(capsys):
    runpy.run_path(str(ROOT / "examples" / "own_predictor.py"), run_name="__main__")
    command, built_in, own = capsys.readouterr().out.splitlines()
    assert float(command.split()[2]) > 2.3 * 9.81  # it climbs
    assert built_in.startswith("ObstacleTracker: completed")
    assert own.split(":")[1] != built_in.split(":")[1]


def test_the_manuals_script_flies_its_own_reference_and_writes_a_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "configs").symlink_to(ROOT / "configs")
    names = {}
    exec(re.search(r"```python\n(.*?)```", MANUAL, re.DOTALL)[1], names)
    summary, run = names["summary"], tmp_path / "runs" / "mine"
    assert (summary["outcome"], summary["mission_s"]) == ("completed", pytest.approx(3, abs=0.05))
    assert json.loads((run / "summary.json").read_text()) == summary
    assert (run / "report.html").is_file()
