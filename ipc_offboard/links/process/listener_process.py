"""Our own listeners, run in a child process so that they never hold the flight's interpreter."""

import gc
import math
import time
from collections.abc import Callable, Sequence

from ipc_offboard.core.errors import describe_failure
from ipc_offboard.core.inputs import Part, Trouble
from ipc_offboard.core.outputs import Ending, Event, OperatorReply, PhaseChange, Tick
from ipc_offboard.core.records import Input, Listener, Record
from ipc_offboard.links.process.channel import Channel
from ipc_offboard.links.process.child import ChildProcess
from ipc_offboard.links.process.remote_listener import STUCK_S, RemoteListener, batches

_LEAST_HZ = 4.0  # a record costs less in a large batch, whose code stays in the cache
_NEWS = frozenset({PhaseChange, Event, OperatorReply, Ending})
_NICENESS = 1


class ListenerProcess(RemoteListener):
    """A slow child skips nothing. One that fails, or is stuck, is a reason to land.

    `job` greets, calls `listen`, and may send one last message, which becomes `result`.
    """

    most_parcels = None
    stamps_replies = False  # the child has the same clock, and knows better

    def __init__(
        self, what: str, job: Callable[[Channel], None], *, outlives: bool, rate_hz: float = 0.0
    ) -> None:
        super().__init__(ChildProcess(what, job, _NICENESS, outlives=outlives))
        self.result: object = None
        self._period_s, self._sent_s = 1 / max(rate_hz, _LEAST_HZ), -math.inf

    def __exit__(self, *error: object) -> None:
        self.flush()
        self.replies(math.inf)
        channel = self.child.channel
        channel.stop_sending()
        while not self.is_over and (messages := channel.receive(STUCK_S)):
            self.result = messages[-1]
        super().__exit__()

    def ends_batch(self, record: Record) -> bool:
        """At news, or else just after a tick, when the next state is furthest off."""
        kind = type(record)
        return kind in _NEWS or (kind is Tick and record.t_s - self._sent_s >= self._period_s)

    def flush(self) -> None:
        self._sent_s = time.monotonic()
        super().flush()

    def keep_alive(self) -> None:
        if time.monotonic() - self._sent_s > 1.2 * self._period_s:  # no ticks come
            self.flush()

    def farewell(self, fate: str) -> list[Input]:
        text = f"the process of {self.child.what} {fate}"
        return [Trouble(time.monotonic(), Part.TASK, text)]


def listen(channel: Channel, listeners: Sequence[Listener], patience_s: float = math.inf) -> None:
    """In the child, until the flight is over. `TimeoutError`: it was silent for that long."""
    failed: set[Listener] = set()
    gc.freeze()  # what is loaded is not scanned again with each batch
    for records in batches(channel, patience_s):
        for listener in listeners:
            for record in records:
                try:
                    listener(record)
                except Exception as error:
                    if listener not in failed:
                        failed.add(listener)
                        text = describe_failure(type(listener).__name__, error)
                        channel.send_whole(Trouble(time.monotonic(), Part.TASK, text))
