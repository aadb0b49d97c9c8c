"""The table of checks and the questions, before a flight takes over the terminal."""

import asyncio
import contextlib
import os
import select
import shutil
import sys
import termios
import textwrap
from collections.abc import Iterable

from ipc_offboard.safety.preflight.rules import Check
from ipc_offboard.terminal.streams import Output
from ipc_offboard.terminal.wording import printable

NO_TERMINAL = (
    "There is no terminal on which to ask before arming: run it in one, or give --yes (in Python, "
    "yes=True)."
)
_NAME_WIDTH = 27
_GREEN, _YELLOW, _RED, _PLAIN = "\033[32m", "\033[1;33m", "\033[1;31m", "\033[0m"


def say(text: str, end: str = "\n") -> None:
    """Print, even if the terminal has gone."""
    Output(sys.stdout).write("\n".join(map(printable, text.split("\n"))) + end)


def has_terminal() -> bool:
    return sys.stdin is not None and sys.stdin.isatty()


class TerminalOperator:
    def __init__(self, *, yes: bool, vehicles: Iterable[str] = ()) -> None:
        """In a fleet, a check's name begins with one of the `vehicles`."""
        self._yes = yes
        self._width = _NAME_WIDTH + max((len(name) + 2 for name in vehicles), default=0)

    def say(self, text: str) -> None:
        say(text)

    def show(self, check: Check) -> None:
        output, indent = Output(sys.stdout), " " * (6 + self._width)
        verdict, colour = ("pass", _GREEN) if check.passed else ("FAIL", _RED)
        if check.passed and check.warning:
            verdict, colour = "WARN", _YELLOW
        if output.isatty() and not os.environ.get("NO_COLOR"):
            verdict = colour + verdict + _PLAIN
        texts = [check.finding] if check.passed else [check.finding, f"fix: {check.fix}"]
        lines = [printable(text) for text in texts]
        if output.isatty():
            width = max(40, shutil.get_terminal_size().columns - len(indent))
            lines = [line for text in lines for line in textwrap.wrap(text, width)]
        name = f"{printable(check.name)} ".ljust(self._width)
        output.write(f"{verdict}  {name}" + f"\n{indent}".join(lines) + "\n")

    async def agrees(self, question: str) -> bool:
        if self._yes:
            say(f"{question} Yes, by --yes.")
            return True
        if has_terminal():
            with contextlib.suppress(termios.error):  # what was typed earlier is no answer
                termios.tcflush(sys.stdin, termios.TCIFLUSH)
        say(f"{question} [y/N] ", end="")
        answer = b""
        try:
            answer = await _read_line()
        finally:
            if not (has_terminal() and answer.endswith(b"\n")):
                say("")
        return answer.strip().lower() in (b"y", b"yes")


async def _read_line() -> bytes:
    """Polled, since a blocked thread could not be cancelled. Empty if there is no input."""
    line = b""
    with contextlib.suppress(OSError, ValueError, AttributeError):
        fd = sys.stdin.fileno()
        while not line.endswith(b"\n") and len(line) < 100:
            while not select.select([fd], [], [], 0)[0]:
                await asyncio.sleep(0.05)
            if not (byte := os.read(fd, 1)):
                break
            line += byte
    return line
