import pytest

from ipc_offboard.sim.lab.process import LabProcess, free_port_overrides
from tests.support.flights import LAB_YAML, command_line, run_command, summary_of

pytestmark = [pytest.mark.realtime, pytest.mark.slow]


def test_a_flight_over_vrpn(tmp_path):
    overrides = [*free_port_overrides(), "mocap.protocol=vrpn", "mocap.up_axis=z"]
    overrides.append("reference={kind: hover, duration_s: 2}")
    with LabProcess(LAB_YAML, overrides) as lab:
        status, output = run_command(command_line("fly", overrides, "--yes", "--out", tmp_path))

    assert (status, summary_of(tmp_path)["outcome"]) == (0, "completed")
    assert "VRPN 07.38" in output
    assert max(sample.position_m[2] for sample in lab.truth()) == pytest.approx(1.3, abs=0.15)
