"""The part of `bench speed` that runs the commands themselves, as a user does."""

import json
import math
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ipc_offboard.analysis.bench.speed.bare_timer import bare_timer
from ipc_offboard.analysis.bench.speed.flood import FLOOD_HZ, find_broker, mqtt_flood
from ipc_offboard.analysis.bench.tables import Table
from ipc_offboard.config.loader import shipped_configs
from ipc_offboard.core.errors import UserError
from ipc_offboard.core.outputs import Tick
from ipc_offboard.runs.flight_log import read_records
from ipc_offboard.runs.run_files import LOG, SUMMARY
from ipc_offboard.runs.summary import SPACING_LIMIT_MS
from ipc_offboard.sim.lab.process import LabProcess, free_port_overrides

CROWD_BODIES, CROWD_HZ = 20, 240
_AVOID_ALL = "mocap.other_bodies_semi_axes_m=[0.15, 0.15, 0.15]"
_BYTES_A_RSS_UNIT = 1 if sys.platform == "darwin" else 1024
_Figures: TypeAlias = dict[str, float]
_SIMULATE_TURNS = 5
# Only the public API, which every version has. The first flight pays for the imports.
_TIME_SIMULATE = """
import sys, time
import ipc_offboard as ipc

config = ipc.load_config(sys.argv[1])
for out in (sys.argv[2] + "/first", None, sys.argv[2] + "/second"):
    started_s = time.process_time()
    ipc.simulate(config, out=out)
    print(time.process_time() - started_s)
"""


class Usage(NamedTuple):
    """Of a command and its child processes."""

    first_line_s: float
    wall_s: float
    cpu_s: float
    peak_mb: float  # of the largest


class Program:
    """This version or, given its `checkout`, another. All fly in this version's lab."""

    def __init__(self, scratch: Path, checkout: Path | None = None) -> None:
        self._scratch, self._environment = scratch, dict(os.environ)
        self._config = (checkout / "configs" if checkout else shipped_configs()) / "lab.yaml"
        # A version that could follow the lab's clock must not be timed by it.
        keys = (checkout or Path(__file__).parents[4]) / "ipc_offboard/config/autopilot.py"
        can_follow = keys.is_file() and "sitl_clock" in keys.read_text()
        self._on_wall_clock = ["autopilot.sitl_clock=wall"] * can_follow
        if checkout:
            if not (self._config.is_file() and (checkout / "ipc_offboard").is_dir()):
                raise UserError(f"{checkout} is no checkout of ipc_offboard. Give its top folder")
            self._environment["PYTHONPATH"] = str(checkout)

    def start_up(self) -> _Figures:
        overrides = _ports()
        with LabProcess(self._config, overrides):
            options = ("--fix-params", "--yes", *self._options(overrides))
            first_line_s = min(self._run("check", *options).first_line_s for _ in range(2))
        return {
            "--help, s": min(self._run("--help").wall_s for _ in range(3)),
            "to the first check, s": first_line_s,
        }

    def sim(self) -> _Figures:
        out = Path(tempfile.mkdtemp(dir=self._scratch))
        cpu_s = min(self._run("sim", f"--out={out}", *self._options()).cpu_s for _ in range(3))
        return {
            "times real time": max(record.t_s for record in read_records(out / LOG)) / cpu_s,
            "median tick, ms": _summary(out)["tick_ms"]["p50"],
        }

    def simulate_s(self) -> list[float]:
        """Processor time of `simulate`: without a run folder, and with one and its report."""
        out = tempfile.mkdtemp(dir=self._scratch)
        command = [sys.executable, "-P", "-c", _TIME_SIMULATE, str(self._config), out]
        done = subprocess.run(command, env=self._environment, capture_output=True, text=True)
        if done.returncode:
            raise UserError(f"`simulate` failed, so it cannot be timed:\n{done.stderr[-2000:]}")
        return [float(line) for line in done.stdout.split()[-2:]]

    def fly(self, values: Sequence[str] = (), lab_values: Sequence[str] = ()) -> _Figures:
        out, overrides = Path(tempfile.mkdtemp(dir=self._scratch)), [*_ports(), *values]
        overrides += self._on_wall_clock
        with LabProcess(self._config, [*overrides, *lab_values]), bare_timer() as wakes_s:
            usage = self._run("fly", "--yes", f"--out={out}", *self._options(overrides))
        sent_s, state_s = np.array(
            [
                (tick.t_s + tick.tick_ms / 1e3, tick.estimate.state.t_s)
                for tick in read_records(out / LOG, [Tick])
                if isinstance(tick, Tick) and tick.setpoint
            ]
        ).T
        is_first_use = np.diff(state_s, prepend=math.nan) > 0
        median_ms, p99_ms = np.percentile(1e3 * (sent_s - state_s)[is_first_use], [50, 99])
        meanwhile_s = [t_s for t_s in wakes_s if sent_s[0] <= t_s <= sent_s[-1]]
        return {
            "cores": usage.cpu_s / usage.wall_s,
            "peak memory, MB": usage.peak_mb,
            "median tick, ms": _summary(out)["tick_ms"]["p50"],
            "odometry to setpoint, median, ms": float(median_ms),
            "odometry to setpoint, p99, ms": float(p99_ms),
            "setpoints within 15 ms, %": _timely_percent(sent_s.tolist()),
            "a bare timer within 15 ms, %": _timely_percent(meanwhile_s),
        }

    def _options(self, overrides: Sequence[str] = ()) -> list[str]:
        return [f"--config={self._config}", *(f"--set={override}" for override in overrides)]

    def _run(self, *words: str) -> Usage:
        started_s = time.monotonic()
        with subprocess.Popen(
            [sys.executable, "-P", "-m", "ipc_offboard", *words],
            env=self._environment,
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


def command_table(beside: Path | None) -> Table:
    """The versions take turns, so that a slow spell hits both."""
    rows: dict[str, dict[str, Any]] = {}
    note = (
        "A command's start-up and report are included. By processor time, `sim` is the best of "
        f"three, and `simulate` of {_SIMULATE_TURNS}."
    )
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        programs = {"value": Program(scratch)}
        if beside:
            programs["beside"] = Program(scratch, beside.resolve())

        def measure(case: str, job: Callable[[Program], _Figures]) -> None:
            for column, program in programs.items():
                for name, value in job(program).items():
                    figure = f"{case}: {name}"
                    rows.setdefault(figure, {"figure": figure})[column] = value

        measure("start", Program.start_up)
        measure("fly", Program.fly)
        measure(
            f"fly, {CROWD_BODIES} bodies at {CROWD_HZ} Hz",
            lambda each: each.fly([_AVOID_ALL], _crowd()),
        )
        if broker := find_broker():
            with mqtt_flood(broker, scratch) as values:
                measure(f"fly, {FLOOD_HZ} MQTT messages a second", lambda each: each.fly(values))
        else:
            note += " Install mosquitto to measure the MQTT flood too."
        measure("sim", Program.sim)
        measure("simulate", _simulate_figures(list(programs.values())).__getitem__)
    return Table("The commands, on configs/lab.yaml", list(rows.values()), note)


def _simulate_figures(programs: Sequence[Program]) -> dict[Program, _Figures]:
    turns_s = [[each.simulate_s() for each in programs] for _ in range(_SIMULATE_TURNS)]
    return {
        each: {"alone, s": alone_s, "added by the run folder and report, s": whole_s - alone_s}
        for each, (alone_s, whole_s) in zip(programs, np.min(turns_s, axis=0).tolist(), strict=True)
    }


def _crowd() -> list[str]:
    """For the lab: more bodies, which circle just outside the room so that the flight holds."""
    values = [f"sim.cameras.rate_hz={CROWD_HZ}"]
    for number, rad in enumerate(np.linspace(0, math.tau, CROWD_BODIES - 2, endpoint=False)):
        centre_m = [4.5 * math.cos(rad), 4.5 * math.sin(rad), 1.2]
        motion = {"kind": "circle", "centre_m": centre_m, "radius_m": 0.4, "speed_m_s": 0.6}
        values.append(f"sim.bodies.body_{number}={json.dumps(motion)}")
    return values


def _ports() -> list[str]:
    return [each for each in free_port_overrides() if "vrpn" not in each]  # 0.1 has no such key


def _summary(run: Path) -> Any:
    return json.loads((run / SUMMARY).read_text())


def _timely_percent(times_s: Sequence[float]) -> float:
    return 100 * float(np.mean(1e3 * np.diff(times_s) <= SPACING_LIMIT_MS))
