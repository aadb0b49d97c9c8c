"""One rehearsal: a real `fly` on a terminal, a real `lab`, and a fault in mid-manoeuvre."""

import json
import os
import re
import select
import signal
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Self

from ipc_offboard.analysis.bench.faults import sabotage
from ipc_offboard.analysis.bench.faults.drills import Drill, Via
from ipc_offboard.analysis.bench.faults.evidence import Evidence
from ipc_offboard.core.errors import UserError
from ipc_offboard.core.outputs import Outcome
from ipc_offboard.core.records import Record
from ipc_offboard.runs import run_files
from ipc_offboard.runs.flight_log import read_records
from ipc_offboard.sim.lab.process import LabProcess, free_port_overrides

# There and back along x, at up to 0.8 m/s: the paper's top speed.
CONFIG = """\
room: {min_m: [-2.4, -2.3, 0], max_m: [2.5, 2.5, 3]}
reference:
  {kind: waypoints, points_m: [[-1.6, 0, 1.5], [-0.2, 0, 1.5], [-1.6, 0, 1.5]], segment_s: 3.3}
obstacles: [{name: box, semi_axes_m: [0.1, 0.1, 0.1], mocap_body: box}]
safety: {takeoff_height_m: 1.5}
sim:
  bodies: {box: {kind: circle, centre_m: [1.7, 2, 1.3], radius_m: 0.2, speed_m_s: 0.4}}
"""
_MISSION_BEGINS = "on the reference"
_INJECT_AFTER_S = 1.45
_START_TIMEOUT_S = 90.0
_END_TIMEOUT_S = 60.0
_LANDING_TIMEOUT_S = 20.0
_ESCAPES = re.compile(r"\x1b\[[0-9;?]*[A-Za-z]|\r")
_LAST_LINE = re.compile(rf"^({'|'.join(Outcome)}): (.*)$", re.MULTILINE)


class _Fly:
    """`fly` with a terminal of its own, as in an ssh login."""

    def __init__(self, command: list[str]) -> None:
        self._terminal: int | None
        self._terminal, far_end = os.openpty()
        self._output = b""
        self.process = subprocess.Popen(
            command,
            preexec_fn=lambda: os.login_tty(far_end),
            pass_fds=[far_end],
            env=os.environ | {"TERM": "xterm", "COLUMNS": "200"},
        )
        os.close(far_end)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.process.kill()
        self.process.wait()
        self.hang_up()

    @property
    def output(self) -> str:
        return _ESCAPES.sub("", self._output.decode(errors="replace"))

    def watch(self, timeout_s: float, until: Callable[[], bool] = lambda: False) -> bool:
        """Read the terminal until that, or until `fly` has exited."""
        deadline_s = time.monotonic() + timeout_s
        while not until() and (left_s := deadline_s - time.monotonic()) > 0:
            has_exited = self.process.poll() is not None
            if not self._read(min(left_s, 0.05)) and has_exited:
                break
        return until()

    def _read(self, timeout_s: float) -> bool:
        if self._terminal is not None:
            if not select.select([self._terminal], [], [], timeout_s)[0]:
                return False
            with suppress(OSError):  # the far end has closed
                if data := os.read(self._terminal, 65536):
                    self._output += data
                    return True
        time.sleep(timeout_s)
        return False

    def hang_up(self) -> None:
        if self._terminal is not None:
            os.close(self._terminal)
            self._terminal = None

    def suffer(self, cause: str, duration_s: float) -> None:
        if cause == "hang up":
            self.hang_up()
        elif cause == "Ctrl-C" and self._terminal is not None:
            os.write(self._terminal, b"\x03")
        else:
            self.process.send_signal(signal.Signals[cause])
        if cause == "SIGSTOP":
            self.watch(duration_s)
            self.process.send_signal(signal.SIGCONT)


def rehearse(drill: Drill, folder: Path, px4_build: Path | None = None) -> Evidence:
    """`folder` gets the config and the run."""
    config, run = folder / "drill.yaml", folder / "run"
    folder.mkdir(parents=True, exist_ok=True)
    config.write_text(CONFIG)
    ports = free_port_overrides()
    entry = ["ipc_offboard"]
    if drill.via is Via.PATCH:
        entry = [sabotage.__name__, drill.cause, str(drill.duration_s)]
    command = [sys.executable, "-m", *entry, "fly", "--yes", f"--config={config}", f"--out={run}"]
    with (
        LabProcess(config, ports, "px4" if px4_build else "builtin", px4_build) as lab,
        _Fly([*command, *(f"--set={port}" for port in ports)]) as fly,
    ):
        if not fly.watch(_START_TIMEOUT_S, lambda: _MISSION_BEGINS in fly.output):
            last_words = fly.output.strip().rpartition("\n")[2]
            raise UserError(f"the flight never reached its reference: {last_words}")
        fly.watch(_INJECT_AFTER_S)
        injected_s = time.monotonic()
        if drill.via is Via.LAB:
            lab.inject(drill.cause)
        else:
            fly.suffer("SIGUSR1" if drill.via is Via.PATCH else drill.cause, drill.duration_s)
        fly.watch(_END_TIMEOUT_S)
        exit_status = fly.process.poll()
        _await_rest(lab)
    outcome, reason = _ending(fly.output, run)
    (folder / "terminal.txt").write_text(fly.output)
    files = {path.name for path in run.iterdir()}
    records = _records_since(injected_s, run / run_files.LOG)
    return Evidence(
        injected_s, lab.truth(), records, exit_status, outcome, reason, fly.output, files
    )


def _await_rest(lab: LabProcess) -> None:
    """`fly` may have gone before the vehicle is down. A pilot's vehicle stays up."""
    deadline_s = time.monotonic() + _LANDING_TIMEOUT_S
    while time.monotonic() < deadline_s:
        time.sleep(0.5)
        if re.findall(r"^(?:disarmed|armed, .*)$", lab.output(), re.MULTILINE)[-1].endswith(
            ("disarmed", "pilot")
        ):
            return


def _ending(output: str, run: Path) -> tuple[str, str]:
    """From the last line or, where the terminal or the process has gone, from the summary."""
    if said := _LAST_LINE.findall(output):
        return said[-1][0], said[-1][1]
    summary = json.loads((run / run_files.SUMMARY).read_text())
    return summary["outcome"], summary["reason"]


def _records_since(t_s: float, log: Path) -> list[Record]:
    return [record for record in read_records(log) if record.t_s >= t_s]
