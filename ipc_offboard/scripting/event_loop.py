"""An event loop on the flight's clock, so that `asyncio.sleep` and timeouts keep simulated time."""

import asyncio
import selectors
from collections.abc import Callable

_MOST_ROUNDS = 200  # for a task that only ever yields, as with `asyncio.sleep(0)`
_DUE_S = 1e-9


class FlightClockLoop(asyncio.SelectorEventLoop):
    def __init__(self) -> None:
        self._now_s = 0.0
        self._poller = _Poller(self.stop)
        super().__init__(self._poller)

    def time(self) -> float:
        return self._now_s

    def run_at(self, now_s: float) -> None:
        """Until every task waits for a later time, or for something outside."""
        self._now_s, self._poller.rounds = now_s, 0
        self.run_forever()


class _Poller(selectors.DefaultSelector):
    """Where an ordinary loop would sleep, this stops it."""

    def __init__(self, stop: Callable[[], None]) -> None:
        super().__init__()
        self.rounds = 0
        self._stop = stop

    def select(self, timeout: float | None = None) -> list[tuple[selectors.SelectorKey, int]]:
        events = super().select(0)
        self.rounds += 1
        is_idle = not events and (timeout is None or timeout > _DUE_S)
        if is_idle or self.rounds >= _MOST_ROUNDS:
            self._stop()
        return events
