"""Times the link to PX4 by its echoes of PING. Free of I/O.

A queue that fills makes states, setpoints and poses ever later, with no gap that would tell.
"""

from collections import deque

MAX_ROUND_TRIP_S = 0.1
_LASTING_S = 0.08  # the echoes that were held up by a gap or a stall come all at once


class RoundTrip:
    def __init__(self) -> None:
        self.latest_s: float | None = None
        self.is_slow = False
        self._slow_since_s: float | None = None
        self._recent_s: deque[float] = deque(maxlen=20)

    @property
    def one_way_s(self) -> float:
        """By the quickest recent echo, as a busy moment is not the link's delay.

        0 for a link that is too slow to fly on, which is to be mended and not allowed for.
        """
        least_s = min(self._recent_s.copy(), default=0.0)
        return least_s / 2 if least_s <= MAX_ROUND_TRIP_S else 0.0

    def note_echo(self, sent_s: float, arrival_s: float) -> None:
        self.latest_s = arrival_s - sent_s
        self._recent_s.append(self.latest_s)
        if self.latest_s <= MAX_ROUND_TRIP_S:
            self._slow_since_s = None
        elif self._slow_since_s is None:
            self._slow_since_s = arrival_s
        self.is_slow = self._slow_since_s is not None and (
            arrival_s - self._slow_since_s >= _LASTING_S
        )
