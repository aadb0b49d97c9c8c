"""How old a frame is when it arrives. Free of I/O."""

import math
from collections import deque
from typing import NamedTuple

from ipc_offboard.links.natnet.frame import Frame

# Without echoes, a delay that lasts cannot be told from a server clock that runs slow.
_FORGOTTEN_S_PER_S = 0.05
_RESTART_STEP_S = 1.0  # the server's clock going back further than this is not reordering
_CLOCK_SLACK_S = 0.005
_ECHOES_KEPT = 8


class _Offset(NamedTuple):
    """Bounds on our clock minus the server's."""

    low_s: float
    high_s: float


class LatencyMeter:
    """Adds the time spent in the network to the time that Motive says it took.

    Echoes give the offset between the two clocks. A server that answers none is timed against
    its fastest recent frame, which still shows frames that were held up and arrive in a burst.
    """

    def __init__(self, ticks_per_s: int) -> None:
        self._ticks_per_s = ticks_per_s
        self._echoes: deque[_Offset] = deque(maxlen=_ECHOES_KEPT)
        self._least_offset_s = math.inf
        self._newest_sent_s = -math.inf

    def note_echo(self, asked_s: float, answered_s: float, server_ticks: int) -> None:
        server_s = server_ticks / self._ticks_per_s
        new = _Offset(asked_s - server_s, answered_s - server_s)
        if any(
            max(new.low_s - old.high_s, old.low_s - new.high_s) > _CLOCK_SLACK_S
            for old in self._echoes
        ):
            self._echoes.clear()  # they timed another clock
        self._echoes.append(new)

    def latency_s(self, frame: Frame, arrival_s: float, t_s: float | None = None) -> float:
        """From exposure to arrival, as far as the server's version lets it be known.

        `t_s` is the arrival on a simulator's clock, which the frames' own times then keep.
        """
        if self._ticks_per_s and frame.transmit_ticks:
            in_network_s = self._in_network_s(frame.transmit_ticks / self._ticks_per_s, arrival_s)
            in_motive_ticks = frame.transmit_ticks - (frame.exposure_ticks or frame.transmit_ticks)
            return in_network_s + max(in_motive_ticks, 0) / self._ticks_per_s
        self._echoes.clear()  # they are on the clock of the ticks, which this frame lacks
        arrival_s = arrival_s if t_s is None else t_s
        return 0.0 if frame.time_s is None else self._in_network_s(frame.time_s, arrival_s)

    def _in_network_s(self, sent_s: float, arrival_s: float) -> float:
        offset_s = arrival_s - sent_s
        step_s = sent_s - self._newest_sent_s
        before_it_was_sent = self._echoes and offset_s < self._echoes[-1].low_s - _CLOCK_SLACK_S
        if step_s < -_RESTART_STEP_S or before_it_was_sent:
            self._echoes.clear()
            self._least_offset_s, self._newest_sent_s = offset_s, sent_s
        elif step_s > 0:
            relaxed_s = self._least_offset_s + _FORGOTTEN_S_PER_S * step_s
            self._least_offset_s, self._newest_sent_s = min(offset_s, relaxed_s), sent_s
        if self._echoes:
            best = min(self._echoes, key=lambda echo: echo.high_s - echo.low_s)
            return max(offset_s - (best.low_s + best.high_s) / 2, 0.0)
        return max(offset_s - self._least_offset_s, 0.0)
