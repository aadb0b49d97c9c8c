"""A running Gazebo world as the mocap system: its models are the rigid bodies."""

import asyncio
import contextlib
import os
import signal
import subprocess
from collections.abc import Callable, Iterator

from ipc_offboard.config.root import Config
from ipc_offboard.core.errors import UserError
from ipc_offboard.core.inputs import MocapFrame
from ipc_offboard.links import clock
from ipc_offboard.links.gazebo import tool
from ipc_offboard.links.gazebo.frames import FrameMaker
from ipc_offboard.links.mocap.counters import Counters

_MOVING, _ALL = "dynamic_pose", "pose"  # the second has static models too, and every visual
_FIRST_MESSAGE_S = 15.0
_RETRY_S = 0.5
_READ_BYTES = 1 << 20


class GazeboClient:
    """A `MocapLink`. The bodies are the models that can move, and those that the config names."""

    def __init__(self, config: Config) -> None:
        self.server: str | None = None
        self.counters = Counters()
        self.warnings: list[str] = []
        self._config = config.mocap
        bodies = (config.mocap.vehicle_body, *(each.mocap_body for each in config.obstacles))
        self._named = {str(body) for body in bodies if body is not None}
        self._frames = FrameMaker(config.mocap, ())
        self._on_frame: Callable[[MocapFrame], None] | None = None
        self._keep_backlog = False
        self._task: asyncio.Task[None] | None = None
        self._echoes = contextlib.ExitStack()
        self._heard = asyncio.Event()

    @property
    def body_names(self) -> tuple[str, ...]:
        return self._frames.names

    async def open(
        self,
        on_frame: Callable[[MocapFrame], None],
        *,
        timeout_s: float = _FIRST_MESSAGE_S,
        keep_backlog: bool = False,
    ) -> None:
        world = await asyncio.to_thread(tool.running_world)
        self.server = f"Gazebo's world {world.name!r}"
        try:
            self._frames = FrameMaker(self._config, {*world.models, *self._named})
            await self._subscribe(f"/world/{world.name}/{_MOVING}/info", timeout_s)
            if self._named - set(self.body_names):  # static, or still to be spawned
                self._frames = FrameMaker(self._config, {*self.body_names, *self._named})
                await self._subscribe(f"/world/{world.name}/{_ALL}/info", timeout_s)
        except BaseException:
            self.close()
            raise
        self._on_frame, self._keep_backlog = on_frame, keep_backlog

    def close(self) -> None:
        if self._task:
            self._task.cancel()
        self._echoes.close()
        self._task = self._on_frame = None

    async def _subscribe(self, topic: str, timeout_s: float) -> None:
        self.close()
        self._heard.clear()
        self._task = asyncio.create_task(self._keep_echoing(topic))
        try:
            await asyncio.wait_for(self._heard.wait(), timeout_s)
        except TimeoutError:
            raise UserError(
                f"{self.server} publishes no poses on {topic}. Let it run, and give it the "
                "plugin gz-sim-scene-broadcaster-system"
            ) from None

    async def _keep_echoing(self, topic: str) -> None:
        while True:
            await self._echoes.enter_context(self._echo(topic)).wait()
            self._echoes.close()
            self.counters.restarts += 1
            await asyncio.sleep(_RETRY_S)

    @contextlib.contextmanager
    def _echo(self, topic: str) -> Iterator[asyncio.Event]:
        """Gives an event for its end. Ctrl-C does not reach it, as the landing needs it."""
        loop, ended, unfinished = asyncio.get_running_loop(), asyncio.Event(), b""

        def read() -> None:
            nonlocal unfinished
            if not (data := os.read(descriptor, _READ_BYTES)):
                loop.remove_reader(descriptor)
                ended.set()
            *lines, unfinished = (unfinished + data).split(b"\n")
            self._take(lines)

        with subprocess.Popen(
            [tool.program(), "topic", "--echo", "--json-output", "--topic", topic],
            env=tool.environment(),
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
        ) as process:
            assert process.stdout
            loop.add_reader(descriptor := process.stdout.fileno(), read)
            try:
                yield ended
            finally:
                loop.remove_reader(descriptor)
                with contextlib.suppress(ProcessLookupError):
                    os.killpg(process.pid, signal.SIGKILL)

    def _take(self, lines: list[bytes]) -> None:
        now_s, frames = clock.now_s(), []
        for line in filter(None, lines):
            try:
                frame = self._frames.take(line, now_s)
            except ValueError:
                self.counters.count_malformed(now_s)
                continue
            self._heard.set()
            if frame:
                self.counters.count_frame(now_s)
                frames.append(frame)
        if len(frames) > 1 and not self._keep_backlog:
            self.counters.superseded += len(frames) - 1
            frames = frames[-1:]
        for frame in frames:
            if self._on_frame:
                self._on_frame(frame)
