"""Our own listeners, run in a child process so that they never hold the flight's interpreter."""

import gc
import math
import time
from collections.abc import Callable, Mapping

from ipc_offboard.core.errors import describe_failure
from ipc_offboard.core.inputs import Part, Trouble
from ipc_offboard.core.outputs import Ending, Event, OperatorReply, PhaseChange, Tick
from ipc_offboard.core.records import Listener, Record
from ipc_offboard.links import clock
from ipc_offboard.links.process.channel import Channel
from ipc_offboard.links.process.remote_listener import STUCK_S, batches
from ipc_offboard.links.process.restarted_listener import Job, RestartedListener

_LEAST_HZ = 4.0  # a record costs less in a large batch, whose code stays in the cache
_NEWS = frozenset({PhaseChange, Event, OperatorReply, Ending})
_NICENESS = 1


class ListenerProcess(RestartedListener):
    """A slow child skips nothing.

    `job` greets, calls `listen`, and may send one last message, which becomes `result`.
    """

    most_parcels = None
    stamps_replies = False  # the child has the wall clock too, and knows better

    def __init__(self, what: str, job: Job, *, outlives: bool, rate_hz: float = 0.0) -> None:
        super().__init__(what, job, _NICENESS, outlives=outlives)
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
        return kind in _NEWS or (kind is Tick and time.monotonic() - self._sent_s >= self._period_s)

    def flush(self) -> None:
        self._sent_s = time.monotonic()
        super().flush()

    def keep_alive(self) -> None:
        if time.monotonic() - self._sent_s > 1.2 * self._period_s:  # no ticks come
            self.flush()


def guarded(who: str, listener: Listener, tell: Callable[[Trouble], None]) -> Listener:
    """For one that only shows or records: what it raises is a warning, given once."""
    has_failed = False

    def take(record: Record) -> None:
        nonlocal has_failed
        try:
            listener(record)
        except Exception as error:
            if not has_failed:
                has_failed = True
                tell(Trouble(clock.now_s(), Part.LISTENER, describe_failure(who, error)))

    return take


def listen(
    channel: Channel, listeners: Mapping[str, Listener], patience_s: float = math.inf
) -> None:
    """In the child, until the flight is over. `TimeoutError`: it was silent for that long."""
    takers = [guarded(who, each, channel.send_whole) for who, each in listeners.items()]
    gc.freeze()  # what is loaded is not scanned again with each batch
    for records in batches(channel, patience_s):
        for take in takers:
            for record in records:
                take(record)
