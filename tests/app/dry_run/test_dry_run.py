import asyncio
import csv
import math
from dataclasses import replace

import numpy as np
import pytest
from typer.testing import CliRunner

from ipc_offboard.app.dry_run.odometry import PoseOdometry
from ipc_offboard.app.dry_run.shadow import Pace
from ipc_offboard.cli.app import build_app
from ipc_offboard.config.loader import shipped_configs
from ipc_offboard.core import quaternion
from ipc_offboard.core.errors import UserError
from ipc_offboard.core.inputs import MocapFrame
from ipc_offboard.core.outputs import AutopilotRequest, Event, Tick, VisionPose
from ipc_offboard.runs.flight_log import FlightLogWriter, read_config, read_records
from tests.support.flights import summary_of
from tests.support.project import ROOT
from tests.support.recordings import circling, motive_csv, opened, standing

HOVER = "reference: {kind: hover, position_m: [0, 0, 1.3], duration_s: 2}\nsim: {start: air}\n"


@pytest.fixture(autouse=True)
def _without_reports(monkeypatch):
    monkeypatch.setattr("ipc_offboard.analysis.report.page.write_report", lambda *_, **__: "")


def run(folder, command, *options, config=HOVER, out="run"):
    """Gives the exit status and the summary."""
    (folder / "hover.yaml").write_text(config)
    arguments = [command, "--config", folder / "hover.yaml", "--out", folder / out, *options]
    result = CliRunner().invoke(build_app(), list(map(str, arguments)), catch_exceptions=False)
    return result.exit_code, summary_of(folder / out)


def dry_run(folder, log, *options, **keys):
    return run(folder, "fly", "--dry-run", "--replay", log, "--speed", "0", *options, **keys)


def test_a_logged_vehicle_that_ignores_us_and_vanishes_is_replayed_to_the_end(
    tmp_path, monkeypatch
):
    monkeypatch.setattr("socket.socket.bind", lambda *_: pytest.fail("a link was opened"))
    poses = circling(300)
    poses[100:180] = [None] * 80
    status, summary = dry_run(tmp_path, opened(tmp_path, motive_csv({"Drone": poses})).path)
    records = list(read_records(tmp_path / "run" / "flight.mcap"))
    ticks = [record for record in records if isinstance(record, Tick)]
    assert (status, summary["outcome"]) == (0, "completed")
    assert np.diff([tick.t_s for tick in ticks]) == pytest.approx([0.01] * (len(ticks) - 1))
    assert ticks[0].t_s < 0.03 and ticks[-1].t_s > 2.98
    assert ticks[-1].estimate.state.position_m == pytest.approx(poses[-1][0], abs=1e-5)
    assert not any(tick.estimate.force_n.any() for tick in ticks)
    assert all(
        (tick.setpoint is None) == (tick.t_s < 1.8)
        for tick in ticks
        if 1.3 < tick.t_s < 1.75 or tick.t_s > 2
    )
    assert any(isinstance(record, Event) and "would" in record.text.lower() for record in records)
    assert not any(isinstance(record, AutopilotRequest) for record in records)


def passing_ball():
    return [(np.array([3 - 2 * n / 100, 0.05, 1.3]), quaternion.identity()) for n in range(300)]


def test_among_obstacles_alone_a_simulated_vehicle_gives_way(tmp_path):
    status, summary = dry_run(tmp_path, opened(tmp_path, motive_csv({"ball": passing_ball()})).path)
    assert (status, summary["judged_by"], summary["nearest_obstacle"]) == (0, "truth", "ball")
    assert summary["min_separation"] > 1
    assert summary["max_tracking_error_m"] > 0.2


@pytest.fixture(scope="module")
def flight(tmp_path_factory):
    """A `sim --replay` among a ball, whose config lists it."""
    folder = tmp_path_factory.mktemp("flight")
    log = opened(folder, motive_csv({"ball": passing_ball(), "drone": standing(300, (0, 0, 1.3))}))
    config = HOVER + "obstacles: [{name: b, semi_axes_m: [0.1, 0.1, 0.1], mocap_body: ball}]"
    status, _ = run(folder, "sim", "--replay", log.path, config=config)
    assert status == 0
    return folder / "run", config


def test_in_sim_the_logs_first_frame_is_mission_time_0(flight):
    with (flight[0] / "trace.csv").open() as trace:
        row = min(csv.DictReader(trace), key=lambda row: abs(float(row["t_s"]) - 0.5))
    vehicle_m = [float(row[f"{axis}_m"]) for axis in "xyz"]
    assert float(row["distance_m"]) == pytest.approx(math.dist(vehicle_m, (2, 0.05, 1.3)), abs=0.01)


def test_our_own_flight_gives_its_commands_again(tmp_path, flight):
    status, summary = dry_run(tmp_path, flight[0] / "flight.mcap", config=flight[1])
    assert status == 0
    assert "commands are those of the flight" in summary["reason"]
    assert (tmp_path / "run" / "trace.csv").read_text() == (flight[0] / "trace.csv").read_text()


def test_a_command_that_differs_fails_the_replay(tmp_path, flight):
    log, ticks = flight[0] / "flight.mcap", 0
    with FlightLogWriter(tmp_path / "other.mcap", read_config(log)) as other:
        for record in read_records(log):
            if isinstance(record, Tick) and (ticks := ticks + 1) == 50:
                solution = replace(record.solution, thrust_n=record.solution.thrust_n + 0.001)
                record = replace(record, solution=solution)
            if ticks < 100:
                other(record)
    status, summary = dry_run(tmp_path, tmp_path / "other.mcap", config=flight[1])
    assert (status, summary["outcome"]) == (1, "aborted")
    assert summary["reason"].startswith("1 of ")


def test_a_replay_will_not_displace_its_own_log(flight):
    with pytest.raises(UserError, match="would displace"):
        dry_run(flight[0].parent, flight[0] / "flight.mcap")


def test_the_sample_recording_suits_the_lab_config(tmp_path):
    (sample,) = shipped_configs().glob("sample_recording.*")
    assert sample.stat().st_size < 300_000
    start = opened(tmp_path, "\n".join(sample.read_text().splitlines()[:121])).path
    status, summary = dry_run(tmp_path, start, config=(shipped_configs() / "lab.yaml").read_text())
    assert (status, summary["solver_failures"]) == (0, 0)
    assert summary["tracking_rmse_m"] < 0.1


def test_speed_scales_the_waits(monkeypatch):
    waits_s = []

    async def wait(delay_s):
        waits_s.append(delay_s)

    async def replay(pace):
        for replay_s in (10.0, 110.0):
            await pace.until(replay_s)

    monkeypatch.setattr("asyncio.sleep", wait)
    asyncio.run(replay(Pace(4)))
    asyncio.run(replay(Pace(0)))
    assert waits_s == pytest.approx([0, 25], abs=1)
    for speed in (-1, math.nan, math.inf):
        with pytest.raises(UserError, match="--speed"):
            Pace(speed)


def test_velocity_and_body_rates_come_from_the_poses_without_lag():
    states, rolled = [], np.array([math.sqrt(0.5), math.sqrt(0.5), 0, 0])
    odometry = PoseOdometry(states.append)
    for n, (position_m, attitude) in enumerate(circling(50, rate_rad_s=2)):
        arrival_s = 7 + n / 100 + 0.004 * (n % 2)
        odometry(MocapFrame(arrival_s, n, n / 100, 0.0, (), None, None, None))
        odometry(
            VisionPose(arrival_s, position_m, quaternion.multiply(attitude, rolled) * (-1) ** n)
        )
    x, y, _ = position_m
    assert states[-1].velocity_m_s == pytest.approx([2 * y, -2 * x, 0], abs=0.01)
    assert states[-1].rates_rad_s == pytest.approx([0, -2, 0], abs=1e-6)


def test_a_flight_of_an_earlier_version_says_that_this_is_why_it_differs(tmp_path):
    old = ROOT / "tests/project/data/release_0_1_0/run"
    status, summary = dry_run(
        tmp_path, old / "flight.mcap", config=(old / "config.yaml").read_text()
    )
    assert status == 1 and "commands differ" in summary["reason"]
    assert (
        f"made by version 0.1.0 and this is version {summary['program_version']}"
        in summary["reason"]
    )
