"""One vehicle's process. It has its own links and log, and needs its parent for nothing to land."""

import asyncio
import contextlib
import math
import time
from collections.abc import Callable, Coroutine, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NoReturn

from ipc_offboard.api.fleet.parent_link import Kind, ParentLink
from ipc_offboard.api.listeners.mqtt import MqttProcess
from ipc_offboard.api.listeners.recorder import RecorderProcess
from ipc_offboard.app.connections import Connections
from ipc_offboard.app.dry_run.shadow import LiveShadow
from ipc_offboard.app.preflight.computer_trial import try_solver
from ipc_offboard.app.realtime import keeping_time
from ipc_offboard.app.session import Session, refusal_for
from ipc_offboard.app.signals import Signals
from ipc_offboard.config.root import Config
from ipc_offboard.core.errors import RefusedError, UserError
from ipc_offboard.core.outputs import Ending, Outcome
from ipc_offboard.core.records import Input, Listener
from ipc_offboard.core.trajectory import Trajectory
from ipc_offboard.flight.control_loop import ControlLoop
from ipc_offboard.flight.pipeline import Pipeline
from ipc_offboard.links.process.channel import Channel
from ipc_offboard.runs.flight_log import SCRIPT
from ipc_offboard.safety.preflight.rules import Check

_LAST_WORDS_S = 2.0


@dataclass(frozen=True)
class Task:
    """Without a folder, it only checks."""

    folder: Path | None = None
    notes: Mapping[str, str] = field(default_factory=dict)
    is_dry_run: bool = False
    fixes_parameters: bool = False


def serve(config: Config, reference: Trajectory | None, channel: Channel) -> None:
    """Without a reference, a script flies. It greets with the check of its solver."""
    with contextlib.suppress(OSError):  # unlike other children, it must outlast a lack of memory
        Path("/proc/self/oom_score_adj").write_text("0")
    pipeline = Pipeline(config, scripted=reference is None, reference=reference)
    try:
        ControlLoop(config)  # which compiles the solver if need be, and not at real-time priority
        with keeping_time():  # a child starts behind all other programs, and does not fly so
            solver = try_solver(config, pipeline.reference)
    except UserError as error:
        solver = Check.from_error("solver", error)
    with Signals() as signals:
        channel.send_whole(solver)
        if messages := channel.receive(math.inf):
            (_, task), *early = messages
            link = ParentLink(channel, signals, early, is_scripted=pipeline.is_scripted)
            result = _Member(config, pipeline, link, signals, solver).do(task)
            channel.send((Kind.RESULT, result), _LAST_WORDS_S)


class _Member:
    def __init__(
        self, config: Config, pipeline: Pipeline, link: ParentLink, signals: Signals, solver: Check
    ) -> None:
        self._config, self._pipeline, self._solver = config, pipeline, solver
        self._link, self._signals = link, signals

    def do(self, task: Task) -> dict[str, Any] | None:
        if task.folder is None:
            self._check(task)
            return None
        with self._listeners(task) as (recorder, listeners):
            try:
                if task.is_dry_run:
                    self._shadow(listeners)
                else:
                    self._fly(task, listeners)
            except UserError as error:
                for listener in listeners:
                    listener(Ending(time.monotonic(), Outcome.REFUSED, str(error)))
        return recorder.summary()

    @contextlib.contextmanager
    def _listeners(self, task: Task) -> Iterator[tuple[RecorderProcess, list[Listener]]]:
        with contextlib.ExitStack() as stack:
            listeners: list[Listener] = [self._link]
            if self._config.mqtt:
                listeners.append(stack.enter_context(MqttProcess(self._config)))
            recorder = RecorderProcess(task.folder, self._config, task.notes, None)
            yield stack.enter_context(recorder), [*listeners, recorder]

    def _check(self, task: Task) -> None:
        self._link.show(self._solver)
        if not self._solver.passed:
            return
        connections = self._connections()
        session = Session(connections, self._link, self._signals)
        try:
            self._run(session.check(fix_parameters=task.fixes_parameters), connections.app.submit)
        except UserError as error:
            self._link.show(Check.from_error("checks", error))

    def _fly(self, task: Task, listeners: list[Listener]) -> None:
        self._link.show(self._solver)
        if reason := refusal_for([self._solver]):
            raise RefusedError(reason)
        connections, script = self._connections(), task.notes.get(SCRIPT)

        async def flight() -> None:
            connections.app.add_listeners(listeners)
            plan = script and f"fly the script {script}"
            await Session(connections, self._link, self._signals).fly(plan=plan)

        self._run(flight(), connections.app.submit)

    def _shadow(self, listeners: list[Listener]) -> None:
        shadow = LiveShadow(self._config)

        async def dry_run() -> None:
            for warning in await shadow.connect():
                self._link.say(f"Warning: {warning}")
            await shadow.run(listeners, self._signals)

        self._run(dry_run(), shadow.submit)

    def _connections(self) -> Connections:
        return Connections(self._config, self._pipeline, ControlLoop(self._config), _no_scene)

    def _run(self, work: Coroutine[Any, Any, object], submit: Callable[[Input], None]) -> None:
        async def beside_the_link() -> None:
            serving = asyncio.create_task(self._link.serve(submit))
            try:
                await work
            finally:
                serving.cancel()

        asyncio.run(beside_the_link())


def _no_scene() -> NoReturn:
    raise RefusedError(
        "no mocap server answers, and several vehicles see each other only by mocap: "
        "start `lab` or the server, and check mocap.server"
    )
