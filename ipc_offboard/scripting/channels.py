"""What a script logs, gathered into one record a tick: a flood of calls cannot load the flight."""

import math
from typing import Any

import numpy as np

from ipc_offboard.core.errors import UserError
from ipc_offboard.core.user_code import Logged

MAX_CHANNELS = 200
MAX_LENGTH = 1000  # of a list or a text
MAX_A_SECOND = 50_000  # numbers and characters
_LONGEST_NAME = 100


def channel_name(value: Any) -> str:
    if not (isinstance(value, str) and 0 < len(value) <= _LONGEST_NAME):
        raise UserError(
            f"a channel's name is a text of 1 to {_LONGEST_NAME} characters, not {value!r:.80}"
        )
    return str(value)


class Channels:
    def __init__(self) -> None:
        self._sizes: dict[str, int] = {}
        self._waiting: list[tuple[str, list[float], str]] = []
        self._spent, self._spent_since_s = 0, -math.inf

    def add(self, now_s: float, channel: Any, value: Any) -> None:
        channel = channel_name(channel)
        size, numbers, text = _parts(channel, value)
        if channel not in self._sizes and len(self._sizes) == MAX_CHANNELS:
            raise UserError(
                f"{channel!r} is one more than {MAX_CHANNELS} channels: log what varies as a "
                "value, not in the name"
            )
        if (first := self._sizes.setdefault(channel, size)) != size:
            raise UserError(
                f"channel {channel!r} holds {_kind(first)}, and this is {_kind(size)}: "
                "give it a channel of its own"
            )
        if now_s - self._spent_since_s >= 1.0:
            self._spent, self._spent_since_s = 0, now_s
        self._spent += max(1, len(numbers) + len(text))
        if self._spent > MAX_A_SECOND:
            raise UserError(
                f"over {MAX_A_SECOND:,} numbers and characters were logged in a second: "
                "write bulk data to a file"
            )
        self._waiting.append((channel, numbers, text))

    def take(self, now_s: float) -> Logged | None:
        """All that has been added since the last call."""
        if not self._waiting:
            return None
        channels, lists, texts = zip(*self._waiting, strict=True)
        self._waiting = []
        sizes = tuple(self._sizes[channel] for channel in channels)
        numbers = np.array([number for each in lists for number in each], float)
        texts = tuple(text for text, size in zip(texts, sizes, strict=True) if size == Logged.TEXT)
        return Logged(now_s, now_s, channels, sizes, numbers, texts)


def _parts(channel: str, value: Any) -> tuple[int, list[float], str]:
    """Its size as `Logged` has it, and a copy of its numbers or its text."""
    if isinstance(value, str) and len(value) <= MAX_LENGTH:
        return Logged.TEXT, [], str(value)
    try:
        array = np.asarray(value)
    except (TypeError, ValueError, RuntimeError):
        array = np.zeros(0)
    if array.dtype.kind not in "biuf" or array.ndim > 1 or not 0 < array.size <= MAX_LENGTH:
        raise UserError(
            f"channel {channel!r} takes a number, a flat list of 1 to {MAX_LENGTH} numbers, or a "
            f"text of up to {MAX_LENGTH} characters, not {value!r:.80}"
        )
    return array.size if array.ndim else Logged.NUMBER, array.astype(float).ravel().tolist(), ""


def _kind(size: int) -> str:
    return {Logged.TEXT: "text", Logged.NUMBER: "a number"}.get(size, f"a list of {size}")
