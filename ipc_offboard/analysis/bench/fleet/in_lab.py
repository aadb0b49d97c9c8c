"""Two vehicles in the virtual lab swap places. On their way back, one's process is killed."""

import os
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ipc_offboard.config.loader import shipped_configs
from ipc_offboard.sim.lab.process import LabProcess, free_port_overrides

NAMES = ("left", "right")
_PATIENCE_S = 600.0
_GOAL_M, _SWAPPED_M = 1.4, 0.3  # along x, as configs/fleet.yaml has it
_KILLED_AFTER_S = 1.0  # of the return: they then fly toward each other


def swap_and_kill(px4_build: Path | None) -> dict[str, Any]:
    """Judged by the lab's truth. Without a build, on the built-in autopilot."""
    path, overrides = shipped_configs() / "fleet.yaml", free_port_overrides(NAMES)
    autopilot = "px4" if px4_build else "builtin"
    command = [sys.executable, "-m", "ipc_offboard", "fly", f"--config={path}", "--yes"]
    command += [f"--set={each}" for each in overrides]
    with (
        tempfile.TemporaryDirectory() as folder,
        (said := Path(folder, "output.txt")).open("wb") as output,
        LabProcess(path, overrides, autopilot, px4_build) as lab,
    ):
        command.append(f"--out={folder}/run")
        environment = os.environ | {"XDG_STATE_HOME": folder}  # for the saved parameters
        parent = subprocess.Popen(
            command, stdin=subprocess.DEVNULL, stdout=output, stderr=output, env=environment
        )
        try:
            _wait(lambda: parent.poll() is not None or "right: returning" in said.read_text())
            left_m, right_m = (lab.truth_of(name)[-1].position_m[0] for name in NAMES)
            time.sleep(_KILLED_AFTER_S)
            if was_killed := parent.poll() is None:
                os.kill(process_of(parent.pid, "right"), signal.SIGKILL)
            _wait(lambda: parent.poll() is not None)
        finally:
            parent.kill()
            parent.wait()
        _wait(lambda: not any(lab.truth_of(name)[-1].armed for name in NAMES), 1.0)
        truths = [lab.truth_of(name) for name in NAMES]
        last_words = said.read_text().strip().rpartition("\n")[2]
    swapped = max(abs(left_m - _GOAL_M), abs(right_m + _GOAL_M)) < _SWAPPED_M
    landed = sum(truth[-1].on_ground and not truth[-1].armed for truth in truths)
    touched = sum(any(each.collision for each in truth) for truth in truths)
    return {
        "autopilot": autopilot,
        "swapped": swapped,
        "on_the_floor": landed,
        "touched": touched,
        "least_gap_m": min(each.gap_m for each in truths[0] if each.gap_m is not None),
        "passed": swapped and was_killed and landed == len(NAMES) and not touched,
        "ending": last_words,
    }


def process_of(parent_pid: int, vehicle: str) -> int:
    children = Path(f"/proc/{parent_pid}/task/{parent_pid}/children").read_text().split()
    name = f"vehicle {vehicle!r}".encode()
    return next(int(pid) for pid in children if name in Path(f"/proc/{pid}/cmdline").read_bytes())


def _wait(until: Callable[[], bool], period_s: float = 0.05) -> None:
    deadline_s = time.monotonic() + _PATIENCE_S
    while not until() and time.monotonic() < deadline_s:
        time.sleep(period_s)
