"""The asyncio VRPN client. It uses one TCP connection, which a firewall lets out."""

import asyncio
import contextlib
import os
from collections.abc import Callable

from ipc_offboard.config.mocap import MocapConfig
from ipc_offboard.core.errors import UserError
from ipc_offboard.core.inputs import MocapFrame
from ipc_offboard.links import clock
from ipc_offboard.links.mocap.counters import Counters
from ipc_offboard.links.mocap.link import NoMocapServer
from ipc_offboard.links.vrpn import wire
from ipc_offboard.links.vrpn.frames import FrameAssembler

_RETRY_S = 0.05
_CONNECT_S = 1.0
_SILENCE_S = 1.0  # a server that lost power never closes its connection
_REST_OF_FRAME_S = 0.003
_READ_BYTES = 1 << 20
_NO_ROOM_M = 100.0


class VrpnClient:
    """A `MocapLink`."""

    def __init__(self, config: MocapConfig) -> None:
        self.server: str | None = None
        self.counters = Counters()
        self.warnings: list[str] = []
        self._config = config
        self._address = f"{config.server}:{config.vrpn_port}"
        self._frames = FrameAssembler(config)
        self._on_frame: Callable[[MocapFrame], None] | None = None
        self._keep_backlog = False
        self._task: asyncio.Task[None] | None = None
        self._frame_due: asyncio.TimerHandle | None = None
        self._greeted = asyncio.Event()
        self._failure: UserError = self._no_server("it is silent")

    @property
    def body_names(self) -> tuple[str, ...]:
        return self._frames.names

    async def open(
        self,
        on_frame: Callable[[MocapFrame], None],
        *,
        timeout_s: float = 1.5,
        keep_backlog: bool = False,
    ) -> None:
        self._task = asyncio.create_task(self._stay_connected())
        try:
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(self._greeted.wait(), timeout_s)
            if self.server is None:
                raise self._failure
        except BaseException:
            self.close()
            raise
        self._on_frame, self._keep_backlog = on_frame, keep_backlog

    def close(self) -> None:
        for pending in (self._task, self._frame_due):
            if pending:
                pending.cancel()
        self._task = self._on_frame = None

    def _no_server(self, cause: str) -> NoMocapServer:
        return NoMocapServer(
            f"no VRPN server answers at {self._address} ({cause}): turn VRPN streaming on, and "
            "check mocap.server, mocap.vrpn_port and the firewall"
        )

    async def _stay_connected(self) -> None:
        while True:
            try:
                await self._listen()
            except wire.StreamError as error:
                self.counters.count_malformed(clock.now_s())
                self._failure = UserError(
                    f"what answers at {self._address} is not a VRPN server, as {error}. "
                    "Check mocap.server and mocap.vrpn_port"
                )
            except (OSError, ValueError) as error:  # ValueError: no host can have that name
                number = getattr(error, "errno", None) or 0
                cause = os.strerror(number) if number > 0 else str(error)
                self._failure = self._no_server(cause or "it is silent")
            await asyncio.sleep(_RETRY_S)

    async def _listen(self) -> None:
        async with asyncio.timeout(_CONNECT_S):
            reader, writer = await asyncio.open_connection(
                self._config.server, self._config.vrpn_port, limit=_READ_BYTES
            )
        decoder = wire.Decoder()
        with contextlib.closing(writer), contextlib.suppress(ConnectionError):
            writer.write(wire.GREETING)
            while True:
                async with asyncio.timeout(_SILENCE_S):
                    data = await reader.read(_READ_BYTES)
                if not data:
                    break
                self._take(decoder, data, clock.now_s())
        self.counters.restarts += bool(decoder.version)

    def _take(self, decoder: wire.Decoder, data: bytes, arrival_s: float) -> None:
        frames = []
        for report in decoder.feed(data):
            if report is None:
                self.counters.count_malformed(arrival_s)
            else:
                frames.append(self._frames.take(report, arrival_s))
        self._frames.announce(decoder.senders.values())
        if decoder.version:
            self.server = f"VRPN {decoder.version} at {self._address}"
            self._greeted.set()
        if not frames:
            return
        if self._frame_due:
            self._frame_due.cancel()
        if self._frames.awaits_bodies:
            self._frame_due = asyncio.get_running_loop().call_later(
                _REST_OF_FRAME_S, lambda: self._pass_on([self._frames.finish()])
            )
        else:
            frames.append(self._frames.finish())
        self._pass_on(frames)

    def _pass_on(self, finished: list[MocapFrame | None]) -> None:
        frames = [frame for frame in finished if frame]
        for frame in frames:
            self.counters.count_frame(frame.t_s)
        if not self._keep_backlog:
            needed = _newest_of_each_body(frames)
            self.counters.superseded += len(frames) - len(needed)
            frames = needed
        for frame in frames:
            if not self.warnings and abs(frame.positions_m).max() > _NO_ROOM_M:
                self.warnings.append(
                    f"a body is over {_NO_ROOM_M:g} m away: set the VRPN server's unit to metres"
                )
            if self._on_frame:
                self._on_frame(frame)


def _newest_of_each_body(frames: list[MocapFrame]) -> list[MocapFrame]:
    """Where bodies are stamped apart, the newest frame alone would lose all but one of them."""
    needed, seen = list[MocapFrame](), set[int]()
    for frame in reversed(frames):
        tracked = set(frame.tracked.nonzero()[0].tolist())
        if not needed or tracked - seen:
            needed.append(frame)
        seen |= tracked
    return needed[::-1]
