"""Starts the programs that the lab drives, PX4 and Gazebo, so that none outlives it."""

import ctypes
import os
import resource
import signal
import subprocess
import sys
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path

_PR_SET_PDEATHSIG, _PR_CAPBSET_DROP, _CAP_SYS_NICE = 1, 24, 23


def start_program(
    command: Sequence[str], variables: Mapping[str, str], log_path: Path, stack: ExitStack
) -> subprocess.Popen[bytes]:
    """What it prints is added to the log. It ends with the stack, as does all that it started."""
    with log_path.open("ab") as log:
        process = subprocess.Popen(
            command,
            env=variables,
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=subprocess.STDOUT,
            start_new_session=True,
            preexec_fn=_confine,
        )
    stack.callback(_kill, process)
    return process


def _kill(process: subprocess.Popen[bytes]) -> None:
    """A clean exit would wait for simulated time that no longer passes."""
    with suppress(ProcessLookupError):
        os.killpg(process.pid, signal.SIGKILL)
    process.wait()


def _confine() -> None:
    """End with the lab, and never outrank it: PX4 spins when its links close, and at its usual
    real-time priority it would freeze the computer, the dying lab included."""
    if sys.platform == "linux":
        resource.setrlimit(resource.RLIMIT_RTPRIO, (0, 0))
        prctl = ctypes.CDLL(None).prctl
        prctl(_PR_CAPBSET_DROP, _CAP_SYS_NICE, 0, 0, 0)  # root's exemption from that limit
        prctl(_PR_SET_PDEATHSIG, signal.SIGKILL, 0, 0, 0)
