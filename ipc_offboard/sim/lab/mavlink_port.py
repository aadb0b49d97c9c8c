"""The autopilot's end of the config's MAVLink connection."""

import math
from contextlib import ExitStack
from typing import Any, TypeAlias

from pymavlink.dialects.v20 import common as mavlink

from ipc_offboard.core.errors import UserError
from ipc_offboard.sim.faults import ActiveFaults, Fault
from ipc_offboard.sim.lab.loopback import (
    LOOPBACK,
    Address,
    bound_socket,
    loopback_address,
    receive_datagram,
    send_datagram,
)

Message: TypeAlias = Any  # pymavlink's


class Codec:
    """Packs one sender's messages, and unpacks a stream of anyone's."""

    def __init__(self, system: int = 1, component: int = 1) -> None:
        self._mavlink = mavlink.MAVLink(None, system, component)
        self._mavlink.robust_parsing = True

    def pack(self, message: Message) -> bytes:
        data: bytes = message.pack(self._mavlink)
        self._mavlink.seq = (self._mavlink.seq + 1) % 256
        return data

    def unpack(self, data: bytes) -> list[Message]:
        messages = self._mavlink.parse_buffer(data) or []
        return [message for message in messages if message.get_type() != "BAD_DATA"]


def command_long(command: int, *parameters: float) -> Message:
    """For the autopilot."""
    unused = [math.nan] * (7 - len(parameters))
    return mavlink.MAVLink_command_long_message(1, 1, command, 0, *parameters, *unused)


def acknowledgements(command: Message, result: int) -> list[Message]:
    """PX4 accepts a mode change on receipt, and tells the truth in a second answer."""
    early = [mavlink.MAV_RESULT_ACCEPTED] * (command.command == mavlink.MAV_CMD_DO_SET_MODE)
    sender = (command.get_srcSystem(), command.get_srcComponent())
    return [
        mavlink.MAVLink_command_ack_message(command.command, each, 0, 0, *sender)
        for each in (*early, result)
    ]


class MavlinkPort:
    def __init__(self, url: str, faults: ActiveFaults, stack: ExitStack) -> None:
        scheme, _, place = url.partition("://")
        host, _, port = place.rpartition(":")
        address = loopback_address(LOOPBACK if (scheme, host) == ("udpin", "0.0.0.0") else host)
        if scheme not in ("udpin", "udpout") or address is None:
            raise UserError(
                f"the lab speaks UDP on this computer only, but autopilot.url is {url!r}: "
                f"give both lab and fly --set autopilot.url=udpin://{LOOPBACK}:14540"
            )
        # The scheme says what the other end does.
        self._is_server = scheme == "udpout"
        self._peer: Address | None = None if self._is_server else (address, int(port))
        own = (address, int(port)) if self._is_server else (LOOPBACK, 0)
        self.socket = stack.enter_context(bound_socket(own, "change autopilot.url"))
        self._faults = faults

    def send(self, data: bytes) -> None:
        if data and self._peer and Fault.LINK_DROP not in self._faults:
            send_datagram(self.socket, data, self._peer)

    def receive(self) -> list[Message]:
        """The messages of one datagram. A torn one cannot spoil the next."""
        received = receive_datagram(self.socket)
        if received is None or Fault.LINK_DROP in self._faults:
            return []
        messages = Codec().unpack(received[0])
        if messages and self._is_server:
            self._peer = received[1]
        return messages
