"""Serves the cameras' frames over VRPN: a tracker for each body, silent while it is lost."""

import random
import socket
import struct
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import partial

from ipc_offboard.config.root import Config
from ipc_offboard.core.inputs import MocapFrame
from ipc_offboard.sim.faults import ActiveFaults, Fault
from ipc_offboard.sim.lab.loopback import bound_socket
from ipc_offboard.sim.lab.mocap_server import as_the_cameras_see, served_host

# Written apart from the client's decoder, so that the two check each other.
_GREETING = b"vrpn: ver. 07.38  0\0\0\0\0\0"
_SENDER_NAME, _TYPE_NAME, _POSE = -1, -2, 4
_MAX_CLIENTS = 32


def message(stamp_s: float, sender: int, kind: int, payload: bytes) -> bytes:
    seconds, microseconds = divmod(round(stamp_s * 1e6), 1_000_000)
    header = struct.pack(">IIIii4x", 24 + len(payload), seconds, microseconds, sender, kind)
    return header + payload + bytes(-len(payload) % 8)


def introduction(names: tuple[str, ...]) -> bytes:
    """The greeting, then what the numbers mean. The first body is sender 1."""

    def naming(kind: int, number: int, name: str) -> bytes:
        text = name.encode() + b"\0"
        return message(0, number, kind, struct.pack(">I", len(text)) + text)

    senders = [naming(_SENDER_NAME, *each) for each in enumerate(("VRPN Control", *names))]
    return b"".join([_GREETING, *senders, naming(_TYPE_NAME, _POSE, "vrpn_Tracker Pos_Quat")])


def pose_message(stamp_s: float, sender: int, xyz: list[float], wxyz: list[float]) -> bytes:
    return message(stamp_s, sender, _POSE, struct.pack(">8x7d", *xyz, *wxyz[1:], wxyz[0]))


class VrpnServer:
    """A `MocapServer`. It takes TCP connections only, which VRPN's own clients call `tcp://`."""

    impossible_faults: tuple[Fault, ...] = (Fault.FOREIGN_SENDER, Fault.FRAMES_FROM_ELSEWHERE)

    def __init__(
        self, config: Config, names: tuple[str, ...], faults: ActiveFaults, stack: ExitStack
    ) -> None:
        self._mocap, self._faults = config.mocap, faults
        address = (served_host(config.mocap, names), config.mocap.vrpn_port)
        self.description = f"VRPN on {address[0]}:{address[1]}"
        self._listener = stack.enter_context(
            bound_socket(address, "change mocap.vrpn_port", socket.SOCK_STREAM)
        )
        self._listener.listen()
        self._introduction = introduction(names)
        self._clients: list[socket.socket] = []
        self._garbler = random.Random(0)
        stack.callback(self._drop_all)

    @property
    def readers(self) -> dict[int, Callable[[], None]]:
        if Fault.MOTIVE_RESTART in self._faults:
            self._drop_all()
        clients = {client.fileno(): partial(self._read, client) for client in self._clients}
        return {self._listener.fileno(): self._accept, **clients}

    def stream(self, frame: MocapFrame, exposure_s: float, paused_s: float) -> None:
        if not self._clients:
            return
        stamp_s = frame.source_s + paused_s
        positions_m, attitudes = as_the_cameras_see(frame, self._mocap)
        messages = []
        if Fault.FRAMES_UNDECODABLE not in self._faults:
            messages = [
                pose_message(stamp_s, row + 1, positions_m[row].tolist(), attitudes[row].tolist())
                for row in frame.tracked.nonzero()[0].tolist()
            ]
        if Fault.GARBAGE in self._faults or Fault.FRAMES_UNDECODABLE in self._faults:
            noise = self._garbler.randbytes(self._garbler.randrange(64))
            messages.append(message(stamp_s, 1, _POSE, noise))
        for client in list(self._clients):
            self._send(client, b"".join(messages))

    def _accept(self) -> None:
        with suppress(BlockingIOError, ConnectionError):
            client, _ = self._listener.accept()
            if Fault.MOTIVE_RESTART in self._faults or len(self._clients) >= _MAX_CLIENTS:
                client.close()
                return
            client.setblocking(False)
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._clients.append(client)
            self._send(client, self._introduction)

    def _read(self, client: socket.socket) -> None:
        """Nothing that a client says matters, except that it has gone."""
        with suppress(OSError):
            if client.recv(65536):
                return
        self._drop(client)

    def _send(self, client: socket.socket, data: bytes) -> None:
        """A client that has stopped reading must not stop the room."""
        with suppress(OSError):
            if client.send(data) == len(data):
                return
        self._drop(client)

    def _drop(self, client: socket.socket) -> None:
        if client in self._clients:
            self._clients.remove(client)
            client.close()

    def _drop_all(self) -> None:
        for client in list(self._clients):
            self._drop(client)
