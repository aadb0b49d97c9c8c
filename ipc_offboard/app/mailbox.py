"""How inputs reach a coroutine."""

import asyncio
import contextlib
import threading
from collections import deque
from collections.abc import AsyncIterator

from ipc_offboard.core.records import Input


class Mailbox:
    """Holds the newest few inputs: a reader that falls behind skips the old, and never lags."""

    def __init__(self, capacity: int) -> None:
        self._inputs: deque[Input] = deque(maxlen=capacity)
        self._filled = asyncio.Event()
        self._loop: asyncio.AbstractEventLoop | None = None
        self._loop_thread = 0

    def __len__(self) -> int:
        return len(self._inputs)

    def put(self, record: Input) -> None:
        """From any thread."""
        self._inputs.append(record)
        if threading.get_ident() == self._loop_thread:
            self._filled.set()
        elif self._loop:
            with contextlib.suppress(RuntimeError):  # the loop has closed
                self._loop.call_soon_threadsafe(self._filled.set)

    async def __aiter__(self) -> AsyncIterator[Input]:
        self._loop, self._loop_thread = asyncio.get_running_loop(), threading.get_ident()
        self._filled.set()  # for what was put before there was a reader
        while True:
            await self._filled.wait()
            self._filled.clear()
            for _ in range(len(self._inputs)):  # no more: a flood must not starve the others
                yield self._inputs.popleft()
