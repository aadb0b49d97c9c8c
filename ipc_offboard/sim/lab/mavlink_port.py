"""The autopilot's end of the config's MAVLink connection."""

import math
import time
from collections import deque
from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path
from typing import Any, Generic, TypeAlias, TypeVar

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
from ipc_offboard.sim.lab.serial_cable import SerialCable

Message: TypeAlias = Any  # pymavlink's

_MOST_AT_ONCE = 200
_PARTNER_COMPONENT = 240  # MAVROS's
_SCAN_S, _SCAN_PERIOD_S = 0.155, 8.0
T = TypeVar("T")
_GROWTH_S_PER_S, _LONGEST_S = 0.05, 0.3


class FillingQueue(Generic[T]):
    """One direction of a link whose delay grows."""

    def __init__(self, faults: ActiveFaults) -> None:
        self._faults = faults
        self._filling_since_s: float | None = None
        self._waiting: deque[tuple[float, T]] = deque()

    def pass_on(self, arrived: Iterable[T]) -> list[T]:
        """Gives what is due by now. Without the fault, that is everything."""
        now_s, waiting = time.monotonic(), self._waiting
        is_filling = Fault.LINK_SLOWS in self._faults
        self._filling_since_s = (self._filling_since_s or now_s) if is_filling else None
        delay_s = min(_GROWTH_S_PER_S * (now_s - (self._filling_since_s or now_s)), _LONGEST_S)
        waiting.extend((now_s, item) for item in arrived)
        due = []
        while waiting and waiting[0][0] + delay_s <= now_s:
            due.append(waiting.popleft()[1])
        return due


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
    """With `keeps_caller`, a server answers only the first who calls, as PX4 does."""

    def __init__(
        self, url: str, faults: ActiveFaults, stack: ExitStack, keeps_caller: bool = False
    ) -> None:
        self._faults, self._keeps_caller = faults, keeps_caller
        self._stream, self._partner = Codec(), Codec(1, _PARTNER_COMPONENT)
        self._up, self._down = FillingQueue[Message](faults), FillingQueue[bytes](faults)
        self._cable: SerialCable | None = None
        scheme, _, place = url.partition("://")
        host, _, port = place.rpartition(":")
        self.is_serial = scheme.startswith("serial")
        if self.is_serial:
            self._cable = SerialCable(Path(host), int(port), stack)
            self.descriptor = self._cable.descriptor
            return
        address = loopback_address(LOOPBACK if (scheme, host) == ("udpin", "0.0.0.0") else host)
        if scheme not in ("udpin", "udpout") or address is None:
            raise UserError(
                f"the lab speaks UDP or serial on this computer only, not {url!r}: "
                f"give both lab and fly --set autopilot.url=udpin://{LOOPBACK}:14540"
            )
        # The scheme says what the other end does.
        self._is_server = scheme == "udpout"
        self._peer: Address | None = None if self._is_server else (address, int(port))
        own = (address, int(port)) if self._is_server else (LOOPBACK, 0)
        self._socket = stack.enter_context(bound_socket(own, "change autopilot.url"))
        self.descriptor = self._socket.fileno()

    def send(self, data: bytes) -> None:
        if self._cable:
            self._cable.plug(Fault.UNPLUG not in self._faults)
        if not data or self._is_cut():
            return
        for due in self._down.pass_on([data]):
            if self._cable:
                self._cable.send(due)
            elif self._peer:
                send_datagram(self._socket, due, self._peer)

    def receive(self) -> list[Message]:
        return self._up.pass_on(self._read())

    def _read(self) -> list[Message]:
        """A torn datagram cannot spoil the next."""
        if self._cable:
            messages = self._stream.unpack(self._cable.receive())
            return [] if self._is_cut() else messages
        messages = []
        for _ in range(_MOST_AT_ONCE):  # one a round would lag ever more on a busy computer
            if (received := receive_datagram(self._socket)) is None:
                break
            news = [] if self._is_cut() else Codec().unpack(received[0])
            if news and self._is_server and not (self._keeps_caller and self._peer):
                self._peer = received[1]
            messages += news
        return messages

    def answer_timesync(self, sent: Message) -> Message | None:
        """What another program behind the same router tells PX4, and so everyone."""
        if Fault.TIMESYNC_PARTNER not in self._faults or sent.get_type() != "TIMESYNC" or sent.tc1:
            return None
        answer = mavlink.MAVLink_timesync_message(time.time_ns(), sent.ts1)
        self.send(self._partner.pack(answer))
        return answer

    def _is_cut(self) -> bool:
        if Fault.WIFI_DROPOUTS in self._faults and time.monotonic() % _SCAN_PERIOD_S < _SCAN_S:
            return True
        return Fault.LINK_DROP in self._faults or Fault.UNPLUG in self._faults
