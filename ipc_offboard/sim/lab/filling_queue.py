"""One direction of a link whose delay grows, as when a queue fills."""

import time
from collections import deque
from collections.abc import Iterable
from typing import Generic, TypeVar

from ipc_offboard.sim.faults import ActiveFaults, Fault

T = TypeVar("T")

_GROWTH_S_PER_S, _LONGEST_S = 0.05, 0.3


class FillingQueue(Generic[T]):
    def __init__(self, faults: ActiveFaults) -> None:
        self._faults = faults
        self._filling_since_s: float | None = None
        self._waiting: deque[tuple[float, T]] = deque()

    def pass_on(self, arrived: Iterable[T]) -> list[T]:
        """Gives what is due by now. Without the fault, that is everything."""
        now_s, waiting = time.monotonic(), self._waiting
        is_filling = Fault.LINK_SLOWS in self._faults
        self._filling_since_s = (self._filling_since_s or now_s) if is_filling else None
        delay_s = min(_GROWTH_S_PER_S * (now_s - (self._filling_since_s or now_s)), _LONGEST_S)
        waiting.extend((now_s, item) for item in arrived)
        due = []
        while waiting and waiting[0][0] + delay_s <= now_s:
            due.append(waiting.popleft()[1])
        return due
