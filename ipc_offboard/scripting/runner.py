"""Runs a script a tick at a time, wherever its records come from."""

import asyncio
import contextlib
import functools
import random
import selectors
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ipc_offboard.config.root import Config
from ipc_offboard.core.errors import Interrupted
from ipc_offboard.core.records import Addressed, Input, Record
from ipc_offboard.core.user_code import ScriptEnd
from ipc_offboard.links.process.parcel import Parcel, describe
from ipc_offboard.scripting import loading, mistakes
from ipc_offboard.scripting.drone import Drone
from ipc_offboard.scripting.fleet import Fleet
from ipc_offboard.scripting.flight_link import FlightLink

_MOST_ROUNDS = 200  # for a task that only ever yields, as with `asyncio.sleep(0)`
_DUE_S = 1e-9


class ScriptRunner:
    """`UserError` if the script is unfit. A `seed` says that the flight is simulated.

    With `vehicles`, all records and commands are `Addressed`, except for the script's end.
    """

    def __init__(
        self, source: Path | Parcel, config: Config, seed: int | None, send: Callable[[Any], None]
    ) -> None:
        if seed is not None:
            random.seed(seed)
            np.random.seed(seed % 2**32)
        self.has_ended = False
        self._send = send
        self._links = {
            name: FlightLink(config.for_vehicle(name), functools.partial(self._send_for, name))
            for name in config.vehicles
        } or {"": FlightLink(config, send)}
        self._drones = {
            name: Drone(link, is_simulated=seed is not None) for name, link in self._links.items()
        }
        flown = Fleet(config, self._drones) if config.vehicles else self._drones[""]
        self._mission = loading.begin(source, flown)
        try:
            self.named_bodies = mistakes.review(self._mission, flown)
        except BaseException:
            self._mission.close()
            raise
        self._loop = FlightClockLoop()
        self._task: asyncio.Task[None] | None = None

    @property
    def _now_s(self) -> float:
        return max(link.now_s for link in self._links.values())

    def step(self, records: Sequence[Any]) -> None:
        for name, link in self._links.items():
            link.take([each.record for each in records if each.name == name] if name else records)
        if self.has_ended or any(link.start_s is None for link in self._links.values()):
            return
        self._task = self._task or self._loop.create_task(self._run())
        try:
            for drone in self._drones.values():
                drone._act()
            self._loop.run_at(self._now_s)
        except (Exception, SystemExit) as error:  # `sys.exit` in one of the script's own tasks
            self._end(error)
        self._send_logged()

    def close(self) -> None:
        """Cancels what still runs, and lets its `finally` blocks have their turn."""
        self.has_ended = True
        for task in asyncio.all_tasks(self._loop):
            task.cancel()
        with contextlib.suppress(SystemExit):
            self._loop.run_at(self._now_s)
        if self._task is None:
            self._mission.close()
        self._loop.close()

    async def _run(self) -> None:
        try:
            await self._mission
            for task in asyncio.all_tasks():
                if task is not self._task:
                    task.cancel()
            first, *others = self._drones.values()
            resting = [asyncio.ensure_future(drone._come_to_rest()) for drone in others]
            await first._come_to_rest()
            for each in resting:
                await each
        except BaseException as error:
            self._end(error)
        else:
            self._end(None)

    def _send_logged(self) -> None:
        for drone, link in zip(self._drones.values(), self._links.values(), strict=True):
            if not self.has_ended and (logged := drone._channels.take(link.now_s)):
                link.send(logged)

    def _send_for(self, name: str, command: Input) -> None:
        self._send(Addressed(name, command))

    def _end(self, error: BaseException | None) -> None:
        if self.has_ended:
            return
        self._send_logged()
        self.has_ended = True
        causes = [link.last_interruption for link in self._links.values()]
        if error is None:
            self._send(ScriptEnd(self._now_s))
        elif cause := next((each for each in causes if _is_interruption(error, each)), None):
            self._send(ScriptEnd(self._now_s, f"The script was interrupted: {cause}"))
        else:
            line, traceback = describe(error)
            self._send(ScriptEnd(self._now_s, f"The script raised {line}", traceback))


class LocalScript:
    """For the benchmarks' own scripts, whose process would take longer to start than to fly."""

    def __init__(self, source: Path | Parcel, config: Config, seed: int) -> None:
        self._records: list[Record] = []
        self._replies: list[Input] = []
        self._runner = ScriptRunner(source, config, seed, self._replies.append)
        self.close = self._runner.close

    def __call__(self, record: Record) -> None:
        self._records.append(record)

    def replies(self, patience_s: float) -> list[Input]:
        self._replies.clear()
        self._runner.step(self._records)
        self._records.clear()
        return self._replies


def _is_interruption(error: BaseException, cause: str) -> bool:
    """By the operator or the supervisor, which is no fault of the script's."""
    if isinstance(error, BaseExceptionGroup):
        return all(_is_interruption(each, cause) for each in error.exceptions)
    return isinstance(error, Interrupted) and bool(cause) and str(error) == cause


class FlightClockLoop(asyncio.SelectorEventLoop):
    """On the flight's clock, so that `asyncio.sleep` and timeouts keep simulated time."""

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
