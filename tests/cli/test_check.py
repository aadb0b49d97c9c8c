"""`check`'s set-up jobs against `lab`. The refusals are rows of `bench faults`."""

import re

import pytest

from ipc_offboard.sim.lab.console import PARAMETER_SET
from ipc_offboard.sim.lab.process import LabProcess, free_port_overrides, free_ports
from tests.support.flights import LAB_YAML, command_line, failed_checks, run_command

pytestmark = [pytest.mark.realtime, pytest.mark.slow]

AS_HARDWARE = "sim.pose_as_hardware=true"
FIX = ("--fix-params", "--yes")


@pytest.fixture(autouse=True)
def own_backups(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path))


def check(overrides, *options, typed=""):
    return run_command(
        command_line("check", [*overrides, "safety.link_watch_s=0"], *options), typed
    )


def changes(output):
    return set(re.findall(r"(\w+) (\S+) -> ([-.\d]+)", output))


def test_parameters_come_back():
    overrides = [*free_port_overrides(), AS_HARDWARE]
    with LabProcess(LAB_YAML, overrides):
        too_early = check(overrides, "--restore-params", "--yes")
        made = changes(check(overrides, *FIX)[1])
        declined = check(overrides, "--restore-params", typed="n\n")
        restored = check(overrides, "--restore-params", "--yes")
        needed_again = changes(check(overrides)[1])

    assert too_early[0] == 3 and "no parameters of this board are saved" in too_early[1]
    assert (declined[0], restored[0]) == (3, 0)
    assert changes(restored[1]) == {(name, new, old) for name, old, new in made}
    assert len(made) > 10
    assert {each[:2] for each in needed_again} == {each[:2] for each in made}


def test_without_a_backup_nothing_is_set(tmp_path):
    (tmp_path / "ipc_offboard").touch()
    overrides = free_port_overrides()
    with LabProcess(LAB_YAML, overrides) as lab:
        assert "parameter backup" in failed_checks(check(overrides, *FIX)[1])
    assert PARAMETER_SET not in lab.output()


def test_system_id_chooses_the_vehicle():
    overrides = free_port_overrides()
    second = [*free_port_overrides(), overrides[0], "sim.system_id=2"]
    with LabProcess(LAB_YAML, overrides) as other, LabProcess(LAB_YAML, second) as ours:
        absent = check([*second, "autopilot.system_id=3"])
        status, output = check([*second, "autopilot.system_id=2"], *FIX)

    assert "only 1, 2" in absent[1]
    assert status == 0 and "WARN  one vehicle" in output
    assert PARAMETER_SET in ours.output() and PARAMETER_SET not in other.output()


def test_two_vehicles_with_one_id_are_refused():
    overrides = free_port_overrides()
    second = [*free_port_overrides(), overrides[0]]
    with LabProcess(LAB_YAML, overrides) as one, LabProcess(LAB_YAML, second) as two:
        status, output = check(overrides, *FIX)

    assert status == 3 and "several autopilots answer as system 1" in output
    assert PARAMETER_SET not in one.output() + two.output()


def test_only_a_plain_key_waives_the_pilot():
    overrides = [*free_port_overrides(), AS_HARDWARE, "sim.px4_parameters={RC_MAP_KILL_SW: 0}"]
    with LabProcess(LAB_YAML, overrides) as lab:
        lab.inject("transmitter_off")
        check(overrides, *FIX)
        strict = check(overrides)
        waived = check([*overrides, "safety.fly_without_pilot=true"])

    assert failed_checks(strict[1]) == {"transmitter", "kill switch"}
    assert waived[0] == 0 and "WARN  pilot" in waived[1]


def test_a_partner_who_comes_later_has_no_timesync_to_answer():
    overrides = free_port_overrides()
    with LabProcess(LAB_YAML, overrides) as lab:
        check(overrides, *FIX)
        lab.inject("timesync_partner")
        assert check(overrides)[0] == 0


def test_a_px4_that_keeps_its_first_caller_is_explained():
    overrides = [*free_port_overrides(), f"autopilot.url=udpout://127.0.0.1:{free_ports(1)[0]}"]
    with LabProcess(LAB_YAML, overrides):
        first, second = check(overrides, *FIX), check(overrides)

    assert first[0] == 0 and "answers only its first caller" in second[1]


def test_the_lines_that_calibration_prints_are_the_right_config():
    room = free_port_overrides()
    true = ["up_axis=z", "body_yaw_offset_rad=-1.2", "body_tilt_offset_rad=[0.15, -0.05]"]
    true = [f"mocap.{key}" for key in (*true, "body_offset_m=[0.05, 0, -0.08]")]
    with LabProcess(LAB_YAML, [*room, *true]) as lab:
        assert check(room, "--calibrate", typed="n\n")[0] == 3
        lab.inject("hand")
        status, output = check(room, "--calibrate", "--yes")

    assert (status, failed_checks(output)) == (3, {"up axis", "nose", "tilt", "pivot"})
    lines = output.partition("mocap:\n")[2]
    assert "up_axis: z" in lines
    numbers = list(map(float, re.findall(r"-?\d+\.\d+", lines)))
    assert numbers == pytest.approx([-1.2, 0.15, -0.05, 0.05, 0, -0.08], abs=0.012)
    assert not any(sample.vision_s for sample in lab.truth())
