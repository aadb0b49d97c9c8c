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
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Self

from ipc_offboard.analysis.bench.faults import injection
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
vehicle: {mass_kg: 2.3, semi_axes_m: [0.38, 0.38, 0.15]}
mocap: {up_axis: y}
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

    def __init__(self, command: list[str], state_folder: Path) -> None:
        self._started_s, self._used_before_s = time.monotonic(), _used_by_children_s()
        self._terminal: int | None
        self._terminal, far_end = os.openpty()
        self._output = b""
        self.process = subprocess.Popen(
            command,
            preexec_fn=lambda: os.login_tty(far_end),
            pass_fds=[far_end],
            env=os.environ
            | {"TERM": "xterm", "COLUMNS": "200", "XDG_STATE_HOME": str(state_folder)},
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

    @property
    def cores(self) -> float:
        """Once it has exited."""
        return (_used_by_children_s() - self._used_before_s) / (time.monotonic() - self._started_s)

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
    """`folder` gets the config, the run, and the backup of the parameters."""
    config, run, setup = folder / "drill.yaml", folder / "run", drill.setup
    folder.mkdir(parents=True, exist_ok=True)
    config.write_text(CONFIG)
    settings = [*free_port_overrides(), *setup.settings]
    if setup.baud:
        settings.append(f"autopilot.url=serial://{folder.absolute() / 'port'}:{setup.baud}")
    options = [f"--config={config}", *(f"--set={setting}" for setting in settings)]
    with ExitStack() as stack:
        lab = LabProcess(config, settings, "px4" if px4_build else "builtin", px4_build)
        labs = [stack.enter_context(lab)]
        if setup.second_vehicle:
            second = [*settings, *free_port_overrides()[1:], "sim.system_id=2"]
            labs.append(stack.enter_context(LabProcess(config, second)))
        if setup.fixes_parameters_first:
            fix = ["check", "--fix-params", "--yes", "--set=safety.link_watch_s=0"]
            with _Fly([sys.executable, "-m", "ipc_offboard", *fix, *options], folder) as check:
                check.watch(_START_TIMEOUT_S)
        for fault in setup.faults:
            lab.inject(fault)
        fly = stack.enter_context(_Fly([*_command(drill, run), *options], folder))
        injected_s = time.monotonic() if drill.via is Via.SETUP else _inject(drill, lab, fly)
        fly.watch(_END_TIMEOUT_S)
        exit_status, cores = fly.process.poll(), fly.cores
        _await_rest(lab)
    if drill.via is Via.SETUP:  # what was wrong all along strikes at lift-off
        lifted = (sample.t_s for sample in lab.truth() if sample.armed and not sample.on_ground)
        injected_s = next(lifted, injected_s)
    (folder / "terminal.txt").write_text(fly.output)
    has_run = setup.command[0] == "fly"
    outcome, reason = _ending(fly.output, run) if has_run else _verdict(fly.output, exit_status)
    return Evidence(
        injected_s=injected_s,
        truth=lab.truth(),
        records=_records_since(injected_s, run / run_files.LOG) if has_run else [],
        exit_status=exit_status,
        outcome=outcome,
        reason=reason,
        output=fly.output,
        files={path.name for path in run.glob("*")},
        lab_output="".join(each.output() for each in labs),
        cores=cores,
    )


def _command(drill: Drill, run: Path) -> list[str]:
    entry = ["ipc_offboard"]
    if drill.via is Via.PATCH:
        entry = [injection.__name__, drill.cause, str(drill.duration_s)]
    out = [f"--out={run}"] if drill.setup.command[0] == "fly" else []
    return [sys.executable, "-m", *entry, *drill.setup.command, *out]


def _inject(drill: Drill, lab: LabProcess, fly: _Fly) -> float:
    """In mid-manoeuvre. Gives the time."""
    if not fly.watch(_START_TIMEOUT_S, lambda: _MISSION_BEGINS in fly.output):
        last_words = fly.output.strip().rpartition("\n")[2]
        raise UserError(f"the flight never reached its reference: {last_words}")
    fly.watch(_INJECT_AFTER_S)
    injected_s = time.monotonic()
    if drill.via is Via.LAB:
        lab.inject(drill.cause)
    else:
        fly.suffer("SIGUSR1" if drill.via is Via.PATCH else drill.cause, drill.duration_s)
    return injected_s


def _used_by_children_s() -> float:
    times = os.times()
    return times.children_user + times.children_system


def _await_rest(lab: LabProcess) -> None:
    """`fly` may have gone before the vehicle is down. A pilot's vehicle stays up."""
    deadline_s = time.monotonic() + _LANDING_TIMEOUT_S
    while time.monotonic() < deadline_s:
        time.sleep(0.5)
        states = re.findall(r"^(?:disarmed|armed, .*)$", lab.output(), re.MULTILINE)
        if not states or states[-1].endswith(("disarmed", "pilot")):
            return


def _ending(output: str, run: Path) -> tuple[str, str]:
    """From the last line or, where the terminal or the process has gone, from the summary."""
    if said := _LAST_LINE.findall(output):
        return said[-1][0], said[-1][1]
    summary = json.loads((run / run_files.SUMMARY).read_text())
    return summary["outcome"], summary["reason"]


def _verdict(output: str, exit_status: int | None) -> tuple[str, str]:
    """Of `check`, in the terms of a flight."""
    outcome = Outcome.COMPLETED if exit_status == 0 else Outcome.REFUSED
    return outcome.value, " ".join(output[output.find("FAIL") :].split())


def _records_since(t_s: float, log: Path) -> list[Record]:
    return [record for record in read_records(log) if record.t_s >= t_s]
