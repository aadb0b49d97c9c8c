"""The asyncio NatNet client."""

import asyncio
import contextlib
import math
import socket
import struct
import time
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from ipc_offboard.config.mocap import MocapConfig
from ipc_offboard.config.root import Config
from ipc_offboard.core.errors import UserError
from ipc_offboard.core.inputs import MocapFrame
from ipc_offboard.links import clock
from ipc_offboard.links.mocap.counters import Counters
from ipc_offboard.links.mocap.link import NoMocapServer, in_room
from ipc_offboard.links.natnet import replies, sockets, wire
from ipc_offboard.links.natnet.frame import Frame, decode_frame
from ipc_offboard.links.natnet.latency import LatencyMeter
from ipc_offboard.links.natnet.naming import BodyNames
from ipc_offboard.links.natnet.wire import Message

_UPKEEP_PERIOD_S = 0.05
_SILENCE_S = 0.1  # a restarted server has forgotten us, and may speak another version
_RETRY_S = 0.1
_KEEP_ALIVE_S = 1.0
_REFRESH_DEFINITIONS_S = 5.0
_MAX_REORDERED_FRAMES = 120
_HELLO = struct.pack("<256s4x2B2x", b"ipc_offboard", *wire.NEWEST_VERSION)


class _Arrival(NamedTuple):
    frame: Frame
    t_s: float
    latency_s: float


def bodies_by_id(config: Config) -> list[int]:
    """The bodies that the config gives by streaming id."""
    bodies = [config.mocap.vehicle_body, *(each.mocap_body for each in config.obstacles)]
    return [body for body in bodies if isinstance(body, int)]


class MocapClient:
    """A `MocapLink`. Bodies in `by_id` are named by their streaming id.

    A body that shares its name or id with another is passed on as untracked.
    """

    def __init__(self, config: MocapConfig, by_id: Iterable[int] = ()) -> None:
        self.server: replies.ServerInfo | None = None
        self.counters = Counters()
        self.warnings: list[str] = []
        self._config = config
        self._names = BodyNames(by_id)
        self._latency = LatencyMeter(0)
        self._on_frame: Callable[[MocapFrame], None] | None = None
        self._keep_backlog = False
        self._server_ip = self._local_ip = ""
        self._command: socket.socket | None = None
        self._data: socket.socket | None = None
        self._data_failure: str | None = None
        self._upkeep: asyncio.TimerHandle | None = None
        self._sent_s: dict[Message, float] = {}
        self._defined = asyncio.Event()
        self._names_are_stale = True
        self._frame_port: int | None = None
        self._last_frame_s = -math.inf
        self._last_number = 0

    @property
    def body_names(self) -> tuple[str, ...]:
        return self._names.defined

    async def open(
        self,
        on_frame: Callable[[MocapFrame], None],
        *,
        timeout_s: float = 1.5,
        keep_backlog: bool = False,
    ) -> None:
        address = f"{self._config.server}:{self._config.command_port}"
        self._loop = asyncio.get_running_loop()
        try:
            self._server_ip, self._local_ip = sockets.route_to(
                self._config.server, self._config.command_port
            )
            self._command = self._watch(sockets.open_socket(self._local_ip))
        except (OSError, ValueError, TypeError) as error:
            raise NoMocapServer(
                f"cannot reach the NatNet server at {address} ({error}): "
                "check mocap.server and the network"
            ) from None
        try:
            self._keep_up()
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(self._defined.wait(), timeout_s)
            self._require_usable_server(address)
        except BaseException:
            self.close()
            raise
        self._on_frame, self._keep_backlog = on_frame, keep_backlog

    def close(self) -> None:
        if self._upkeep:
            self._upkeep.cancel()
        if self.server:
            self._send(Message.DISCONNECT)
        self._release(self._command)
        self._release(self._data)
        self._command = self._data = self._on_frame = None

    def _require_usable_server(self, address: str) -> None:
        if self.server is None:
            raise NoMocapServer(
                f"no NatNet server answers at {address}: turn streaming on in Motive, and check "
                "mocap.server, mocap.command_port and the firewall"
            )
        if self.server.natnet_version < wire.OLDEST_VERSION:
            raise UserError(f"{self.server} is too old: update to Motive 1.5 (NatNet 2.5) or later")
        if self._data_failure:
            raise UserError(self._data_failure)
        if not self._defined.is_set():
            self._warn("Motive sent no readable list of rigid bodies: they go by streaming id")

    def _watch(self, udp: socket.socket) -> socket.socket:
        self._loop.add_reader(udp, self._receive)
        return udp

    def _release(self, udp: socket.socket | None) -> None:
        if udp:
            self._loop.remove_reader(udp)
            udp.close()

    def _warn(self, text: str) -> None:
        if text not in self.warnings:
            self.warnings.append(text)

    def _send(self, message: Message, payload: bytes = b"", *, every_s: float = 0.0) -> None:
        now_s = time.monotonic()
        if self._command and now_s - self._sent_s.get(message, -math.inf) >= every_s:
            self._sent_s[message] = now_s
            with contextlib.suppress(OSError):  # a network that is down shows as silence
                self._command.sendto(
                    wire.encode(message, payload), (self._server_ip, self._config.command_port)
                )

    def _keep_up(self) -> None:
        self._upkeep = self._loop.call_later(_UPKEEP_PERIOD_S, self._keep_up)
        if time.monotonic() - self._last_frame_s > _SILENCE_S:
            self._send(Message.CONNECT, _HELLO, every_s=_RETRY_S)
        if self.server:
            self._send(Message.KEEP_ALIVE, every_s=_KEEP_ALIVE_S)
            refresh_s = _KEEP_ALIVE_S if self._names.has_unnamed else _REFRESH_DEFINITIONS_S
            every_s = _RETRY_S if self._names_are_stale else refresh_s
            self._send(Message.REQUEST_DEFINITIONS, every_s=every_s)
            if self.server.ticks_per_s:
                asked_ns = struct.pack("<Q", time.monotonic_ns())
                self._send(Message.ECHO_REQUEST, asked_ns, every_s=_KEEP_ALIVE_S)

    def _ask_for_definitions(self) -> None:
        self._names_are_stale = True
        self._send(Message.REQUEST_DEFINITIONS, every_s=_RETRY_S)

    def _receive(self) -> None:
        waiting = [
            each for udp in (self._command, self._data) if udp for each in sockets.drain(udp)
        ]
        arrivals = []
        for datagram in sorted(waiting, key=lambda each: each.arrival_s):
            try:
                if arrival := self._take(datagram):
                    arrivals.append(arrival)
            except wire.MalformedError:
                self.counters.count_malformed(clock.from_wall(datagram.arrival_s))
        if len(arrivals) > 1 and not self._keep_backlog:
            self.counters.superseded += len(arrivals) - 1
            arrivals = [max(arrivals, key=lambda arrival: arrival.frame.number)]
        for arrival in arrivals:
            if self._on_frame:
                self._on_frame(self._in_room(arrival))

    def _take(self, datagram: sockets.Datagram) -> _Arrival | None:
        if datagram.host != self._server_ip or not self._is_servers_port(datagram.port):
            self._count_foreign(datagram)
            return None
        message = wire.message_id(datagram.data)
        if message == Message.FRAME:
            return self._take_frame(datagram, self.server.natnet_version) if self.server else None
        if datagram.port != self._config.command_port:
            self._count_foreign(datagram)
        elif message == Message.SERVER_INFO:
            self._meet(replies.decode_server_info(datagram.data))
        elif message == Message.DEFINITIONS and self.server:
            version = self.server.natnet_version
            self._names.define(replies.decode_definitions(datagram.data, version))
            self._names_are_stale = False
            self._defined.set()
        elif message == Message.ECHO_RESPONSE and self.server and self.server.ticks_per_s:
            asked_ns, server_ticks = replies.decode_echo(datagram.data)
            if 0 <= datagram.arrival_s - asked_ns * 1e-9 < _KEEP_ALIVE_S:
                self._latency.note_echo(asked_ns * 1e-9, datagram.arrival_s, server_ticks)
        return None

    def _count_foreign(self, datagram: sockets.Datagram) -> None:
        sender = f"{datagram.host}:{datagram.port}"
        self.counters.count_foreign(clock.from_wall(datagram.arrival_s), sender)

    @property
    def _data_port(self) -> int:
        return (self.server and self.server.data_port) or self._config.data_port

    def _is_announced(self, port: int | None) -> bool:
        return port in (self._config.command_port, self._data_port)

    def _is_servers_port(self, port: int) -> bool:
        """A server may stream from a port that it did not announce, but only from one."""
        return self._is_announced(port) or self._frame_port in (None, port)

    def _take_frame(self, datagram: sockets.Datagram, version: wire.Version) -> _Arrival:
        frame = decode_frame(datagram.data, version)
        has_restarted = self._last_number - frame.number > _MAX_REORDERED_FRAMES
        if has_restarted:
            self.counters.restarts += 1
        if has_restarted or frame.models_changed:
            self._ask_for_definitions()
        if frame.playback:
            self._warn("Motive may be playing a take back (Edit mode) instead of tracking live")
        self.counters.count_frame(t_s := clock.from_wall(datagram.arrival_s))
        self._frame_port = datagram.port
        self._last_frame_s, self._last_number = datagram.arrival_s, frame.number
        latency_s = self._latency.latency_s(frame, datagram.arrival_s, t_s)
        return _Arrival(frame, t_s, clock.age_s(latency_s, datagram.arrival_s))

    def _meet(self, server: replies.ServerInfo) -> None:
        is_new, self.server = server != self.server, server
        if not self._is_announced(self._frame_port):
            self._frame_port = None
        if is_new:
            self._latency = LatencyMeter(server.ticks_per_s)
        if is_new or self._data_failure:
            self._open_data_socket(server)
        if server.natnet_version > wire.NEWEST_VERSION:
            self._warn(f"{server} is newer than NatNet 4.3, the newest that has been tested")
        self._send(Message.KEEP_ALIVE)
        self._ask_for_definitions()

    def _open_data_socket(self, server: replies.ServerInfo) -> None:
        self._release(self._data)
        self._data = self._data_failure = None
        is_multicast = server.is_multicast
        if is_multicast is None:
            is_multicast = self._config.transport == "multicast"
        group = (server.multicast_group or self._config.multicast_group) if is_multicast else None
        try:
            self._data = self._watch(sockets.open_socket(self._local_ip, self._data_port, group))
        except OSError as error:
            if is_multicast:  # unicast frames can come to the command socket instead
                self._data_failure = (
                    f"cannot join multicast group {group}:{self._data_port} on {self._local_ip} "
                    f"({error.strerror}): close the program that holds the port, or set Motive's "
                    "transmission type to unicast"
                )

    def _in_room(self, arrival: _Arrival) -> MocapFrame:
        frame = arrival.frame
        had_unnamed = self._names.has_unnamed
        rows, names, is_unique = self._names.label(frame.ids, arrival.t_s)
        if self._names.has_unnamed and not had_unnamed:
            self._ask_for_definitions()
        positions_m, quaternions = in_room(self._config, names, [frame.poses[row] for row in rows])
        tracked = [frame.tracked[row] and ok for row, ok in zip(rows, is_unique, strict=True)]
        return MocapFrame(
            t_s=arrival.t_s,
            number=frame.number,
            source_s=arrival.t_s if frame.time_s is None else frame.time_s,
            latency_s=arrival.latency_s,
            names=names,
            positions_m=positions_m,
            quaternions_wxyz=quaternions,
            tracked=np.array(tracked, dtype=bool),
        )
