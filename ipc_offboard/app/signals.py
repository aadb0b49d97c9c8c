"""Signals ask for a landing; none of them ends or suspends the process in mid-air."""

import signal
import threading
from collections.abc import Callable
from types import FrameType
from typing import Any, Self

_NAMES = {
    signal.SIGINT: "Ctrl-C",
    signal.SIGQUIT: "Ctrl-\\",
    signal.SIGTSTP: "Ctrl-Z",
    signal.SIGTERM: "SIGTERM",
    signal.SIGHUP: "SIGHUP",
}


class Signals:
    """While entered, each signal's name is kept in `received` and passed to `handler`.

    The handler interrupts the main thread at any point, so it may only hand work on.
    """

    def __init__(self) -> None:
        self.received: list[str] = []
        self.handler: Callable[[str], None] | None = None
        self._previous: dict[signal.Signals, Any] = {}

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():  # no other may take signals
            self._previous = {number: signal.signal(number, self._receive) for number in _NAMES}
        return self

    def __exit__(self, *_: object) -> None:
        for number, previous in self._previous.items():
            signal.signal(number, previous)

    def take(self, name: str) -> None:
        """As if it had come to this process."""
        self.received.append(name)
        if self.handler:
            self.handler(name)

    def _receive(self, number: int, _: FrameType | None) -> None:
        self.take(_NAMES[signal.Signals(number)])
