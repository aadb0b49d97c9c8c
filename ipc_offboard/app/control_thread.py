"""The worker thread: it owns the solver and sends each setpoint itself."""

import dataclasses
import math
import queue
import threading
import time
from collections.abc import Callable

from ipc_offboard.app.realtime import outrank_other_threads
from ipc_offboard.core.outputs import Setpoint, Tick
from ipc_offboard.flight.control_loop import PERIOD_S
from ipc_offboard.links import clock

STALE_S = 0.05  # the guard has judged already, but a process can be stopped anywhere
OVERDUE_S = 1.2 * PERIOD_S  # a state that is later than this after the last tick is not waited for


class ControlThread:
    """After `run_freely` it ticks at each `note_state`, or when one is overdue. Or at each `step`.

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
        self._no_new_state = threading.Lock()  # the cheapest thing to wait on
        self._no_new_state.acquire()
        self._thread = threading.Thread(target=self._work, name="control", daemon=True)
        self._thread.start()

    def run_freely(self, overdue_s: float = OVERDUE_S) -> None:
        self._jobs.put(lambda: self._follow_clock(overdue_s))

    def note_state(self) -> None:
        """From one thread only, once the snapshot holds the state."""
        if self._no_new_state.locked():
            self._no_new_state.release()

    def step(self, now_s: float, done: Callable[[], object]) -> None:
        """Time stands still for this tick, so it cannot go stale."""

        def job() -> None:
            self._tick_once(now_s, read_clock=lambda: now_s)
            done()

        self._jobs.put(job)

    def silence(self) -> None:
        """No setpoint leaves after this, not even from the tick in progress."""
        self._stopped = True

    def close(self) -> None:
        self.silence()
        self.note_state()
        self._jobs.put(_finish)
        self._thread.join(timeout=0.5)

    def _work(self) -> None:
        for job in iter(self._jobs.get, _finish):
            job()

    def _follow_clock(self, overdue_s: float) -> None:
        outrank_other_threads()
        last_s = before_s = -math.inf
        while not self._stopped:
            self._await_state(last_s + overdue_s)
            if (early_s := before_s + PERIOD_S - clock.now_s()) > 0:  # two a period at most
                time.sleep(early_s)
                self._no_new_state.acquire(blocking=False)
            before_s, last_s = last_s, clock.now_s()
            self._tick_once(last_s, clock.now_s)

    def _await_state(self, until_s: float) -> None:
        wait_s = max(0.0, until_s - clock.now_s())
        while not (self._no_new_state.acquire(timeout=wait_s) or self._stopped):
            if (left_s := until_s - clock.now_s()) <= 0:
                return
            wait_s = max(left_s, clock.POLL_S)  # a simulator is behind

    def _tick_once(self, now_s: float, read_clock: Callable[[], float]) -> None:
        try:
            tick = None if self._stopped else self._tick(now_s)
            if tick is None:
                return
            if self._stopped or read_clock() - now_s > STALE_S:
                tick = dataclasses.replace(tick, setpoint=None)
            if tick.setpoint:
                self._send(tick.setpoint)
            self._on_tick(tick)
        except Exception as error:
            self._on_error(error)


def _finish() -> None:
    """The last job."""
