import csv
import sys

import pytest

from tests.support.flights import RUN_FILES, run_command, summary_of


@pytest.mark.realtime
def test_demo_flies_from_any_folder_through_real_sockets(tmp_path):
    status, output = run_command([sys.executable, "-m", "ipc_offboard", "demo"], cwd=tmp_path)

    assert status == 0
    assert output.splitlines()[-1].startswith("completed: ")
    assert "NatNet" in output, "it flew on mocap"
    (folder,) = (tmp_path / "runs").iterdir()
    assert {file.name for file in folder.iterdir()} == RUN_FILES
    summary = summary_of(folder)
    assert summary["outcome"] == "completed"
    assert summary["min_separation"] > 1.2
    assert summary["solver_failures"] == 0
    assert summary_of(folder)["tracking_rmse_m"] < 0.4
    with (folder / "trace.csv").open() as trace:
        rows = list(csv.DictReader(trace))
    assert float(rows[0]["t_s"]) < 0 and float(rows[-1]["t_s"]) > 40
    for axis in ("x_m", "y_m"):
        along_m = [float(row[axis]) for row in rows]
        assert min(along_m) < -1.2 and max(along_m) > 1.2
