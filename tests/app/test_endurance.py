"""Eight minutes on the wall clock, through real sockets."""

import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from ipc_offboard.core.outputs import Tick
from ipc_offboard.runs.flight_log import read_records
from ipc_offboard.sim.lab.process import LabProcess, free_port_overrides
from tests.support.flights import LAB_YAML, command_line

MINUTES = 8
LAP_S = 40


def resident_mb(pid):
    status = Path(f"/proc/{pid}/status").read_text()
    return int(re.search(r"VmRSS:\s*(\d+)", status)[1]) / 1024


@pytest.mark.slow
@pytest.mark.realtime
@pytest.mark.timeout(60 * (MINUTES + 10))
@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_memory_and_timing_stay_flat(tmp_path):
    values = [
        *free_port_overrides(),
        f"reference.laps={60 * MINUTES / LAP_S}",
        "sim.battery_s=null",
    ]
    command = command_line("fly", values, "--yes", "--out", tmp_path / "run")
    sizes_mb = []
    with (
        LabProcess(LAB_YAML, values),
        (tmp_path / "output.txt").open("w") as output,
        subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=output) as fly,
    ):
        for _ in range(MINUTES):
            with pytest.raises(subprocess.TimeoutExpired):  # it is still flying
                fly.wait(60)
            (recorder,) = Path(f"/proc/{fly.pid}/task/{fly.pid}/children").read_text().split()
            sizes_mb.append((resident_mb(fly.pid), resident_mb(recorder)))
            print("flight {:.2f} MB, recorder {:.2f} MB".format(*sizes_mb[-1]), flush=True)
        assert fly.wait() == 0
    ticks_ms = [tick.tick_ms for tick in read_records(tmp_path / "run" / "flight.mcap", [Tick])]
    early_ms, *_, late_ms = (np.median(part) for part in np.array_split(ticks_ms, 6))
    print(f"median tick {early_ms:.3f} ms in the first sixth, {late_ms:.3f} in the last")
    flight_mb, recorder_mb = np.max(sizes_mb[1:], axis=0) - sizes_mb[1]
    assert flight_mb < 0.5 and recorder_mb < 1.5  # the log's index gains an entry each second
    assert late_ms < 1.5 * early_ms
