"""Who else is on the link: other vehicles, and programs that answer PX4's TIMESYNC."""

import time
from collections import deque
from typing import NamedTuple

from ipc_offboard.links.px4.messages import ARMED, Fields

_NO_AUTOPILOT = 8
_RECENT_S = 3.0
_CLOCK_STEP_S, _CLOCK_STEPS = 0.2, 3


class Sender(NamedTuple):
    system: int
    component: int


class Bystanders:
    """Told on MAVSDK's thread."""

    def __init__(self) -> None:
        self._vehicles: dict[int, tuple[float, bool]] = {}
        self._answers: deque[tuple[float, Sender]] = deque(maxlen=256)
        self._boards: set[tuple[int, bytes]] = set()
        self._clock_s, self._clock_steps = 0.0, 0

    def note_heartbeat(self, sender: Sender, fields: Fields) -> None:
        if fields["autopilot"] != _NO_AUTOPILOT:
            self._vehicles[sender.system] = (time.monotonic(), bool(fields["base_mode"] & ARMED))

    def note_timesync(self, sender: Sender, fields: Fields) -> None:
        if fields["tc1"] and sender.component != 1:  # an answer, and not an autopilot's own
            self._answers.append((time.monotonic(), sender))

    def note_board(self, uid: int, uid2: bytes) -> None:
        self._boards.add((uid, uid2))

    def note_clock(self, source_s: float) -> None:
        """Of each message that comes under our vehicle's id."""
        self._clock_steps += source_s < self._clock_s - _CLOCK_STEP_S
        self._clock_s = source_s

    @property
    def id_is_shared(self) -> bool:
        """Every PX4 is system 1 until told otherwise, so two of them look like one."""
        return len(self._boards) > 1 or self._clock_steps >= _CLOCK_STEPS

    def armed_by_id(self) -> dict[int, bool]:
        since_s = time.monotonic() - _RECENT_S
        return {
            each: armed for each, (t_s, armed) in self._vehicles.copy().items() if t_s > since_s
        }

    def timesync_partner(self) -> tuple[Sender, float] | None:
        """Who answers, and how many times a second."""
        since_s = time.monotonic() - _RECENT_S
        recent = [answer for answer in self._answers.copy() if answer[0] > since_s]
        if len(recent) < 2:
            return None
        return recent[-1][1], (len(recent) - 1) / max(recent[-1][0] - recent[0][0], 0.1)
