from pathlib import Path

import numpy as np
import pytest

import ipc_offboard as ipc
from ipc_offboard.analysis.report.page import write_report
from ipc_offboard.core.outputs import Ending, Outcome
from ipc_offboard.core.truth import Truth
from ipc_offboard.runs.flight_log import FlightLogWriter, read_records
from tests.runs.test_flight_log import FORMAT_1

RELEASED = Path(__file__).parents[1] / "project/data/release_0_1_0/run"
SCRIPT = """
open({marker!r}, "a").write("x")

async def mission(drone):
    for trial in range(3):
        drone.log("trial", trial)
        drone.log("at", drone.state.position_m)
        drone.log("condition", "ab"[trial % 2] * (trial + 1))
        await drone.sleep(0.1)
"""
CART = {"name": "cart", "semi_axes_m": (0.1, 0.1, 0.5), "mocap_body": "cart"}
CIRCLE = {"kind": "circle", "centre_m": (1.6, 0, 0.5), "radius_m": 0.2, "speed_m_s": 0.2}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    home = tmp_path_factory.mktemp("mine")
    (home / "m.py").write_text(SCRIPT.format(marker=str(home / "ran")))
    config = ipc.Config(
        script=home / "m.py",
        reference={"kind": "hover"},
        obstacles=[CART],
        sim={"bodies": {"cart": CIRCLE}},
    )
    ipc.simulate(config, seed=3, out=home / "run")
    return home / "run"


def test_a_run_comes_back_as_arrays_and_its_script_is_not_run(folder):
    run = ipc.load_run(str(folder))
    write_report([folder])
    assert (folder.parent / "ran").read_text() == "x"
    assert (run.summary["seed"], run.config.script.name) == (3, "m.py")
    trial, at = run.channels["trial"], run.channels["at"]
    assert trial.value.tolist() == [0, 1, 2]
    assert trial.t_s == pytest.approx([0, 0.1, 0.2], abs=0.011)
    assert run.channels["condition"]["value"].tolist() == ["a", "bb", "aaa"]
    flown = run.vehicle[run.vehicle.phase == "mission"]
    assert flown.t_s[0] == pytest.approx(0, abs=0.011)
    assert at.value[0] == pytest.approx(flown.position_m[0], abs=0.03)
    trace = np.genfromtxt(folder / "trace.csv", delimiter=",", names=True)
    assert run.control.thrust_n == pytest.approx(trace["thrust_n"], nan_ok=True)
    radii_m = np.linalg.norm(run.obstacles["cart"].position_m - CIRCLE["centre_m"], axis=1)
    assert radii_m == pytest.approx(0.2)
    assert run.gaps.obstacle_m.min() == pytest.approx(run.summary["min_obstacle_gap_m"], abs=1e-3)
    assert run.events.t_s[run.events.name == "mission"].tolist() == [0]


def test_without_the_truth_the_gaps_still_cover_what_px4_flies(folder, tmp_path):
    true = ipc.load_run(folder)
    with FlightLogWriter(tmp_path / "flight.mcap", true.config) as log:
        for record in read_records(folder / "flight.mcap"):
            if not isinstance(record, Truth):
                log(record)
    run = ipc.load_run(tmp_path)
    assert (run.summary["judged_by"], run.summary["outcome"]) == ("estimate", "completed")
    gaps = run.gaps[np.isfinite(run.gaps.obstacle_m)]
    assert gaps.t_s[0] < run.control.t_s[0] - 2 and np.diff(gaps.t_s).max() < 0.06
    assert gaps.t_s[[0, -1]] == pytest.approx(true.gaps.t_s[[0, -1]], abs=0.2)
    true_m = np.interp(gaps.t_s, true.gaps.t_s, true.gaps.obstacle_m)
    assert gaps.obstacle_m == pytest.approx(true_m, abs=0.1)
    assert run.obstacles["cart"].t_s[0] < run.control.t_s[0] - 2


def test_a_hit_on_the_way_to_the_start_has_one_time_everywhere(tmp_path):
    ball = {"name": "ball", "semi_axes_m": (0.3, 0.3, 0.6), "mocap_body": "ball"}
    shot = {"kind": "throw", "position_m": (2, 0, 1), "velocity_m_s": (-40, 0, 0), "at_s": -0.3}
    hover = {"kind": "hover", "position_m": (0, 0, 1)}
    config = ipc.Config(reference=hover, obstacles=[ball], sim={"bodies": {"ball": shot}})
    summary, run = ipc.simulate(config, out=tmp_path), ipc.load_run(tmp_path)
    assert (
        summary["reason"] == "The vehicle hit obstacle 'ball' at 0.00 s, before the mission began."
    )
    assert (summary["contact_s"], summary["min_gap_s"], summary["arrived"]) == (0, 0, False)
    assert (run.events.name[-1], run.events.t_s[-1], run.gaps.t_s[-1]) == ("contact", 0, 0)
    assert run.gaps.obstacle_m[-1] <= 0 and run.summary.items() <= summary.items()


def test_earlier_refused_and_missing_runs(tmp_path):
    old = ipc.load_run(RELEASED)
    assert (old.summary["seed"], old.channels, old.events.name[-1]) == (None, {}, "contact")
    assert len(old.obstacles["ball"]) and old.vehicle.position_m.shape[1:] == (3,)
    assert len(ipc.load_run(FORMAT_1).control)
    with pytest.raises(ipc.UserError, match="does not exist"):
        ipc.load_run(tmp_path)
    with FlightLogWriter(tmp_path / "flight.mcap", ipc.Config()) as log:
        log(Ending(1.0, Outcome.REFUSED, "no mocap"))
    assert ipc.load_run(tmp_path).vehicle.position_m.shape == (0, 3)
