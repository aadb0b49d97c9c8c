"""A listener whose work is done in a child process, and the child's side of it.

Records go in batches, and only once the child has finished the last one. A slow child therefore
skips to the present instead of lagging, and a stuck one costs the flight nothing.
"""

import asyncio
import math
import pickle
import time
from collections import deque
from collections.abc import Callable, Collection, Iterator
from dataclasses import replace
from typing import Self

from ipc_offboard.core.records import Input, Record
from ipc_offboard.links.process.channel import Channel
from ipc_offboard.links.process.child import ChildProcess

STUCK_S = 15.0
_KEPT_RECORDS = 256
_WATCH_PERIOD_S = 0.1
_EXIT_PATIENCE_S = 3.0  # for the child's `finally` blocks and open files
_DONE = None


class RemoteListener:
    """The child gets each record of the kinds in `every`, and the newest of each in `newest`."""

    every: Collection[type] = ()
    newest: Collection[type] = ()

    def __init__(self, child: ChildProcess) -> None:
        self.child = child
        self.is_over = False
        self._queue: deque[bytes] = deque(maxlen=_KEPT_RECORDS)
        self._newest: dict[type, Record] = {}
        self._is_due = False
        self._busy_since_s: float | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.child.close(_EXIT_PATIENCE_S if self._busy_since_s is None or self.is_over else 0.5)

    def __call__(self, record: Record) -> None:
        if self.is_over:
            return
        kind = type(record)
        if kind in self.newest:
            self._newest[kind] = record
        elif kind in self.every:  # pickled now, so that a long queue is no long pause later
            self._queue.append(pickle.dumps(record, pickle.HIGHEST_PROTOCOL))
        if self.ends_batch(record):
            self._is_due = True
            self._send_if_due()

    def ends_batch(self, record: Record) -> bool:
        raise NotImplementedError

    def farewell(self, fate: str) -> list[Input]:
        """What to tell the flight when the child has gone unasked."""
        return []

    def replies(self, patience_s: float = 0.0) -> list[Input]:
        """What the child has sent. With patience, all that it has to say to the records so far."""
        replies: list[Input] = []
        deadline_s = time.monotonic() + patience_s
        while not self.is_over:
            is_waiting = self._busy_since_s is not None and time.monotonic() < deadline_s
            messages = self.child.channel.receive(_WATCH_PERIOD_S if is_waiting else 0.0)
            for message in messages:
                if message is _DONE:
                    self._busy_since_s = None
                else:
                    replies.append(message)
                    self.note_reply(message)
            self._send_if_due()
            if not messages and (fate := self._fate(is_waiting)):
                self.is_over = True
                replies += self.farewell(fate)
            if not is_waiting or self._busy_since_s is None:
                break
        return replies

    def note_reply(self, reply: Input) -> None:
        """For a subclass that has to know."""

    async def relay(self, submit: Callable[[Input], None]) -> None:
        """Submits the replies as they come, with the time of their arrival."""
        loop, channel = asyncio.get_running_loop(), self.child.channel

        def take() -> None:
            for reply in self.replies():
                submit(replace(reply, t_s=time.monotonic()))
            if self.is_over or channel.is_closed:
                loop.remove_reader(channel)

        loop.add_reader(channel, take)
        try:
            while not self.is_over:
                await asyncio.sleep(_WATCH_PERIOD_S)
                take()
        finally:
            loop.remove_reader(channel)

    def _send_if_due(self) -> None:
        if self._is_due and self._busy_since_s is None and not self.is_over:
            self.child.channel.send((list(self._queue), list(self._newest.values())))
            self._queue.clear()
            self._newest.clear()
            self._is_due, self._busy_since_s = False, time.monotonic()

    def _fate(self, may_wait: bool) -> str | None:
        if self._busy_since_s is not None and time.monotonic() - self._busy_since_s > STUCK_S:
            self.child.abort()
            return f"was stuck for {STUCK_S:g} s"
        return self.child.fate(_WATCH_PERIOD_S if may_wait and self.child.channel.is_closed else 0)


def batches(channel: Channel) -> Iterator[list[Record]]:
    """In the child, until the flight is over. Asking for the next says that the last is done."""
    while not channel.is_closed:
        for queued, newest in channel.receive(math.inf):
            yield [*map(pickle.loads, queued), *newest]
            channel.send(_DONE, math.inf)
