"""How far a body has turned about its own axes, as one sensor tells it."""

import math
from bisect import bisect
from collections import deque
from itertools import islice

import numpy as np

from ipc_offboard.core import quaternion
from ipc_offboard.core.arrays import Array

MAX_GAP_S = 0.06
_KEPT = 200  # samples: more than a window and any delay, at any rate that passes the gate
_CLOCK_DRIFT = 0.02


def turn_rad(before_wxyz: Array, after_wxyz: Array) -> Array:
    """A small turn from one attitude to the next, about the body's axes."""
    step = quaternion.multiply(quaternion.conjugate(before_wxyz), after_wxyz)
    return math.copysign(2, step[0]) * step[1:]


class SourceClock:
    """Puts a sender's times on our clock, by the sample that took the least time to come."""

    def __init__(self) -> None:
        self._offset_s = math.inf
        self._source_s = 0.0

    def local_s(self, arrival_s: float, source_s: float) -> float:
        drift_s, self._source_s = _CLOCK_DRIFT * abs(source_s - self._source_s), source_s
        self._offset_s = min(self._offset_s + drift_s, arrival_s - source_s)
        if arrival_s - source_s - self._offset_s > 2 * MAX_GAP_S:  # the sender's clock stood still
            self._offset_s = arrival_s - source_s
        return source_s + self._offset_s


class Turns:
    """The running sum of the turns. It starts afresh after a gap."""

    def __init__(self) -> None:
        self._samples: deque[tuple[float, float, float, float]] = deque(maxlen=_KEPT)

    @property
    def newest_s(self) -> float:
        return self._samples[-1][0] if self._samples else -math.inf

    def add(self, t_s: float, turned_rad: Array) -> None:
        """`turned_rad` is since the sample before."""
        if not 0 <= t_s - self.newest_s <= MAX_GAP_S:
            self._samples.clear()
            self._samples.append((t_s, 0.0, 0.0, 0.0))
            return
        (_, x, y, z), (roll, pitch, yaw) = self._samples[-1], turned_rad.tolist()
        self._samples.append((t_s, x + roll, y + pitch, z + yaw))

    def at(self, times_s: Array) -> Array | None:
        """A row for each of roll, pitch and yaw. None unless the samples cover those times."""
        if not (
            self._samples and self._samples[0][0] <= times_s[0] <= times_s[-1] <= self.newest_s
        ):
            return None
        first = bisect(self._samples, (times_s[0],)) - 1
        known_s, *axes = np.array(list(islice(self._samples, max(first, 0), None))).T
        return np.array([np.interp(times_s, known_s, axis) for axis in axes])
