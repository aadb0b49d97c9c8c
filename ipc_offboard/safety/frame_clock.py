"""Puts mocap frames in order and tells how old each really is."""

import math

from ipc_offboard.core.arrays import clamp
from ipc_offboard.core.inputs import MocapFrame

_RESTART_FRAMES = 5
_RESTART_SILENCE_S = 0.05
_CLOCK_DRIFT = 1e-3
_JITTER_S = 0.02
_CATCH_UP = 0.5


class FrameClock:
    """Maps the server's timeline to ours by the quickest delivery seen.

    A frame that was held up on the way, as in a burst, keeps the age that it has gained.
    """

    def __init__(self) -> None:
        self._newest: MocapFrame | None = None
        self._offset_s = math.inf
        self._older_number = 0
        self._older_run = 0

    def exposure_s(self, frame: MocapFrame) -> float | None:
        """When the frame was exposed, on our clock; None if a newer one has come already."""
        newest = self._newest
        offset_s = _offset_s(frame)
        if not math.isfinite(offset_s):
            return None
        if newest and frame.number <= newest.number and not self._restarted(frame, newest):
            return None
        if newest and frame.number > newest.number and frame.source_s > newest.source_s:
            # A delay that lasts is a clock that paused or runs slow, and is forgiven gradually.
            late = min(offset_s, _offset_s(newest)) - self._offset_s > _JITTER_S
            elapsed_s = clamp(frame.t_s - newest.t_s, 0.0, _JITTER_S)
            forgiven_s = elapsed_s * (_CATCH_UP if late else _CLOCK_DRIFT)
            offset_s = min(offset_s, self._offset_s + forgiven_s)
        self._newest, self._offset_s, self._older_run = frame, offset_s, 0
        return frame.source_s + offset_s

    def _restarted(self, frame: MocapFrame, newest: MocapFrame) -> bool:
        """Older frames that keep coming in order, with no new one among them."""
        if frame.number != self._older_number:
            self._older_run = self._older_run + 1 if frame.number > self._older_number else 1
        self._older_number = frame.number
        return self._older_run >= _RESTART_FRAMES and frame.t_s - newest.t_s > _RESTART_SILENCE_S


def _offset_s(frame: MocapFrame) -> float:
    return frame.t_s - frame.latency_s - frame.source_s
