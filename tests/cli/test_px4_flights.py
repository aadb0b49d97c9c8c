"""The shipped lab.yaml on real PX4 firmware."""

import math

import pytest

from ipc_offboard.analysis.bench.nose import last_nose_advice
from ipc_offboard.config.loader import load_config
from ipc_offboard.sim.lab.process import LabProcess, free_port_overrides
from tests.support.flights import (
    LAB_YAML,
    command_line,
    failed_checks,
    run_command,
    summary_of,
)
from tests.support.px4 import PAPER_VEHICLE, stock_sih

pytestmark = [pytest.mark.px4, pytest.mark.realtime]


def fly(overrides, folder):
    status, output = run_command(command_line("fly", overrides, "--yes", "--out", folder))
    summary = summary_of(folder)
    assert (status, summary["outcome"]) == (0, "completed"), summary["reason"]
    assert summary["min_separation"] > 1
    assert summary["solver_failures"] == 0
    assert "PX4 lands" not in output, "the touchdown is ours"
    print(f"RMSE {summary['tracking_rmse_m']:.2f} m, least gap {summary['min_gap_m']:.2f} m")
    return summary, output


@pytest.mark.parametrize("vehicle", [{}, PAPER_VEHICLE], ids=["stock", "paper"])
def test_sih_without_mocap(px4_build, tmp_path, vehicle):
    overrides = free_port_overrides()
    with stock_sih(px4_build, load_config(LAB_YAML, overrides).autopilot.url, vehicle) as sih:
        summary, output = fly(overrides, tmp_path)

    assert "no NatNet server answers, and this is SITL" in output
    assert "COM_OF_LOSS_T 1 -> 0.15" in output
    assert summary_of(tmp_path)["tracking_rmse_m"] < 0.6
    heights_m = [(state.alt - sih.truth[0][1].alt) / 1e3 for _, state in sih.truth]
    assert 0.6 < max(heights_m) < 1.5
    assert summary["peak_tilt_rad"] < 0.6, "SIH's floor holds a vehicle that touches it"
    assert heights_m[-1] < 0.05  # SIH's floor acts only once the thrust is down, so it may be below


@pytest.mark.parametrize(
    "start",
    [[], ["sim.start_position_m=[1.0, -1.4, 0]", "sim.start_yaw_rad=2.094"]],
    ids=["centred", "off-centre and turned"],
)
def test_virtual_lab_on_mocap_alone(px4_build, tmp_path, start):
    overrides = [*free_port_overrides(), *start]
    with LabProcess(LAB_YAML, overrides, "px4", px4_build) as lab:
        _, output = fly(overrides, tmp_path)

    truth = lab.truth()
    assert ("at (1.00, -1.40, 0.15) m, heading 120°" in output) == bool(start)
    assert summary_of(tmp_path)["tracking_rmse_m"] < 0.4
    assert not any(sample.collision for sample in truth)
    assert min(sample.separation for sample in truth) > 1.2
    assert truth[-1].on_ground and not truth[-1].armed
    *_, last_aloft = (sample for sample in truth if sample.position_m[2] > 0.155)
    off_m = math.dist(truth[-1].position_m, truth[0].position_m)
    print(f"touchdown at {last_aloft.speed_m_s:.2f} m/s, {off_m:.3f} m from the spot")
    assert (last_aloft.mode, last_aloft.speed_m_s < 0.5, off_m < 0.1) == ("offboard", True, True)


@pytest.mark.slow
def test_on_mocap_alone_over_serial(px4_build, tmp_path):
    overrides = [*free_port_overrides(), f"autopilot.url=serial://{tmp_path}/port:460800"]
    with LabProcess(LAB_YAML, overrides, "px4", px4_build) as lab:
        fly(overrides, tmp_path / "run")

    assert not any(sample.collision for sample in lab.truth())


@pytest.mark.slow
def test_a_wrong_nose_lands_safely_on_a_vehicle_that_vibrates(px4_build, tmp_path):
    off_rad = math.radians(-90)
    overrides = [*free_port_overrides(), f"sim.body_yaw_offset_rad={off_rad}"]
    with LabProcess(LAB_YAML, [*overrides, "sim.vibration_rad_s=0.1"], "px4", px4_build) as lab:
        status, output = run_command(command_line("fly", overrides, "--yes", "--out", tmp_path))

    truth = lab.truth()
    aloft = [sample for sample in truth if not sample.on_ground]
    landing_s = next(sample.t_s for sample in truth if sample.mode == "land")
    drift_m = max(math.dist(sample.position_m[:2], truth[0].position_m[:2]) for sample in truth)
    print(f"Land {landing_s - aloft[0].t_s:.2f} s after lift-off, drift {drift_m:.2f} m")
    assert status == 1 and not any(sample.collision for sample in truth)
    assert truth[-1].on_ground and not truth[-1].armed
    assert landing_s - aloft[0].t_s < 1 and drift_m < 0.5
    advice = last_nose_advice(output.splitlines()[-1], off_rad)
    assert advice.error_deg <= max(3, advice.admitted_deg or 0)


def test_px4_says_why_it_would_not_arm(px4_build):
    overrides = free_port_overrides()
    url = load_config(LAB_YAML, overrides).autopilot.url
    with stock_sih(px4_build, url, {"SYS_HAS_MAG": 3}):
        status, output = run_command(command_line("check", overrides, "--fix-params", "--yes"))

    assert (status, failed_checks(output)) == (3, {"ready to arm"})
    assert "compass" in output.partition("PX4 would not arm: ")[2].lower()
