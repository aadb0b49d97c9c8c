"""`fly` against a `lab` that is slow, pauses or dies."""

import os
import signal
import time

import pytest

from ipc_offboard.api.fly import run_checks
from ipc_offboard.app.preflight import computer_trial
from ipc_offboard.config.loader import load_config
from ipc_offboard.sim.lab.process import LabProcess, free_port_overrides
from tests.support.flights import (
    LAB_YAML,
    at_keyboard,
    command_line,
    failed_checks,
    run_command,
    summary_of,
)

pytestmark = [pytest.mark.slow, pytest.mark.realtime]

HOVER = "reference={kind: hover, position_m: [0, -1, 1], duration_s: 3}"


def test_a_slow_lab_that_pauses_flies_the_whole_mission(tmp_path):
    overrides = [*free_port_overrides(), HOVER, "sim.real_time_factor=0.4"]
    arguments = command_line("fly", overrides, "--yes", f"--out={tmp_path / 'run'}")
    with LabProcess(LAB_YAML, overrides) as lab, at_keyboard(arguments, tmp_path / "out") as fly:
        fly.wait_for("on the reference")
        os.kill(lab.pid, signal.SIGSTOP)
        time.sleep(4)
        os.kill(lab.pid, signal.SIGCONT)
        assert fly.process.wait(120) == 0
    assert "The simulator stands still" in fly.output
    steered_s = [each.simulated_s for each in lab.truth() if each.mode == "offboard" and each.armed]
    assert steered_s[-1] - steered_s[0] > summary_of(tmp_path / "run")["mission_s"] > 2.9
    assert not any(each.collision for each in lab.truth())


def test_a_lab_that_has_died_ends_the_flight(tmp_path):
    overrides = [*free_port_overrides(), HOVER, "autopilot.max_pause_s=2"]
    arguments = command_line("fly", overrides, "--yes", f"--out={tmp_path / 'run'}")
    with LabProcess(LAB_YAML, overrides) as lab, at_keyboard(arguments, tmp_path / "out") as fly:
        fly.wait_for("on the reference")
        os.kill(lab.pid, signal.SIGKILL)
        assert fly.process.wait(60) == 1
    assert "simulator has died" in summary_of(tmp_path / "run")["reason"]


def test_hardware_is_judged_by_the_wall_clock():
    overrides = [*free_port_overrides(), "sim.real_time_factor=0.3", "sim.pose_as_hardware=true"]
    with LabProcess(LAB_YAML, overrides):
        status, output = run_command(command_line("check", overrides))
    assert status == 3
    assert "FAIL  telemetry" in output


def test_hardware_is_refused_gazebos_poses():
    overrides = [*free_port_overrides(), "sim.pose_as_hardware=true"]
    with LabProcess(LAB_YAML, overrides):
        status, output = run_command(command_line("check", [*overrides, "mocap.protocol=gazebo"]))
    assert status == 3
    assert "a real vehicle must not fly on Gazebo's poses" in output


@pytest.mark.parametrize("as_hardware", [False, True])
def test_a_slow_solver_suffices_for_a_slower_simulator_only(monkeypatch, capsys, as_hardware):
    step = computer_trial._Hover.step

    def slowly(*arguments):
        time.sleep(0.011)
        return step(*arguments)

    monkeypatch.setattr(computer_trial._Hover, "step", slowly)
    overrides = [*free_port_overrides(), "sim.real_time_factor=0.3", "safety.link_watch_s=0"]
    overrides += [f"sim.pose_as_hardware={as_hardware}"]
    with LabProcess(LAB_YAML, overrides):
        status = run_checks(load_config(LAB_YAML, overrides), fix_parameters=True, yes=True)
    assert status == (3 if as_hardware else 0)
    assert ("solver" in failed_checks(capsys.readouterr().out)) == as_hardware
