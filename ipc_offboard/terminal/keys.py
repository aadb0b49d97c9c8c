"""Single keys from the terminal, on their own thread so that they work when output is stuck."""

import contextlib
import os
import select
import sys
import termios
import threading
from collections.abc import Callable
from typing import Any, Self

from ipc_offboard.core.inputs import Clock, OperatorRequest, Wish
from ipc_offboard.core.records import Record
from ipc_offboard.links import clock
from ipc_offboard.terminal.streams import descriptor_of

KEYS = {b"h": Wish.HOLD, b"r": Wish.RESUME, b"l": Wish.LAND}

_POLL_S = 0.1
_INPUT_FLAGS, _LOCAL_FLAGS, _CHARACTERS = 0, 3, 6


class Keyboard:
    """A listener and context manager. It leaves the keyboard alone until the first `Clock`.

    It does nothing unless standard input is a terminal with this process in its foreground.
    """

    def __init__(self, submit: Callable[[OperatorRequest], None]) -> None:
        self._submit = submit
        fd = descriptor_of(sys.stdin)
        self._fd = -1 if fd is None else fd
        self._has_begun = False
        self._saved: list[Any] | None = None
        self._closed = threading.Event()
        self._thread = threading.Thread(target=self._listen, name="keys", daemon=True)

    @property
    def is_available(self) -> bool:
        return _is_ours(self._fd)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._closed.set()
        if self._saved is not None:
            self._thread.join(5 * _POLL_S)
            with contextlib.suppress(termios.error):  # the terminal may be gone
                if self.is_available:
                    termios.tcsetattr(self._fd, termios.TCSANOW, self._saved)

    def __call__(self, record: Record) -> None:
        if not self._has_begun and isinstance(record, Clock):
            self._has_begun = True
            with contextlib.suppress(termios.error):
                if self.is_available:
                    self._saved = _take_single_keys(self._fd)
                    self._thread.start()

    def _listen(self) -> None:
        with contextlib.suppress(OSError):
            while not self._closed.is_set():
                if not select.select([self._fd], [], [], _POLL_S)[0]:
                    continue
                typed = os.read(self._fd, 1024)
                if not typed:
                    return
                # One key, perhaps repeated: pasted text and the Home key's "ESC [ H" mean nothing.
                if wish := KEYS.get(bytes(set(typed.strip().lower()))):
                    self._submit(OperatorRequest(clock.now_s(), wish, "keyboard"))


def _is_ours(fd: int) -> bool:
    """A background job that touches its terminal is stopped, which would end the flight."""
    try:
        return os.tcgetpgrp(fd) == os.getpgrp()
    except OSError:
        return os.isatty(fd)  # not the controlling terminal, so no job control applies


def _take_single_keys(fd: int) -> list[Any]:
    """Returns the settings to restore. Ctrl-C stays; Ctrl-Z, Ctrl-\\ and Ctrl-S are turned off."""
    saved, settings = termios.tcgetattr(fd), termios.tcgetattr(fd)
    settings[_INPUT_FLAGS] &= ~termios.IXON
    settings[_LOCAL_FLAGS] &= ~(termios.ICANON | termios.ECHO)
    characters = settings[_CHARACTERS]
    characters[termios.VMIN], characters[termios.VTIME] = 1, 0
    characters[termios.VSUSP] = characters[termios.VQUIT] = os.fpathconf(fd, "PC_VDISABLE") & 0xFF
    termios.tcflush(fd, termios.TCIFLUSH)
    termios.tcsetattr(fd, termios.TCSANOW, settings)
    return saved
