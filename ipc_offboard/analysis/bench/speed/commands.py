"""The part of `bench speed` that runs the commands themselves, as a user does."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any, NamedTuple

from ipc_offboard.analysis.bench.tables import Table
from ipc_offboard.config.loader import shipped_configs
from ipc_offboard.core.errors import UserError
from ipc_offboard.runs.flight_log import read_records
from ipc_offboard.runs.run_files import LOG, SUMMARY
from ipc_offboard.sim.lab.process import LabProcess, free_port_overrides

_BYTES_A_RSS_UNIT = 1 if sys.platform == "darwin" else 1024


class Usage(NamedTuple):
    first_line_s: float
    wall_s: float
    cpu_s: float
    peak_mb: float


def process_table() -> Table:
    config = shipped_configs() / "lab.yaml"
    with tempfile.TemporaryDirectory() as scratch:
        flown, simulated = Path(scratch, "fly"), Path(scratch, "sim")
        overrides = free_port_overrides()
        options = [f"--config={config}", *(f"--set={override}" for override in overrides)]
        with LabProcess(config, overrides):
            check = _run("check", "--fix-params", "--yes", *options)
            fly = _run("fly", "--yes", f"--out={flown}", *options)
        sim = _run("sim", f"--config={config}", f"--out={simulated}")
        simulated_s = max(record.t_s for record in read_records(simulated / LOG))
        summary = json.loads((flown / SUMMARY).read_text())
    spacing = summary["setpoint_spacing_ms"]
    figures: dict[str, Any] = {
        "--help, s": min(_run("--help").wall_s for _ in range(3)),
        "warm start to the first check, s": check.first_line_s,
        "fly: cores": fly.cpu_s / fly.wall_s,
        "fly: peak memory, report included, MB": fly.peak_mb,
        "fly: median tick, ms": summary["tick_ms"]["p50"],
        "fly: mocap frame to setpoint, p99, ms": summary["mocap_to_setpoint_ms"]["p99"],
        "fly: setpoints within 15 ms, %": 100 * spacing["share_within_15_ms"],
        "fly: longest spacing, ms": spacing["max"],
        "sim: times real time, start-up and report included": simulated_s / sim.cpu_s,
    }
    rows = [{"figure": name, "value": value} for name, value in figures.items()]
    return Table("The commands, on configs/lab.yaml", rows)


def _run(*words: str) -> Usage:
    started_s = time.monotonic()
    with subprocess.Popen(
        [sys.executable, "-m", "ipc_offboard", *words],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    ) as process:
        assert process.stdout
        output = process.stdout.readline()
        first_line_s = time.monotonic() - started_s
        output += process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise UserError(f"`{words[0]}` failed, so it cannot be timed:\n{output[-2000:]}")
    peak_mb = usage.ru_maxrss * _BYTES_A_RSS_UNIT / 1e6
    return Usage(
        first_line_s, time.monotonic() - started_s, usage.ru_utime + usage.ru_stime, peak_mb
    )
