"""Sockets that cannot reach beyond this computer."""

import ipaddress
import socket
from contextlib import suppress
from typing import TypeAlias

from ipc_offboard.core.errors import UserError

LOOPBACK = "127.0.0.1"

Address: TypeAlias = tuple[str, int]


def loopback_address(host: str) -> str | None:
    """The host as a loopback address, or None if it is not one. No name is looked up."""
    if host.lower() == "localhost":
        return LOOPBACK
    with suppress(ValueError):
        if ipaddress.IPv4Address(host).is_loopback:
            return host
    return None


def bound_socket(address: Address, fix: str, kind: int = socket.SOCK_DGRAM) -> socket.socket:
    """Non-blocking. `fix` tells the user how to get another port."""
    opened = socket.socket(socket.AF_INET, kind)
    try:
        if kind == socket.SOCK_STREAM:
            opened.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        opened.bind(address)
    except OSError as error:
        opened.close()
        raise UserError(
            f"cannot listen on {address[0]}:{address[1]} ({error.strerror}): "
            f"end the lab or other program that has this port, or {fix}"
        ) from None
    opened.setblocking(False)
    return opened


def send_datagram(sender: socket.socket, data: bytes, address: Address) -> None:
    with suppress(BlockingIOError, ConnectionError):  # lost, as on any network
        sender.sendto(data, address)


def receive_datagram(receiver: socket.socket) -> tuple[bytes, Address] | None:
    with suppress(BlockingIOError, ConnectionError):
        return receiver.recvfrom(65535)
    return None
