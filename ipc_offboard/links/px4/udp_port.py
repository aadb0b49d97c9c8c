"""Keeps a UDP port to ourselves. MAVSDK shares it, and then the last to bind gets every packet."""

import errno
import os
import socket
import stat
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

_SHARING = (socket.SO_REUSEADDR, socket.SO_REUSEPORT)


def listening_address(url: str) -> tuple[str, int] | None:
    scheme, _, place = url.partition("://")
    host, _, port = place.rpartition(":")
    return (host, int(port)) if scheme == "udpin" else None


def is_taken(address: tuple[str, int]) -> bool:
    """Even by a program that would share it."""
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        try:
            probe.bind(address)
        except OSError as error:  # MAVSDK will tell of any other
            return error.errno == errno.EADDRINUSE
    return False


def stop_sharing(port: int) -> None:
    """Call once MAVSDK has bound it. Another program's bind then fails."""
    for each in _own_sockets():
        with suppress(OSError):
            is_udp = (each.family, each.type) == (socket.AF_INET, socket.SOCK_DGRAM)
            if is_udp and each.getsockname()[1] == port:
                for option in _SHARING:
                    each.setsockopt(socket.SOL_SOCKET, option, 0)


def _own_sockets() -> Iterator[socket.socket]:
    """MAVSDK does not give out its own."""
    for descriptor in [int(path.name) for path in Path("/dev/fd").iterdir()]:
        try:
            if not stat.S_ISSOCK(os.fstat(descriptor).st_mode):
                continue
            was_blocking = os.get_blocking(descriptor)
            borrowed = socket.socket(fileno=descriptor)
            os.set_blocking(descriptor, was_blocking)  # a default timeout would have changed it
        except OSError:  # closed meanwhile
            continue
        try:
            yield borrowed
        finally:
            borrowed.detach()
