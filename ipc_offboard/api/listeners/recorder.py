"""The run folder and the terminal's display, in one process."""

import functools
import math
import pickle
import time
import typing
from collections import deque
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from ipc_offboard.app.signals import Signals
from ipc_offboard.config.root import Config
from ipc_offboard.core.inputs import Clock
from ipc_offboard.core.records import Listener, Record
from ipc_offboard.links.process.channel import Channel
from ipc_offboard.links.process.listener_process import ListenerProcess, listen
from ipc_offboard.links.process.restarted_listener import Job
from ipc_offboard.runs.run_folder import RunFolder
from ipc_offboard.runs.run_parts import free_part, join_parts
from ipc_offboard.terminal.display import Terminal

_KEPT_S = 3.0  # of records that the child has taken: they reach the disk within about a second
_STUCK_S = 5.0  # for so long the display may show the past


class RecorderProcess(ListenerProcess):
    """It outlives a flight that is killed or crashes, and finishes its log.

    If it is the one that dies, the next writes a part of its own, starting with the records that
    are kept here for that. The parts are joined once the flight is over.
    """

    every = frozenset(typing.get_args(Record))

    def __init__(
        self,
        folder: Path | None,
        config: Config,
        notes: Mapping[str, str],
        terminal: functools.partial[Terminal] | None,
    ) -> None:
        self._config, self._notes = config, notes
        self._serve = functools.partial(_serve, config, notes, terminal)
        job = functools.partial(self._serve, folder, (), -math.inf)
        super().__init__("the recorder", job, outlives=True)
        self.path: Path = self.child.greeting
        self._parts = [free_part(self.path, ())]
        self._kept: deque[tuple[float, bytes]] = deque()
        self._count, self._taken_s = 0, -math.inf
        self._first_clock: Clock | None = None

    def __exit__(self, *error: object) -> None:
        super().__exit__(*error)
        if len(self._parts) > 1 or not isinstance(self.result, dict):
            last = (record for _, parcel in self._kept for record in pickle.loads(parcel))
            self.result = join_parts(
                self.path, self._parts, last, self._count, self._config, self._notes
            )

    def __call__(self, record: Record) -> None:
        if self._first_clock is None and isinstance(record, Clock):
            self._first_clock = record
        super().__call__(record)

    def summary(self) -> dict[str, Any]:
        """Once closed."""
        assert isinstance(self.result, dict)
        return self.result

    def stuck_s(self) -> float:
        return _STUCK_S * len(self._parts)  # each has more to catch up on

    def note_parcel(self, parcel: bytes, count: int) -> None:
        if self.has_taken_all and self._kept:
            self._taken_s = self._kept[-1][0]
            while self._kept[0][0] < self._taken_s - _KEPT_S:
                self._kept.popleft()
        self._kept.append((time.monotonic(), parcel))
        self._count += count

    def next_job(self) -> Job:
        self._parts.append(free_part(self.path, self._parts))
        bearings = [record for record in (self._first_clock, self.phase) if record]
        return functools.partial(self._serve, self._parts[-1], bearings, self._taken_s)

    def missed_parcels(self) -> list[bytes]:
        return [parcel for _, parcel in self._kept]


def _serve(
    config: Config,
    notes: Mapping[str, str],
    terminal: functools.partial[Terminal] | None,
    folder: Path | None,
    bearings: Sequence[Record],
    shown_until_s: float,
    channel: Channel,
) -> None:
    """`bearings` give a new display the flight's start and phase."""
    with Signals(), ExitStack() as stack:  # a signal to all our processes only asks for a landing
        run = stack.enter_context(RunFolder(folder, config, submit=channel.send_whole, notes=notes))
        listeners: dict[str, Listener] = {"The recorder": run}
        if terminal:
            display = stack.enter_context(terminal())
            for record in bearings:
                display(record)
            listeners["The display"] = lambda it: display(it) if it.t_s > shown_until_s else None
        channel.send_whole(run.path)
        listen(channel, listeners)
    channel.send_whole(run.summary())
