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

from ipc_offboard.core.fault_points import Point, fault_point
from ipc_offboard.core.records import Addressed, Input, Record
from ipc_offboard.links import clock
from ipc_offboard.links.process.channel import Channel, pack
from ipc_offboard.links.process.child import ChildProcess

STUCK_S = 15.0
_WATCH_PERIOD_S = 0.1
_EXIT_PATIENCE_S = 3.0  # for the child's `finally` blocks and open files
_DONE = None


class RemoteListener:
    """The child gets each record of the kinds in `every`, and the newest of each in `newest`."""

    every: Collection[type] = ()
    newest: Collection[type] = ()
    most_parcels: int | None = 256  # that wait for a slow child; the oldest give way
    stamps_replies = True
    outlasts_child = False  # records are kept for the next child

    def __init__(self, child: ChildProcess) -> None:
        self.child = child
        self.is_over = False
        self._unpacked: list[Record | Addressed] = []
        self._parcels: deque[bytes] = deque(maxlen=self.most_parcels)
        self._newest: dict[object, Record | Addressed] = {}
        self._is_due = False
        self._busy_since_s: float | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.child.close(_EXIT_PATIENCE_S if self._busy_since_s is None or self.is_over else 0.5)

    def __call__(self, record: Record) -> None:
        if self.is_over and not self.outlasts_child:
            return
        kind = type(record)
        if kind in self.newest:
            self._newest[kind] = record
        elif kind in self.every:
            self._unpacked.append(record)
        if self.ends_batch(record):
            self.flush()
        elif not self.is_over:  # a batch with a crowd in it is many times the socket's buffer
            self.child.channel.send_more()

    def take_from(self, name: str, record: Record) -> None:
        """From one vehicle of a fleet. The child gets it `Addressed`, and it ends no batch."""
        if self.is_over:
            return
        if type(record) in self.newest:
            self._newest[name, type(record)] = Addressed(name, record)
        elif type(record) in self.every:
            self._unpacked.append(Addressed(name, record))

    def flush(self) -> None:
        """End the batch."""
        if self._unpacked:  # now, so that a long queue is no long pause later
            self.note_parcel(parcel := pack(self._unpacked), len(self._unpacked))
            self._parcels.append(parcel)
            self._unpacked.clear()
        self._is_due = True
        self._send_if_due()

    @property
    def has_taken_all(self) -> bool:
        """Whether the child is through with every batch that has ended."""
        return not (self.is_over or self._parcels) and self._busy_since_s is None

    def go_on_with(self, child: ChildProcess, parcels: list[bytes]) -> None:
        """In place of a child that is over."""
        self.child, self.is_over, self._busy_since_s = child, False, None
        self._parcels = deque(parcels, self.most_parcels)
        self.flush()

    def stuck_s(self) -> float:
        """How long the child may take over one batch."""
        return STUCK_S

    def note_parcel(self, parcel: bytes, count: int) -> None:
        """For a subclass that has to know: so many records are packed, and about to be queued."""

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

    def keep_alive(self) -> None:
        """Called regularly by `relay`, for a child that must hear from us when no batch ends."""

    async def relay(self, submit: Callable[[Input], None]) -> None:
        """Submits the replies as they come. `stamps_replies` gives them the time of arrival."""
        loop, channel = asyncio.get_running_loop(), self.child.channel

        def take() -> None:
            for reply in self.replies():
                t_s = clock.now_s() if self.stamps_replies else clock.from_wall(reply.t_s)
                submit(reply if t_s == reply.t_s else replace(reply, t_s=t_s))
            if self.is_over or channel.is_closed:
                loop.remove_reader(channel)

        loop.add_reader(channel, take)
        try:
            while not self.is_over:
                await asyncio.sleep(_WATCH_PERIOD_S)
                take()
                self.keep_alive()
        finally:
            loop.remove_reader(channel)

    def _send_if_due(self) -> None:
        if self._is_due and self._busy_since_s is None and not self.is_over:
            self.child.channel.send([*self._parcels, pack(list(self._newest.values()))])
            self._parcels.clear()
            self._newest.clear()
            self._is_due, self._busy_since_s = False, time.monotonic()

    def _fate(self, may_wait: bool) -> str | None:
        since_s, stuck_s = self._busy_since_s, self.stuck_s()
        if since_s is not None and time.monotonic() - since_s > stuck_s:
            self.child.abort()
            return f"was stuck for {stuck_s:g} s"
        return self.child.fate(_WATCH_PERIOD_S if may_wait and self.child.channel.is_closed else 0)


def batches(channel: Channel, patience_s: float = math.inf) -> Iterator[list[Record]]:
    """In the child, until the flight is over. Asking for the next says that the last is done."""
    wait_s = math.inf  # the flight may be slow to start
    while messages := channel.receive(wait_s):
        wait_s = patience_s
        for parcels in messages:
            yield _unpacked(parcels)
            channel.send_whole(_DONE)
    if not channel.is_closed:
        raise TimeoutError


@fault_point(Point.CHILD)
def _unpacked(parcels: list[bytes]) -> list[Record]:
    return [record for parcel in parcels for record in pickle.loads(parcel)]
