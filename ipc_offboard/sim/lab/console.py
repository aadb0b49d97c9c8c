"""The lab's standard input and output."""

import os
import signal
import sys
from contextlib import suppress

# How the lines begin that another program waits for.
READY = "lab ready"
INJECTED = "injected"
NOT_INJECTED = "not injected"
PARAMETER_SET = "parameter set"

_MAX_LINE_BYTES = 200


def say(text: str) -> None:
    with suppress(OSError):  # nobody is reading: a vehicle may still be flying
        print(text, flush=True)


class Keyboard:
    """Lines from standard input, without ever waiting for the end of one."""

    def __init__(self) -> None:
        self.is_open = sys.stdin is not None
        self._unfinished = b""
        signal.signal(signal.SIGTTIN, signal.SIG_IGN)  # or a shell's `lab &` would stop at a key

    def read(self) -> list[str]:
        try:
            data = os.read(0, 4096)
        except OSError:
            data = b""
        self.is_open = bool(data)
        *lines, unfinished = (self._unfinished + (data or b"\n")).split(b"\n")
        self._unfinished = unfinished[:_MAX_LINE_BYTES]
        return [line[:_MAX_LINE_BYTES].decode(errors="replace") for line in lines if line.strip()]
