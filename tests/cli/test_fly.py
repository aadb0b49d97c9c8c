"""`check` and `fly` against `lab`, for all that happens before and around a flight."""

import signal
import time

import pytest

from ipc_offboard.sim.lab.process import LabProcess, free_port_overrides, free_ports
from tests.support.flights import (
    LAB_YAML,
    RUN_FILES,
    at_keyboard,
    command_line,
    failed_checks,
    run_command,
    summary_of,
)

pytestmark = pytest.mark.realtime

AS_HARDWARE = "sim.pose_as_hardware=true"


def test_with_no_terminal_and_no_yes_it_refuses(tmp_path):
    arguments = command_line("fly", free_port_overrides(), "--out", tmp_path)
    status, output = run_command(arguments, typed="y\n")

    assert status == 3
    assert "--yes" in output.splitlines()[-1]
    assert summary_of(tmp_path)["outcome"] == "refused"


def test_hardware_gets_no_defaults_no_simulated_obstacles_and_no_parameter_unasked(tmp_path):
    overrides = [*free_port_overrides(), AS_HARDWARE]
    bare = tmp_path / "bare.yaml"
    bare.write_text("reference: {kind: hover}\n")
    no_mocap = [*overrides, f"mocap.command_port={free_ports(1)[0]}"]
    with LabProcess(LAB_YAML, overrides) as lab:
        arguments = command_line("fly", no_mocap, "--yes", "--out", tmp_path / "run", config=bare)
        status, output = run_command(arguments)

    assert status == 3
    assert {"config", "mocap stream", "offboard loss parameters"} <= failed_checks(output)
    assert "vehicle.mass_kg" in output and "mocap.up_axis" in output
    assert summary_of(tmp_path / "run")["outcome"] == "refused"
    assert not any(sample.armed for sample in lab.truth())


def test_fix_params_sets_them_only_when_told():
    overrides = [*free_port_overrides(), AS_HARDWARE]
    check = command_line("check", [*overrides, "safety.link_watch_s=0"])
    with LabProcess(LAB_YAML, overrides) as lab:
        declined = run_command([*check, "--fix-params"], typed="\n")
        agreed = run_command([*check, "--fix-params"], typed="y\n")
        afterwards = run_command(check)

    assert declined[0] == 3 and "offboard loss parameters" in failed_checks(declined[1])
    assert "COM_OF_LOSS_T 1 -> 0.15" in agreed[1]
    assert agreed[0] == 3 and "fix: restart PX4" in agreed[1]
    assert (afterwards[0], failed_checks(afterwards[1])) == (0, set())
    assert not any(sample.armed for sample in lab.truth())


def test_what_changes_while_the_question_waits_is_caught(tmp_path):
    overrides = free_port_overrides()
    arguments = command_line("fly", overrides, "--out", tmp_path / "run")
    with LabProcess(LAB_YAML, overrides) as lab, at_keyboard(arguments, tmp_path / "out") as fly:
        fly.wait_for("[y/N]")
        lab.inject("untracked")
        time.sleep(0.6)
        fly.type("y\n")
        assert fly.process.wait(60) == 3

    assert "'body drone' failed" in summary_of(tmp_path / "run")["reason"]
    assert not any(sample.armed for sample in lab.truth())


def test_ctrl_c_at_the_question_is_a_refusal(tmp_path):
    overrides = free_port_overrides()
    arguments = command_line("fly", overrides, "--out", tmp_path / "run")
    with LabProcess(LAB_YAML, overrides) as lab, at_keyboard(arguments, tmp_path / "out") as fly:
        fly.wait_for("[y/N]")
        fly.process.send_signal(signal.SIGINT)
        assert fly.process.wait(60) == 3

    assert fly.output.splitlines()[-1] == "refused: Stopped by Ctrl-C before arming."
    assert not any(sample.armed for sample in lab.truth())


@pytest.mark.slow
def test_a_pilot_on_hardware_keeps_the_poses_and_an_armed_vehicle_is_refused(tmp_path):
    overrides = [*free_port_overrides(), AS_HARDWARE]
    arguments = command_line("fly", overrides, "--yes", "--out", tmp_path / "run")
    with LabProcess(LAB_YAML, overrides) as lab:
        run_command(command_line("check", overrides, "--fix-params", "--yes"))
        with at_keyboard(arguments, tmp_path / "out") as fly:
            fly.wait_for("on the reference")
            lab.inject("pilot_takeover")
            fly.wait_for("mocap keeps flowing")
            time.sleep(2)
            newest = lab.truth()[-1]
            assert newest.t_s - newest.vision_s < 0.2 and newest.t_s - newest.setpoint_s > 1.5
            fly.process.send_signal(signal.SIGINT)
            assert fly.process.wait(60) == 1
        assert {file.name for file in (tmp_path / "run").iterdir()} == RUN_FILES
        last_pose_s = lab.truth()[-1].vision_s
        status, output = run_command(arguments)

    assert (status, failed_checks(output)) == (3, {"disarmed"})
    assert lab.truth()[-1].vision_s == last_pose_s
