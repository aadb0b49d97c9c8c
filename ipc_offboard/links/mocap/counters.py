"""Counts what a mocap link takes and rejects, so that rejection is never taken for silence."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from ipc_offboard.core.inputs import Part, Trouble

_TELL_AFTER_S = 0.03  # without a good frame: over one period at the lowest rate that flies
_TELL_PERIOD_S = 0.05


@dataclass(slots=True)
class Counters:
    on_trouble: Callable[[Trouble], None] | None = None
    frames: int = 0  # valid ones, passed on or not
    superseded: int = 0  # a newer frame was already waiting
    malformed: int = 0
    foreign: int = 0  # from anyone but the server
    restarts: int = 0
    _malformed_before: int = 0  # the last good frame
    _foreign_before: int = 0
    _stranger: str = ""
    _good_s: float = -math.inf
    _told_s: float = -math.inf

    @property
    def rejected(self) -> str:
        """What has been rejected since the last good frame, for people; empty if nothing."""
        malformed = self.malformed - self._malformed_before
        foreign = self.foreign - self._foreign_before
        causes = [f"{malformed} could not be decoded"] * (malformed > 0)
        causes += [f"{foreign} came from {self._stranger}, not from mocap.server"] * (foreign > 0)
        return f"frames arrive and are rejected: {' and '.join(causes)}" if causes else ""

    def count_frame(self, t_s: float) -> None:
        self.frames += 1
        self._malformed_before, self._foreign_before = self.malformed, self.foreign
        if self.on_trouble and self._told_s > self._good_s:
            self.on_trouble(Trouble(t_s, Part.MOCAP, "good frames arrive again", cleared=True))
        self._good_s, self._told_s = t_s, -math.inf

    def count_malformed(self, t_s: float) -> None:
        self.malformed += 1
        self._tell(t_s)

    def count_foreign(self, t_s: float, sender: str) -> None:
        self.foreign += 1
        self._stranger = sender
        self._tell(t_s)

    def _tell(self, t_s: float) -> None:
        is_due = t_s - self._good_s > _TELL_AFTER_S and t_s - self._told_s > _TELL_PERIOD_S
        if self.on_trouble and is_due:
            self._told_s = t_s
            self.on_trouble(Trouble(t_s, Part.MOCAP, self.rejected))
