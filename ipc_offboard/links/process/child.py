"""Starts and ends a fresh interpreter. A fork would inherit locks that other threads hold."""

import contextlib
import os
import pickle
import signal
import socket
import subprocess
import sys
import tempfile
from collections.abc import Callable
from typing import Any

from ipc_offboard.core import fault_points
from ipc_offboard.core.errors import UserError
from ipc_offboard.links.process import bootstrap
from ipc_offboard.links.process.channel import Channel

START_PATIENCE_S = 120.0  # a user's file may import a large library, or load a model
WORKER = "a worker"  # the one kind of child that may fly a simulation
_MOST_CRASH_BYTES = 20_000


class ChildProcess:
    """Runs `job(channel)`, which must pickle, and whose first message is `greeting`.

    A `UserError` that it raises before that is raised here. The child has no real-time priority,
    no keyboard and none of the terminal's signals. On Linux it is killed when the starting thread
    ends, unless it `outlives` that. Otherwise it ends when it finds its channel closed.
    Unless it `greets`, nothing waits for it to load, and nothing may be sent before it has spoken.
    """

    def __init__(
        self,
        what: str,
        job: Callable[[Channel], None],
        niceness: int,
        *,
        outlives: bool = False,
        greets: bool = True,
    ) -> None:
        ours, theirs = socket.socketpair()
        self.what, self.channel = what, Channel(ours)
        self._crash_file = tempfile.TemporaryFile()  # noqa: SIM115
        descriptors = theirs.fileno(), self._crash_file.fileno()
        code = f"import {bootstrap.__name__} as child; child.main()"
        arguments = map(str, (*descriptors, os.getpid(), niceness, int(outlives)))
        # The hash seed keeps a set's order from run to run, so that a simulated script repeats.
        environment = {"PYTHONHASHSEED": "0", **os.environ}
        environment["PYTHONPATH"] = os.pathsep.join(map(os.path.abspath, sys.path))
        with theirs:
            self._process = subprocess.Popen(
                [sys.executable, "-u", "-P", "-c", code, *arguments, what],
                stdin=subprocess.DEVNULL,
                env=environment,
                pass_fds=descriptors,
                process_group=0,
            )
        if sys.platform == "linux":  # from here, or it would load at a flight's real-time priority
            with contextlib.suppress(OSError):
                os.sched_setscheduler(self.pid, os.SCHED_OTHER, os.sched_param(0))
        self.crash_report = ""  # once closed: where each thread was, if it crashed or was stuck
        try:
            # Pickled twice, so that a failed import is not a bad message.
            self.channel.send(pickle.dumps((fault_points.injector, job)), START_PATIENCE_S)
            self.greeting: Any = self._await_greeting() if greets else None
        except BaseException:
            self.close()
            raise

    @property
    def pid(self) -> int:
        return self._process.pid

    def fate(self, patience_s: float = 0.0) -> str | None:
        """How it ended, such as "crashed with SIGSEGV". None while it lives."""
        try:
            status = self._process.wait(patience_s)
        except subprocess.TimeoutExpired:
            return None
        if status >= 0:
            return f"exited with status {status}"
        names: dict[int, str] = {each: each.name for each in signal.Signals}
        return f"died of {names.get(-status, f'signal {-status}')}"

    def abort(self) -> None:
        """Without waiting. It notes where it is stuck first."""
        self._process.send_signal(bootstrap.DUMP_AND_DIE)

    def kill(self) -> None:
        """Without waiting. Unlike `abort`, it ends a process that is stopped."""
        self._process.kill()

    def close(self, patience_s: float = 0.0) -> None:
        """It has that long to end by itself. Whatever it has started ends with it."""
        if self._crash_file.closed:
            return
        self.channel.close()
        try:
            self.fate(patience_s)
        finally:
            with contextlib.suppress(OSError):
                os.killpg(self.pid, signal.SIGKILL)
            self._process.kill()
            self._process.wait()
            with self._crash_file as file:
                file.seek(0)
                self.crash_report = file.read(_MOST_CRASH_BYTES).decode(errors="replace")

    def _await_greeting(self) -> Any:
        for greeting in self.channel.receive(START_PATIENCE_S):
            if isinstance(greeting, UserError):
                raise greeting
            return greeting
        fate = self.fate(1.0) or f"took over {START_PATIENCE_S:g} s"
        self.close()
        raise UserError(f"{self.what} {fate} while it was loading.\n{self.crash_report}".strip())


def refuse_in_child(call: str) -> None:
    if bootstrap.what not in ("", WORKER):
        raise UserError(
            f"{call} cannot be called from a script's or a predictor's process. "
            'Put the call under `if __name__ == "__main__":`'
        )
