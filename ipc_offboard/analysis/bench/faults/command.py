"""A command of ours on a terminal of its own, as in an ssh login."""

import os
import re
import select
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Self

_ESCAPES = re.compile(r"\x1b\[[0-9;?]*[A-Za-z]|\r")
_KEYS = {"Ctrl-C": b"\x03", "l": b"l"}
# Not a `preexec_fn`, which is unsafe while another rehearsal runs on another thread.
_LOG_IN = "import os, sys; os.login_tty(os.dup(0)); os.execv(sys.argv[1], sys.argv[1:])"


class Command:
    """`arguments` are what follows `python -m`."""

    def __init__(self, arguments: Sequence[str], state_folder: Path) -> None:
        self.exit_status: int | None = None
        self.cores = 0.0  # once it has exited: its processor time, over its wall time
        self._started_s = time.monotonic()
        self._terminal: int | None
        self._terminal, far_end = os.openpty()
        self._output = b""
        self._process = subprocess.Popen(
            [sys.executable, "-S", "-c", _LOG_IN, sys.executable, "-m", *arguments],
            stdin=far_end,
            env=os.environ
            | {"TERM": "xterm", "COLUMNS": "200", "XDG_STATE_HOME": str(state_folder)},
        )
        os.close(far_end)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._process.kill()
        self._process.wait()
        self._hang_up()

    @property
    def output(self) -> str:
        return _ESCAPES.sub("", self._output.decode(errors="replace"))

    def watch(
        self, timeout_s: float, until: Callable[[], bool] = lambda: False, period_s: float = 0.05
    ) -> bool:
        """Read the terminal until that, or until the command has exited."""
        deadline_s = time.monotonic() + timeout_s
        while not (has_come := until()) and (left_s := deadline_s - time.monotonic()) > 0:
            has_exited = self._has_exited()
            if not self._read(min(left_s, period_s)) and has_exited:
                break
        return has_come

    def suffer(self, cause: str, duration_s: float = 0.0) -> None:
        if cause == "hang up":
            self._hang_up()
        elif cause in _KEYS and self._terminal is not None:
            os.write(self._terminal, _KEYS[cause])
        else:
            self._signal(signal.Signals[cause])
        if cause == "SIGSTOP":
            self.watch(duration_s)
            self._signal(signal.SIGCONT)

    def _signal(self, number: signal.Signals) -> None:
        if not self._has_exited():
            os.kill(self._process.pid, number)

    def _has_exited(self) -> bool:
        """By `wait4`, which tells this one command's processor time."""
        if self.exit_status is None:
            pid, status, used = os.wait4(self._process.pid, os.WNOHANG)
            if pid:
                self.exit_status = self._process.returncode = os.waitstatus_to_exitcode(status)
                self.cores = (used.ru_utime + used.ru_stime) / (time.monotonic() - self._started_s)
        return self.exit_status is not None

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

    def _hang_up(self) -> None:
        if self._terminal is not None:
            os.close(self._terminal)
            self._terminal = None
