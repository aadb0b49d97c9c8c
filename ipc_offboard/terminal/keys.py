"""Single keys from the terminal, on their own thread so that they work when output is stuck."""

import contextlib
import os
import select
import termios
import threading
from collections.abc import Callable
from typing import Any

from ipc_offboard.core.inputs import Wish

KEYS = {b"h": Wish.HOLD, b"r": Wish.RESUME, b"l": Wish.LAND}

_POLL_S = 0.1
_INPUT_FLAGS, _LOCAL_FLAGS, _CHARACTERS = 0, 3, 6


class Keyboard:
    """Does nothing unless `fd` is a terminal with this process in its foreground."""

    def __init__(self, fd: int | None, on_wish: Callable[[Wish], None]) -> None:
        self._on_wish = on_wish
        self._saved: list[Any] | None = None
        self._closed = threading.Event()
        if fd is None or not _is_ours(fd):
            return
        self._fd = fd
        with contextlib.suppress(termios.error):
            self._saved = _take_single_keys(fd)
            self._thread = threading.Thread(target=self._listen, name="keys", daemon=True)
            self._thread.start()

    @property
    def is_listening(self) -> bool:
        return self._saved is not None

    def close(self) -> None:
        self._closed.set()
        if self._saved is not None:
            self._thread.join(5 * _POLL_S)
            with contextlib.suppress(termios.error):  # the terminal may be gone
                if _is_ours(self._fd):
                    termios.tcsetattr(self._fd, termios.TCSANOW, self._saved)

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
                    self._on_wish(wish)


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
