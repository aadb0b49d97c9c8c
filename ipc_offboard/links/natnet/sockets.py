"""UDP sockets on the one interface that faces Motive, with the kernel's arrival times."""

import socket
import struct
import sys
import time
from collections.abc import Iterator
from typing import NamedTuple

_MAX_DATAGRAM_BYTES = 65535
_RECEIVE_BUFFER_BYTES = 4 << 20
_MAX_DRAINED = 1000  # a flood must not keep the event loop here

# Linux options that the socket module does not name.
_SO_TIMESTAMPNS = 35
_IP_MULTICAST_ALL = 49
_TIMESPEC = struct.Struct("@ll")
_STAMP_BYTES = socket.CMSG_SPACE(_TIMESPEC.size)
_MAX_QUEUED_S = 60.0


class Datagram(NamedTuple):
    data: bytes
    host: str
    port: int
    arrival_s: float  # on time.monotonic()


def route_to(host: str, port: int) -> tuple[str, str]:
    """The server's address, and ours on the way to it. Nothing is sent."""
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        probe.connect((host, port))
        return probe.getpeername()[0], probe.getsockname()[0]


def open_socket(local_ip: str, port: int = 0, group: str | None = None) -> socket.socket:
    udp = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    try:
        udp.setblocking(False)
        udp.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _RECEIVE_BUFFER_BYTES)
        if group:  # a unicast port that is shared gives every frame to whoever bound it last
            udp.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        if sys.platform == "linux":
            udp.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMPNS, 1)
            udp.setsockopt(socket.IPPROTO_IP, _IP_MULTICAST_ALL, 0)
        udp.bind((group or local_ip, port))
        if group:
            membership = socket.inet_aton(group) + socket.inet_aton(local_ip)
            udp.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, membership)
    except OSError:
        udp.close()
        raise
    return udp


def drain(udp: socket.socket) -> Iterator[Datagram]:
    """Everything that is waiting. Time spent in the socket's queue counts towards its age."""
    for _ in range(_MAX_DRAINED):
        try:
            data, ancillary, _flags, (host, port) = udp.recvmsg(_MAX_DATAGRAM_BYTES, _STAMP_BYTES)
        except OSError:
            return
        arrival_s = time.monotonic()
        for _level, kind, stamp in ancillary:
            if kind == _SO_TIMESTAMPNS:
                seconds, nanoseconds = _TIMESPEC.unpack(stamp)
                queued_s = time.time() - (seconds + nanoseconds * 1e-9)
                if 0 < queued_s < _MAX_QUEUED_S:  # otherwise the wall clock was set meanwhile
                    arrival_s -= queued_s
        yield Datagram(data, host, port, arrival_s)
