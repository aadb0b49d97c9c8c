"""Runs a script a tick at a time, wherever its records come from."""

import asyncio
import contextlib
import random
from collections.abc import Callable, Iterable
from pathlib import Path

import numpy as np

from ipc_offboard.config.root import Config
from ipc_offboard.core.errors import Interrupted
from ipc_offboard.core.records import Input, Record
from ipc_offboard.core.user_code import ScriptEnd
from ipc_offboard.links.process.parcel import Parcel, describe
from ipc_offboard.scripting import loading, mistakes
from ipc_offboard.scripting.drone import Drone
from ipc_offboard.scripting.event_loop import FlightClockLoop
from ipc_offboard.scripting.flight_link import FlightLink


class ScriptRunner:
    """`UserError` if the script is unfit. A `seed` says that the flight is simulated."""

    def __init__(
        self, source: Path | Parcel, config: Config, seed: int | None, send: Callable[[Input], None]
    ) -> None:
        if seed is not None:
            random.seed(seed)
            np.random.seed(seed % 2**32)
        self.has_ended = False
        self._link = FlightLink(config, send)
        self._drone = Drone(self._link, is_simulated=seed is not None)
        self._mission = loading.begin(source, self._drone)
        try:
            self.named_bodies = mistakes.review(self._mission, self._drone)
        except BaseException:
            self._mission.close()
            raise
        self._loop = FlightClockLoop()
        self._task: asyncio.Task[None] | None = None

    def step(self, records: Iterable[Record]) -> None:
        link = self._link
        link.take(records)
        if link.start_s is None or self.has_ended:
            return
        self._task = self._task or self._loop.create_task(self._run())
        try:
            self._drone._act()
            self._loop.run_at(link.now_s)
        except (Exception, SystemExit) as error:  # `sys.exit` in one of the script's own tasks
            self._end(error)
        self._send_logged()

    def close(self) -> None:
        """Cancels what still runs, and lets its `finally` blocks have their turn."""
        self.has_ended = True
        for task in asyncio.all_tasks(self._loop):
            task.cancel()
        with contextlib.suppress(SystemExit):
            self._loop.run_at(self._link.now_s)
        if self._task is None:
            self._mission.close()
        self._loop.close()

    async def _run(self) -> None:
        try:
            await self._mission
            for task in asyncio.all_tasks():
                if task is not self._task:
                    task.cancel()
            await self._drone._come_to_rest()
        except BaseException as error:
            self._end(error)
        else:
            self._end(None)

    def _send_logged(self) -> None:
        if not self.has_ended and (logged := self._drone._channels.take(self._link.now_s)):
            self._link.send(logged)

    def _end(self, error: BaseException | None) -> None:
        if self.has_ended:
            return
        self._send_logged()
        self.has_ended, link = True, self._link
        if error is None:
            link.send(ScriptEnd(link.now_s))
        elif _is_interruption(error, link.last_interruption):
            link.send(
                ScriptEnd(link.now_s, f"The script was interrupted: {link.last_interruption}")
            )
        else:
            line, traceback = describe(error)
            link.send(ScriptEnd(link.now_s, f"The script raised {line}", traceback))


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
