"""Tells a stalled computer and a gap in the link from the faults that follow either."""

import math
from collections import deque
from typing import NamedTuple

LONG_S = 0.12  # the least COM_OF_LOSS_T
_RECENT_S = 1.0  # a silence explains what begins this soon after it


class _Gap(NamedTuple):
    start_s: float
    end_s: float

    @property
    def ms(self) -> str:
        return f"{1e3 * (self.end_s - self.start_s):.0f} ms"


class _Arrivals:
    """The gaps in something that had been coming steadily."""

    def __init__(self) -> None:
        self.last_s = self._before_s = -math.inf
        self._gaps: deque[_Gap] = deque(maxlen=64)

    def note(self, t_s: float) -> None:
        if gap := self._open_gap(t_s):
            self._gaps.append(gap)
        self._before_s, self.last_s = self.last_s, max(self.last_s, t_s)

    def longest_before(self, t_s: float, now_s: float) -> _Gap | None:
        gaps = filter(None, [*self._gaps, self._open_gap(now_s)])
        near = [gap for gap in gaps if gap.start_s <= t_s <= gap.end_s + _RECENT_S]
        return max(near, key=lambda gap: gap.end_s - gap.start_s, default=None)

    def _open_gap(self, now_s: float) -> _Gap | None:
        was_steady = self.last_s - self._before_s < 2 * LONG_S
        return _Gap(self.last_s, now_s) if was_steady and now_s - self.last_s > LONG_S else None


class SilenceWatch:
    """Each heartbeat is asked for, so they also stop when only the way up is cut."""

    def __init__(self) -> None:
        self.steps, self.odometry, self.heartbeats = _Arrivals(), _Arrivals(), _Arrivals()

    def cause_at(self, t_s: float) -> str:
        """The silence, if any, that explains a fault which was acted on at `t_s`."""
        now_s = self.steps.last_s
        stall, odometry, heartbeats = (
            each.longest_before(t_s, now_s) for each in (self.steps, self.odometry, self.heartbeats)
        )
        if stall:
            return f"This computer stalled for {stall.ms}"
        if not heartbeats:
            return ""
        if heartbeats.end_s == now_s:
            return (
                f"The link to PX4 went silent, and still was {now_s - heartbeats.start_s:.1f} s on"
            )
        if odometry:
            return f"The link to PX4 was silent for {odometry.ms}"
        return f"PX4 did not answer for {heartbeats.ms}: the link lost what was sent to it"
