"""The `lab` command as a process."""

import math
import os
import shutil
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest

from ipc_offboard.config.loader import load_config
from ipc_offboard.core import quaternion
from ipc_offboard.core.errors import UserError
from ipc_offboard.sim.lab.process import LabProcess, free_port_overrides
from ipc_offboard.sim.lab.truth_log import read_truth
from tests.support.lab_client import fly_by_hand

CONFIG = """
reference: {kind: hover}
obstacles: [{name: ball, semi_axes_m: [0.1, 0.1, 0.1], mocap_body: Ball}]
sim:
  start_position_m: [0.5, -0.5, 0]
  start_yaw_rad: 2.1
  bodies:
    Ball: {kind: throw, position_m: [2, 2, 2.5], velocity_m_s: [0, 0, 0]}
"""


@pytest.fixture
def config_path(tmp_path):
    path = tmp_path / "lab.yaml"
    path.write_text(CONFIG)
    return path


def fly(config_path, flight, **options):
    overrides = free_port_overrides()
    with LabProcess(config_path, overrides, **options) as lab:
        result = fly_by_hand(load_config(config_path, overrides), lab, flight)
    return lab, result


@pytest.mark.realtime
def test_mavsdk_flies_the_builtin_autopilot(config_path):
    def flight(client):
        hover = client.take_off(0.5)
        assert hover.position_m == pytest.approx([0.5, -0.5, 0.6], abs=0.2)
        assert hover.separation is None, "the throw waits for Offboard"
        client.stream(0.1)
        client.offboard.start()
        client.until(lambda truth: truth.mode == "offboard" and truth.separation)
        told_s = client.lab.inject("link_drop")
        assert client.until(lambda truth: truth.on_ground).mode == "land"
        with pytest.raises(UserError, match="did you mean shove"):
            client.lab.inject("shov")
        return told_s

    lab, told_s = fly(config_path, flight)
    (struck,) = [truth for truth in lab.truth() if truth.faults]
    assert struck.faults == ["link_drop"] and struck.t_s == pytest.approx(told_s, abs=0.5)
    assert struck.vision_position_m == pytest.approx(struck.position_m, abs=0.1)
    assert lab.truth()[-1].setpoint_s < struck.t_s + 0.01
    assert "COLLISION" not in lab.output()


def test_it_tells_of_a_collision_and_ends_with_its_input_when_attached(config_path, tmp_path):
    overrides = [
        *free_port_overrides(),
        "sim.bodies.Ball={kind: still, position_m: [0.5, -0.5, 0]}",
    ]
    command = [sys.executable, "-m", "ipc_offboard", "lab", "--attached", f"--config={config_path}"]
    command += [f"--truth={tmp_path / 'truth'}", *(f"--set={each}" for each in overrides)]
    ended = subprocess.run(command, input=b"\xff\r\n\r\njump\r\nfrozen", capture_output=True)
    assert (ended.returncode, ended.stderr) == (0, b"")
    said = ended.stdout.decode()
    assert "COLLISION with obstacle 'ball'" in said and "not injected: no fault is called" in said
    assert "injected: jump\n" in said and "injected: frozen\n" in said
    assert read_truth(tmp_path / "truth")[0].collision == "obstacle 'ball'"
    with pytest.raises(UserError, match="not a truth log"):
        read_truth(config_path)


def test_a_lab_that_cannot_start_says_why(config_path, tmp_path):
    lab = LabProcess(config_path, free_port_overrides(), "px4", tmp_path)
    with pytest.raises(UserError, match=r"the lab ended: .* is not a PX4 SITL build"), lab:
        pass


def rate_steps(client):
    """For each axis, the time from the request to 63 % of the true rate."""
    client.take_off(1.2)
    rises_s = []
    for axis, duration_s in enumerate((0.25, 0.25, 0.8)):
        client.until(lambda truth: truth.speed_m_s < 0.05)
        client.stream(0.1)
        client.offboard.start()
        client.stream(0.3)
        began_s = client.stream(duration_s, 0.5 * np.eye(3)[axis])
        client.stream(0.0)
        client.offboard.stop()
        reached = (t for t in client.lab.truth() if t.t_s > began_s and t.rates_rad_s[axis] > 0.316)
        rises_s.append(next(reached).t_s - began_s)
        time.sleep(1.0)
    client.action.land()
    client.until(lambda truth: not truth.armed)
    return rises_s


@pytest.mark.px4
@pytest.mark.realtime
def test_px4_flies_on_mocap_alone_and_steps_as_the_builtin_does(config_path, px4_build):
    lab, px4_s = fly(config_path, rate_steps, autopilot="px4", px4_build=px4_build)
    assert px4_s == pytest.approx(fly(config_path, rate_steps)[1], rel=0.2, abs=0.025)
    assert "COLLISION" not in lab.output()
    assert math.dist(lab.truth()[-1].position_m, (0.5, -0.5, 0.15)) < 1
    assert not Path(f"/tmp/px4_lock-{lab.pid}").exists()


@pytest.mark.px4
@pytest.mark.realtime
def test_faults_act_on_px4(config_path, px4_build):
    def flight(client):
        lab, telemetry = client.lab, client.telemetry
        client.take_off(1.2)
        for fault in ("odometry_stop", "link_drop"):
            lab.inject(f"{fault} 0.6")
            time.sleep(0.15)
            stale_us = telemetry.odometry().time_usec
            time.sleep(0.2)
            assert telemetry.odometry().time_usec == stale_us
            client.until(lambda _, stale_us=stale_us: telemetry.odometry().time_usec > stale_us)
        lab.inject("mode_refused")
        with pytest.raises(Exception, match="DENIED"):
            client.action.land()
        lab.inject("mode_refused 0")
        lab.inject("estimator_reset")
        client.until(lambda t: telemetry.odometry().position_body.x_m - t.position_m[1] > 0.25, 1)
        lab.inject("low_battery")
        client.until(lambda _: telemetry.battery().remaining_percent < 20)
        lab.inject("pilot_takeover")
        client.until(lambda truth: truth.mode == "pilot")
        lab.inject("tilt_upset")
        time.sleep(1.0)

    lab, _ = fly(config_path, flight, autopilot="px4", px4_build=px4_build)
    assert max(quaternion.tilt_rad(np.array(t.quaternion_wxyz)) for t in lab.truth()) > 1.1


@pytest.mark.px4
@pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")
def test_px4_never_outranks_the_lab_and_dies_when_that_is_killed(config_path, px4_build):
    with LabProcess(config_path, free_port_overrides(), "px4", px4_build) as lab:
        (stat,) = [s for s in Path("/proc").glob("[0-9]*/stat") if parent_of(s) == lab.pid]
        threads = [int(task.name) for task in (stat.parent / "task").iterdir()]
        assert all(os.sched_getparam(thread) == os.sched_getparam(lab.pid) for thread in threads)
        scratch = (stat.parent / "cwd").readlink()
        os.kill(lab.pid, signal.SIGKILL)
        deadline_s = time.monotonic() + 10
        while (stat.parent / "cwd").exists():
            assert time.monotonic() < deadline_s, "PX4 outlived the lab"
            time.sleep(0.05)
    assert scratch.name.startswith("ipc-offboard-px4-")
    shutil.rmtree(scratch)
    for left_behind in ("px4_lock", "px4-sock"):
        Path(f"/tmp/{left_behind}-{lab.pid}").unlink()


def parent_of(stat):
    with suppress(OSError):  # it has just ended
        return int(stat.read_text().rpartition(")")[2].split()[1])
    return None
