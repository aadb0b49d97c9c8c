import asyncio
import csv
import json

import pytest

import ipc_offboard as ipc
from ipc_offboard.analysis.report.page import write_report
from ipc_offboard.analysis.workers.job import Job, attempt
from ipc_offboard.api.dry_run import run_dry
from ipc_offboard.runs.fleet_folder import FleetFolder
from tests.support.fleets import pair
from tests.support.project import ROOT

BRISK = {"reference.segment_s": 3}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fleet") / "run"
    return folder, ipc.simulate(pair(BRISK), seed=3, out=folder)


def test_each_vehicle_has_a_whole_folder_under_one_summary_and_report(run):
    folder, summary = run
    assert json.loads((folder / "summary.json").read_text()) == summary
    assert (summary["outcome"], summary["arrived"], summary["seed"]) == ("completed", True, 3)
    assert summary["min_gap_m"] == min(it["min_gap_m"] for it in summary["vehicles"].values())
    for name in ("left", "right"):
        assert json.loads((folder / name / "summary.json").read_text()) == summary["vehicles"][name]
        assert ipc.load_config(folder / name / "config.yaml").fleet.name == name
    assert "2 vehicles" in (folder / "report.html").read_text()
    assert "2 vehicles" in write_report([folder], folder.parent / "again.html").read_text()


def test_the_traces_share_one_time_axis(run):
    def first_mission_row(name):
        with (run[0] / name / "trace.csv").open() as file:
            return next(row for row in csv.DictReader(file) if row["phase"] == "mission")

    assert first_mission_row("left")["t_s"] == first_mission_row("right")["t_s"]


def test_its_own_config_repeats_it_as_a_campaigns_trial_does(run):
    folder, summary = run
    again = attempt(Job(ipc.load_config(folder / "config.yaml"), 3, whole=True))
    assert again["tracking_rmse_m"] == summary["tracking_rmse_m"]
    assert again["min_gap_m"] == summary["min_gap_m"]


@pytest.mark.slow
def test_every_vehicle_replays_exactly(run, tmp_path):
    folder = run[0]
    assert run_dry(ipc.load_config(folder / "config.yaml"), tmp_path / "again", folder, 0) == 0
    vehicles = json.loads((tmp_path / "again" / "summary.json").read_text())["vehicles"]
    assert [each["outcome"] for each in vehicles.values()] == ["completed"] * 2


def test_what_takes_one_vehicle_says_so(run):
    with pytest.raises(ipc.UserError, match="give one vehicle's folder"):
        ipc.load_run(run[0])
    with pytest.raises(ipc.UserError, match="takes one vehicle"):
        ipc.simulate(pair(), reference=ipc.build_reference(pair().for_vehicle("left")))
    with pytest.raises(ipc.UserError, match="takes one vehicle"):
        ipc.make_env(pair()).reset()


def test_an_earlier_run_in_the_folder_moves_aside_whole(tmp_path):
    FleetFolder(tmp_path, pair(), {})
    (tmp_path / "left").mkdir()
    (tmp_path / "left" / "flight.mcap").write_text("kept")
    assert FleetFolder(tmp_path, pair(), {}).summary()["outcome"] == "aborted"
    assert (tmp_path / "earlier-1" / "left" / "flight.mcap").read_text() == "kept"


@pytest.mark.slow
def test_the_example_script_flies():
    summary = ipc.simulate(pair(), script=ROOT / "examples" / "fleet_carousel.py")
    assert summary["outcome"] == "completed"
    assert all(each["peak_speed_m_s"] > 0.4 for each in summary["vehicles"].values())


def test_a_script_steers_each_and_its_error_lands_all(capfd):
    async def mission(fleet):
        assert list(fleet) == ["left", "right"]
        await asyncio.gather(
            fleet["left"].goto([-1.4, 0.4, 1]), fleet["right"].goto([1.4, -0.4, 1])
        )
        raise ValueError([round(float(drone.state.position_m[1]), 1) for drone in fleet.values()])

    for each in ipc.simulate(pair(), script=mission)["vehicles"].values():
        assert each["outcome"] == "aborted"
        assert "[0.4, -0.4]" in each["reason"]


@pytest.mark.parametrize(
    ("line", "told"),
    [
        ("await fleet.goto([0, 0, 1])", r'Pick a vehicle, as in fleet\["left"\]\.goto'),
        ("await fleet['lft'].goto([0, 0, 1])", "no vehicle 'lft': the fleet has left, right"),
        ("for name in fleet: fleet[name].goto([0, 0, 1])", "does nothing without `await`"),
    ],
)
def test_a_scripts_mistake_is_refused_before_arming(tmp_path, line, told):
    (script := tmp_path / "mission.py").write_text(f"async def mission(fleet):\n    {line}\n")
    with pytest.raises(ipc.UserError, match=told):
        ipc.simulate(pair(), script=script)


def test_each_vehicles_reference_file_is_kept_with_the_run(tmp_path):
    values = {}
    for name, y_m in (("left", -1), ("right", 1)):
        (path := tmp_path / f"{name}.csv").write_text(f"t,x,y,z\n0,0,{y_m},1\n3,1,{y_m},1\n")
        values[f"vehicles.{name}.reference"] = {"kind": "file", "path": str(path)}
    FleetFolder(tmp_path / "run", pair(values), {})
    for path in tmp_path.glob("*.csv"):
        path.unlink()
    stored = ipc.load_config(tmp_path / "run" / "config.yaml")
    ends_m = [
        ipc.build_reference(stored.for_vehicle(name)).rows[-1]["position_m"][1]
        for name in stored.vehicles
    ]
    assert ends_m == pytest.approx([-1, 1])
