"""The worker thread: it owns the solver and sends each setpoint itself."""

import dataclasses
import queue
import threading
import time
from collections.abc import Callable, Iterator

from ipc_offboard.app.realtime import outrank_other_threads
from ipc_offboard.core.outputs import Setpoint, Tick
from ipc_offboard.flight.control_loop import PERIOD_S

STALE_S = 0.05  # the guard has judged already, but a process can be stopped anywhere


class ControlThread:
    """Ticks by the wall clock after `run_freely`, or once for each `step`.

    `on_tick` and `on_error` are called on the thread. It is a daemon, so that a hung solver
    cannot keep the process from exiting.
    """

    def __init__(
        self,
        tick: Callable[[float], Tick | None],
        send: Callable[[Setpoint], None],
        on_tick: Callable[[Tick], None],
        on_error: Callable[[Exception], None],
    ) -> None:
        self._tick, self._send, self._on_tick, self._on_error = tick, send, on_tick, on_error
        self._jobs: queue.SimpleQueue[Callable[[], None]] = queue.SimpleQueue()
        self._stopped = False
        self._thread = threading.Thread(target=self._work, name="control", daemon=True)
        self._thread.start()

    def run_freely(self) -> None:
        self._jobs.put(self._follow_wall_clock)

    def step(self, now_s: float, done: Callable[[], object]) -> None:
        """Time stands still for this tick, so it cannot go stale."""

        def job() -> None:
            self._tick_once(now_s, clock=lambda: now_s)
            done()

        self._jobs.put(job)

    def silence(self) -> None:
        """No setpoint leaves after this, not even from the tick in progress."""
        self._stopped = True

    def close(self) -> None:
        self.silence()
        self._jobs.put(_finish)
        self._thread.join(timeout=0.5)

    def _work(self) -> None:
        for job in iter(self._jobs.get, _finish):
            job()

    def _follow_wall_clock(self) -> None:
        outrank_other_threads()
        for now_s in _beats():
            if self._stopped:
                return
            self._tick_once(now_s, time.monotonic)

    def _tick_once(self, now_s: float, clock: Callable[[], float]) -> None:
        try:
            tick = None if self._stopped else self._tick(now_s)
            if tick is None:
                return
            if self._stopped or clock() - now_s > STALE_S:
                tick = dataclasses.replace(tick, setpoint=None)
            if tick.setpoint:
                self._send(tick.setpoint)
            self._on_tick(tick)
        except Exception as error:
            self._on_error(error)


def _finish() -> None:
    """The last job."""


def _beats() -> Iterator[float]:
    """The time, every period. Beats that were missed are dropped, not made up in a burst."""
    due_s = time.monotonic()
    while True:
        time.sleep(max(0.0, due_s - time.monotonic()))
        now_s = time.monotonic()
        due_s = max(due_s + PERIOD_S, now_s + PERIOD_S / 2)
        yield now_s
