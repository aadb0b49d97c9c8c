import base64
import html
import json
import re
from dataclasses import replace

import numpy as np
import pytest
from typer.testing import CliRunner

from ipc_offboard.cli.app import build_app
from ipc_offboard.config.root import Config
from ipc_offboard.core.errors import UserError
from ipc_offboard.core.inputs import VehicleState
from ipc_offboard.runs.flight_log import FlightLogWriter
from ipc_offboard.sim.lab.process import LabProcess, free_port_overrides
from tests.support import made_up_flight
from tests.support.flights import LAB_YAML, command_line, run_command
from tests.support.recordings import surveyed
from tests.support.ulogs import estimate, write_ulog

BOOT_S = 60.0  # on the run's clock, so the mission starts 40 s after PX4 did
MISSION_S = made_up_flight.START_S - BOOT_S


@pytest.fixture(scope="module")
def log(tmp_path_factory):
    path = tmp_path_factory.mktemp("run") / "flight.mcap"
    with FlightLogWriter(path, Config()) as writer:
        for record in made_up_flight.flight(4):
            is_state = isinstance(record, VehicleState)
            writer(replace(record, source_s=record.t_s - BOOT_S) if is_state else record)
    return path


def px4_log(path, mission_s=MISSION_S, radius_m=0.8, **changes):
    """At a real vehicle's rates, and of two estimators. Motor 2 rises 1 s into the mission."""
    fast_s, slow_s = np.arange(-5, 45) / 10, np.arange(-1, 9) / 2
    circle_m = radius_m * np.column_stack([np.sin(fast_s), np.cos(fast_s), 0 * fast_s])
    motors = np.tile([0.4, 0.5, 0.4, 0.4, np.nan], (50, 1))
    motors[fast_s > 0.95, 1] = 0.9
    north_east = np.tile([0.01, 0.02], (10, 1))
    slow_s = mission_s + slow_s
    topics = {
        "vehicle_local_position": estimate(mission_s + fast_s, np.add(circle_m, [0, 0, 1.03])),
        "actuator_motors": (mission_s + fast_s, {"control": motors}),
        "estimator_selector_status": (slow_s, {"primary_instance": [1] * 10}),
        "estimator_innovations": (slow_s, {"ev_hpos": 9 * north_east, "ev_vpos": [9.0] * 10}),
        ("estimator_innovations", 1): (slow_s, {"ev_hpos": north_east, "ev_vpos": [0.03] * 10}),
        ("estimator_innovation_test_ratios", 1): (slow_s, {"ev_hpos": 10 * north_east}),
    } | changes
    texts = [(1, 6, "booted"), (mission_s + 2, 4, "\x1b[32m<b>Failsafe</b>\x1b[0m")]
    return write_ulog(path, {name: data for name, data in topics.items() if data}, texts)


def report(*arguments):
    result = CliRunner().invoke(
        build_app(), ["report", *map(str, arguments)], catch_exceptions=False
    )
    return result.stdout.splitlines()[-1]


def section(page, name):
    return re.search(rf'<section id="{name}".*?</section>', page.read_text(), re.DOTALL)[0]


def lines(page, name):
    """Each row's times and values, by its label."""
    spec = json.loads(re.search(r"<script.*?>(.*?)</script>", section(page, name))[1])
    return {
        spec["layout"][trace["yaxis"].replace("y", "yaxis")]["title"]["text"]: [
            np.frombuffer(base64.b64decode(trace[axis]["bdata"]), "<f4") for axis in "xy"
        ]
        for trace in spec["data"]
        if isinstance(trace["y"], dict)
    }


@pytest.mark.parametrize(("mission_s", "method"), [(MISSION_S, "stamps on"), (712.345, "motion")])
def test_px4s_view_is_on_the_runs_clock(log, tmp_path, mission_s, method):
    report(log, px4_log(tmp_path / "log", mission_s), "--out", page := tmp_path / "page.html")
    motors = lines(page, "px4-motors")
    assert list(motors) == ["motor 1", "motor 2", "motor 3", "motor 4"]
    t_s, shares = motors["motor 2"]
    assert t_s[shares > 0.8][0] == pytest.approx(1, abs=0.11)
    assert t_s[shares > 0.89][0] == pytest.approx(1, abs=0.002)
    innovations = lines(page, "px4-innovations")
    right = {"x (m)": 0.02, "y (m)": 0.01, "z (m)": -0.03, "worst test ratio": 0.2}
    assert innovations.keys() == right.keys()
    for label, (_, values) in innovations.items():
        assert values == pytest.approx(right[label]), "and no gap breaks the line"
    messages = section(page, "px4-messages")
    assert method in messages and "booted" not in messages and "\x1b" not in messages
    assert re.search(r"<td>2\.00</td>.*warning.*" + html.escape("<b>Failsafe</b>"), messages)


def test_a_log_in_the_runs_folder_is_found_and_one_of_several_can_be_named(log, tmp_path):
    (tmp_path / log.name).write_bytes(log.read_bytes())
    px4_log(tmp_path / "a.ulg", actuator_motors=None)
    report(tmp_path)
    assert "it holds no motor outputs" in section(tmp_path / "report.html", "px4-messages")
    px4_log(tmp_path / "b.ulg")
    with pytest.raises(UserError, match="takes one ULog") as refusal:
        report(tmp_path)
    report(*re.search("`report (.*)`", str(refusal.value))[1].split())
    assert "From b.ulg" in section(tmp_path / "report.html", "px4-messages")


def test_what_cannot_be_lined_up_is_refused(log, tmp_path):
    other = px4_log(tmp_path / "other.ulg", radius_m=0.85)
    for arguments, words in (
        ((log, other), "not a log of the flight"),
        ((other,), "give the run's folder too"),
        ((log, log, other), "give one run"),
        ((log, tmp_path / "none.ulg"), "No such file"),
    ):
        with pytest.raises(UserError, match=words):
            report(*arguments, "--out", tmp_path / "page.html")


def test_the_lab_keeps_a_log_only_of_its_own_px4(tmp_path):
    with pytest.raises(UserError, match="give --autopilot px4 and --px4-build"):
        arguments = ["lab", f"--config={LAB_YAML}", f"--ulog={tmp_path / 'a.ulg'}"]
        CliRunner().invoke(build_app(), arguments, catch_exceptions=False)


@pytest.mark.px4
@pytest.mark.realtime
def test_a_log_of_real_px4(px4_build, tmp_path):
    hover = "reference={kind: hover, position_m: [0.3, -0.4, 1.2], duration_s: 2}"
    overrides, ulog = [*free_port_overrides(), hover, "obstacles=[]"], tmp_path / "px4.ulg"
    with LabProcess(LAB_YAML, overrides, "px4", px4_build, ulog=ulog) as lab:
        run_command(command_line("fly", overrides, "--yes", "--out", tmp_path / "run"))

    true_m = np.array([sample.position_m for sample in lab.truth()])
    body = surveyed(ulog).bodies["body"]
    assert body.max_m == pytest.approx(true_m.max(axis=0), abs=0.1) and body.max_m[2] > 0.8
    assert body.min_m == pytest.approx(true_m.min(axis=0), abs=0.1)
    report(tmp_path / "run", ulog)
    page = tmp_path / "run" / "report.html"
    assert all(0.2 < np.nanmedian(shares) < 0.7 for _, shares in lines(page, "px4-motors").values())
    assert len(lines(page, "px4-motors")) == 4
    assert {"x (m)", "heading (rad)", "worst test ratio"} < lines(page, "px4-innovations").keys()
    messages = section(page, "px4-messages")
    assert "stamps on" in messages
    armed_s = float(re.search(r"<td>([-\d.]+)</td><td>info</td><td>[^<]*Armed", messages)[1])
    takeoff_s = float(re.search(r"<td>([-\d.]+)</td><td>takeoff", section(page, "events"))[1])
    assert armed_s == pytest.approx(takeoff_s, abs=1)
