"""The clock that stamps a flight's records: `time.monotonic()`, or a simulator's time.

There is one in a process. It leaves the wall clock only within `following`, and never goes back.
"""

import asyncio
import contextlib
import math
import threading
import time
from collections import deque
from collections.abc import Iterator

POLL_S = 0.002  # how soon a wait looks again at a clock that stands

_AHEAD_S = 0.015  # how far the clock runs past the newest stamp: over one period of odometry
_WITNESS_AFTER_S = 0.05  # of a witness's time with no stamp, before the witness is believed
_WITNESS_STEP_S = 0.1  # a longer step in a witness's time is a pause that its own clock ran through
_LONGEST_STEP_S, _FASTEST = 1.0, 20.0  # a stamp that leaps further is of another clock
_KEPT_STAMPS = 500


class SimulatedTime:
    """The wall clock, less the time that a simulator has lost. Free of I/O.

    It runs at the wall's rate, stands once it is `_AHEAD_S` past the newest stamp, and is pulled
    forward by a stamp that is ahead of it. A simulator in real time therefore changes nothing.

    Stamps also stop when only their stream fails, and the watchdogs must see that. So other
    streams are witnesses: while one of them goes on, time does. When all have been silent for
    `max_pause_s` the simulator counts as dead, and time runs by the wall.
    """

    def __init__(self, max_pause_s: float) -> None:
        self._max_pause_s = max_pause_s
        self._lost_s = 0.0
        self._reached_s = self._heard_wall_s = math.inf  # until the first stamp
        self._stamp_s = self._stamped_s = math.nan  # the newest, on its clock and on ours
        self._witnesses: dict[str, tuple[float, float]] = {}  # its time, and since the stamp
        self._past: deque[tuple[float, float, float]] = deque(maxlen=_KEPT_STAMPS)

    def at(self, wall_s: float) -> float:
        dead_s = max(0.0, self.silence_s(wall_s) - self._max_pause_s)
        return min(wall_s - self._lost_s, self._reached_s + _AHEAD_S + dead_s)

    def once_at(self, wall_s: float) -> float:
        """What it read a short while ago."""
        if not self._past or wall_s >= self._heard_wall_s:
            return self.at(wall_s)
        for heard_s, lost_s, reached_s in reversed(self._past):
            if heard_s <= wall_s:
                return min(wall_s - lost_s, reached_s + _AHEAD_S)
        return wall_s - self._past[0][1]

    def silence_s(self, wall_s: float) -> float:
        """For how long, by the wall, the simulator's time has not moved."""
        return max(0.0, wall_s - self._heard_wall_s)

    def note_stamp(self, wall_s: float, stamp_s: float) -> None:
        step_s = stamp_s - self._stamp_s
        if step_s == 0:
            return
        now_s, stamped_s = self.at(wall_s), self._stamped_s + step_s
        is_in_order = 0 < step_s < _LONGEST_STEP_S + _FASTEST * self.silence_s(wall_s)
        if not (is_in_order and stamped_s >= now_s - 2 * _AHEAD_S):
            stamped_s = now_s  # the first, or time has gone on without the stamps
        self._stamp_s, self._stamped_s = stamp_s, stamped_s
        self._witnesses = {}
        self._reach(wall_s, stamped_s)

    def note_witness(self, wall_s: float, name: str, its_s: float) -> None:
        last_s, since_s = self._witnesses.get(name, (its_s, 0.0))
        has_moved = 0 < its_s - last_s <= _WITNESS_STEP_S
        since_s += its_s - last_s if has_moved else 0.0
        self._witnesses[name] = its_s, since_s
        if has_moved and since_s > _WITNESS_AFTER_S and self._stamped_s + since_s > self._reached_s:
            self._reach(wall_s, self._stamped_s + since_s)

    def _reach(self, wall_s: float, reached_s: float) -> None:
        now_s = max(self.at(wall_s), reached_s)
        self._lost_s, self._heard_wall_s = wall_s - now_s, wall_s
        self._reached_s = max(reached_s, now_s - _AHEAD_S)
        self._past.append((wall_s, self._lost_s, self._reached_s))


_lock = threading.Lock()
_simulated: SimulatedTime | None = None


@contextlib.contextmanager
def following(max_pause_s: float) -> Iterator[None]:
    """For a simulator only. Leave it when no record of the flight is still to be stamped."""
    global _simulated
    _simulated = SimulatedTime(max_pause_s)
    try:
        yield
    finally:
        _simulated = None


def now_s() -> float:
    if (simulated := _simulated) is None:
        return time.monotonic()
    with _lock:
        return simulated.at(time.monotonic())


def from_wall(wall_s: float) -> float:
    """For a recent time on `time.monotonic()`, such as another process has stamped."""
    if (simulated := _simulated) is None:
        return wall_s
    with _lock:
        return simulated.once_at(wall_s)


def age_s(wall_age_s: float, wall_s: float) -> float:
    """An age at `wall_s`, less what of it the simulator stood still for. A short one stays."""
    if _simulated is None or wall_age_s <= _AHEAD_S:
        return wall_age_s
    return max(_AHEAD_S, from_wall(wall_s) - from_wall(wall_s - wall_age_s))


def to_wall(t_s: float) -> float:
    """As far from the present on `time.monotonic()`, for a time that goes to another process."""
    return t_s if _simulated is None else time.monotonic() - (now_s() - t_s)


def silence_s() -> float:
    """For how long, by the wall, the simulator has stood still. 0 on the wall clock."""
    return simulated.silence_s(time.monotonic()) if (simulated := _simulated) else 0.0


def note_stamp(stamp_s: float) -> None:
    """The simulator's time, as it arrives. Call it before stamping what came with it."""
    if simulated := _simulated:
        with _lock:
            simulated.note_stamp(time.monotonic(), stamp_s)


def note_witness(name: str, its_s: float) -> None:
    if simulated := _simulated:
        with _lock:
            simulated.note_witness(time.monotonic(), name, its_s)


async def sleep(duration_s: float) -> None:
    end_s = now_s() + duration_s
    await asyncio.sleep(duration_s)
    while _simulated and (left_s := end_s - now_s()) > 0:
        await asyncio.sleep(max(left_s, POLL_S))
