"""A listener that the flight can do without: when its child dies or is stuck, another starts."""

import asyncio
import functools
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from typing import TypeAlias

from ipc_offboard.core.errors import UserError
from ipc_offboard.core.inputs import Part, Trouble
from ipc_offboard.core.outputs import PhaseChange
from ipc_offboard.core.records import Input, Record
from ipc_offboard.links import clock
from ipc_offboard.links.process.channel import Channel, pack
from ipc_offboard.links.process.child import ChildProcess
from ipc_offboard.links.process.remote_listener import RemoteListener

Job: TypeAlias = Callable[[Channel], None]

_LONGEST_PAUSE_S = 30.0  # a start takes a core for a second, so a child that keeps failing waits


class RestartedListener(RemoteListener):
    """`relay` tells the flight and starts the next child. Records wait for it meanwhile."""

    outlasts_child = True

    def __init__(self, what: str, job: Job, niceness: int, *, outlives: bool = False) -> None:
        self._start = functools.partial(ChildProcess, what, niceness=niceness, outlives=outlives)
        super().__init__(self._start(job))
        self.phase: PhaseChange | None = None
        self._job, self._fate_told, self._pause_s = job, "", 0.0
        # Its thread must last, since a child ends with the thread that started it.
        self._starter = ThreadPoolExecutor(1, "restart")
        self._starting: Future[ChildProcess] | None = None

    def __exit__(self, *error: object) -> None:
        if self._starting:
            with suppress(UserError, OSError):
                self._starting.result().close()
        super().__exit__(*error)
        self._starter.shutdown()

    def __call__(self, record: Record) -> None:
        if isinstance(record, PhaseChange):
            self.phase = record
        super().__call__(record)

    def next_job(self) -> Job:
        return self._job

    def missed_parcels(self) -> list[bytes]:
        """What the next child gets first."""
        return [pack([self.phase] if self.phase else []), *self._parcels]

    def consequences(self, cause: str) -> list[Input]:
        """What the flight must know of the child's end, beside the warning."""
        return []

    def farewell(self, fate: str) -> list[Input]:
        self._fate_told = fate
        return []

    async def relay(self, submit: Callable[[Input], None]) -> None:
        while True:
            await super().relay(submit)
            process = f"The process of {self.child.what}"
            cause = f"{process} {self._fate_told}"
            submit(Trouble(clock.now_s(), Part.LISTENER, f"{cause}; it is started again"))
            for consequence in self.consequences(cause):
                submit(consequence)
            while error := await self._restart():
                submit(Trouble(clock.now_s(), Part.LISTENER, f"{process} did not start: {error}"))
            submit(Trouble(clock.now_s(), Part.LISTENER, f"{process} runs again", cleared=True))

    async def _restart(self) -> str | None:
        """Gives why it failed. The flight's thread never waits."""
        await asyncio.sleep(self._pause_s)
        self._pause_s = min(2 * self._pause_s + 1, _LONGEST_PAUSE_S)
        self._starting = self._starter.submit(self._replace, self.child, self.next_job())
        try:
            child = await asyncio.shield(asyncio.wrap_future(self._starting))
        except (UserError, OSError) as error:
            return str(error).partition("\n")[0] or type(error).__name__
        self._starting = None
        self.go_on_with(child, self.missed_parcels())
        return None

    def _replace(self, old: ChildProcess, job: Job) -> ChildProcess:
        old.close()
        return self._start(job)
