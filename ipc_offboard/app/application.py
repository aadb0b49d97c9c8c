"""The asyncio application: coroutines feed the pipeline, and a worker thread flies by it."""

import asyncio
import contextlib
from collections.abc import Callable, Coroutine, Iterable, Sequence
from typing import Any, Protocol, Self

from ipc_offboard.app.control_thread import ControlThread
from ipc_offboard.app.mailbox import Mailbox
from ipc_offboard.config.root import Config
from ipc_offboard.core import inputs, outputs
from ipc_offboard.core.errors import describe_failure
from ipc_offboard.core.records import Input, Listener, Output, Record
from ipc_offboard.flight.autopilot_fallback import AutopilotFallback
from ipc_offboard.flight.control_loop import ControlLoop, StandIn
from ipc_offboard.flight.pipeline import Pipeline
from ipc_offboard.links import clock
from ipc_offboard.links.process.remote_listener import RemoteListener

CLOCK_PERIOD_S = 0.02


class Sink(Protocol):
    def send(
        self, record: outputs.Setpoint | outputs.VisionPose | outputs.AutopilotRequest
    ) -> None:
        """Called from the event loop and from the worker thread. It must not block."""


class Application:
    """Enter it, `submit` what the sources say, and `run` the mission by `links.clock`.

    To go by another clock, at any speed and with nothing skipped, call `take` and `step` instead.
    Until the mission begins, poses alone are sent.
    Nothing that raises in here ends the flight by itself: it becomes a reason to land.
    """

    def __init__(
        self,
        config: Config,
        pipeline: Pipeline,
        control_loop: ControlLoop,
        sink: Sink | None = None,
        listeners: Iterable[Listener] = (),
    ) -> None:
        self.listeners = list(listeners)
        self.ending: outputs.Ending | None = None
        self.pipeline = pipeline
        self._config, self._control_loop = config, control_loop
        self._stand_in = StandIn(config, timed=True)
        self._sink = sink
        self._fallback: AutopilotFallback | None = None
        self._failed: set[str] = set()
        self._clock: Callable[[], float] = clock.now_s
        self._has_begun = False
        self._tasks: list[asyncio.Task[None]] = []
        self._frames = Mailbox(capacity=4)
        self._sightings = Mailbox(capacity=256)
        self._odometry = Mailbox(capacity=4)
        self._others = Mailbox(capacity=1024)
        self._mailboxes = {
            "Kalman filters, mocap": self._frames,
            "Kalman filters, sightings": self._sightings,
            "disturbance observer": self._odometry,
            "supervisor": self._others,
        }

    async def __aenter__(self) -> Self:
        self._loop = asyncio.get_running_loop()
        self._loop.set_exception_handler(self._loop_failed)
        for name, mailbox in self._mailboxes.items():
            self.start(name, mailbox.serve(self._feed))
        self._thread = ControlThread(
            self._tick,
            self._send,
            on_tick=self.submit,
            on_error=lambda error: self.report_failure("the control thread", error),
        )
        return self

    async def __aexit__(self, *_: object) -> None:
        self._thread.close()
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)
        self._loop.set_exception_handler(None)

    def submit(self, record: Input) -> None:
        """From any thread."""
        if isinstance(record, inputs.MocapFrame):
            self._frames.put(record)
        elif isinstance(record, inputs.VehicleState):
            self._odometry.put(record)
        elif isinstance(record, inputs.ObstacleSighting):
            self._sightings.put(record)
        else:
            self._others.put(record)

    def start(self, name: str, work: Coroutine[Any, Any, None]) -> None:
        """Run a coroutine for as long as the application. If it raises, the vehicle lands."""

        def ended(task: asyncio.Task[None]) -> None:
            if not task.cancelled() and (error := task.exception()):
                self.report_failure(name, error)

        self._tasks.append(asyncio.create_task(work, name=name))
        self._tasks[-1].add_done_callback(ended)

    def add_listeners(self, listeners: Iterable[Listener]) -> None:
        """What those in other processes reply is submitted."""
        for listener in listeners:
            self.listeners.append(listener)
            if isinstance(listener, RemoteListener):
                self.start(f"the link to {listener.child.what}", listener.relay(self.submit))

    def interrupt(self, source: str) -> None:
        """Ask for a landing. Fit for a signal handler."""
        request = inputs.OperatorRequest(self._clock(), inputs.Wish.LAND, source)
        with contextlib.suppress(RuntimeError):  # the loop has closed
            self._loop.call_soon_threadsafe(self.submit, request)

    def report_failure(self, who: str, error: BaseException) -> None:
        """From any thread. Told once for each `who`, which may well fail on the telling too."""
        if who not in self._failed:
            self._failed.add(who)
            self.submit(
                inputs.Trouble(self._clock(), inputs.Part.TASK, describe_failure(who, error))
            )

    def announce(self, record: Record) -> None:
        """Tell the listeners, and only them."""
        for listener in self.listeners:
            try:
                listener(record)
            except Exception as error:
                self.report_failure(getattr(listener, "__name__", type(listener).__name__), error)

    async def run(self) -> outputs.Ending:
        self._thread.run_freely()
        while self.ending is None:
            self._feed(inputs.Clock(clock.now_s()))
            await clock.sleep(CLOCK_PERIOD_S)
        return self.ending

    async def take(self, record: Input) -> None:
        """Returns once the pipeline has had it."""
        self.submit(record)
        await self._settle()

    async def step(self, now_s: float) -> None:
        """One step of the mission and one tick of the worker thread, both at `now_s`."""
        self._clock = lambda: now_s
        await self.take(inputs.Clock(now_s))
        done = asyncio.Event()
        self._thread.step(now_s, lambda: self._loop.call_soon_threadsafe(done.set))
        await done.wait()
        await self._settle()

    async def _settle(self) -> None:
        while any(self._mailboxes.values()):
            await asyncio.sleep(0)

    def _feed(self, record: Input) -> None:
        self._has_begun |= isinstance(record, inputs.Clock)
        results = self._results_of(record)
        if isinstance(record, inputs.VehicleState):
            self._thread.note_state()
        for result in results:  # the autopilot first: listeners take time
            if isinstance(result, outputs.VisionPose) or (
                self._has_begun and isinstance(result, outputs.AutopilotRequest)
            ):
                try:
                    self._send(result)
                except Exception as error:
                    self.report_failure("the link to the autopilot", error)
            elif isinstance(result, outputs.Ending):
                self._thread.silence()
                self.ending = result
        self.announce(record)
        for result in results:
            self.announce(result)
        if isinstance(record, inputs.VehicleState):
            self._brake_if_unanswered()

    def _brake_if_unanswered(self) -> None:
        now_s, fallback = self._clock(), self._fallback
        try:
            snapshot = fallback.snapshot(now_s) if fallback else self.pipeline.snapshot.latest
            tick = self._stand_in.tick(now_s, snapshot) if snapshot else None
            if tick and tick.setpoint:
                self._send(tick.setpoint)
        except Exception as error:
            self.report_failure("braking in the control thread's place", error)
        else:
            if tick:
                self._feed(tick)

    def _results_of(self, record: Input) -> Sequence[Output]:
        if self._fallback:
            return self._fallback.feed(record)
        try:
            return self.pipeline.feed(record)
        except Exception as error:  # its state is now unknown, so it is never asked again
            self._thread.silence()
            cause = describe_failure("the flight pipeline", error)
            self._fallback = AutopilotFallback(
                self._config,
                cause,
                has_ended=self.ending is not None,
                last=self.pipeline.snapshot.latest,
            )
            return self._fallback.begin(record.t_s)

    def _tick(self, now_s: float) -> outputs.Tick | None:
        snapshot = self.pipeline.snapshot.latest
        return None if snapshot is None else self._control_loop.tick(now_s, snapshot)

    def _send(
        self, record: outputs.Setpoint | outputs.VisionPose | outputs.AutopilotRequest
    ) -> None:
        if self._sink:
            self._sink.send(record)

    def _loop_failed(self, _: asyncio.AbstractEventLoop, context: dict[str, Any]) -> None:
        self.report_failure("a task", context.get("exception") or RuntimeError(context["message"]))
