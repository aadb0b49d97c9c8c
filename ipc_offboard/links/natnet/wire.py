"""What all NatNet datagrams share: the header, the message ids and bounds-checked reading."""

import struct
from enum import IntEnum
from typing import Any, TypeAlias

Version: TypeAlias = tuple[int, int]

OLDEST_VERSION = (2, 5)
NEWEST_VERSION = (4, 3)

_HEADER = struct.Struct("<HH")
_INT = struct.Struct("<i")


class Message(IntEnum):
    CONNECT = 0
    SERVER_INFO = 1
    REQUEST_DEFINITIONS = 4
    DEFINITIONS = 5
    FRAME = 7
    DISCONNECT = 9
    KEEP_ALIVE = 10
    ECHO_REQUEST = 12
    ECHO_RESPONSE = 13


class MalformedError(ValueError):
    """The datagram is not what it claims to be."""


def encode(message: Message, payload: bytes = b"") -> bytes:
    return _HEADER.pack(message, len(payload)) + payload


def message_id(datagram: bytes) -> int:
    if len(datagram) < _HEADER.size:
        raise MalformedError("shorter than a header")
    message, length = _HEADER.unpack_from(datagram)
    if length != len(datagram) - _HEADER.size:
        raise MalformedError("the stated length is not the datagram's")
    return int(message)


class Cursor:
    """Walks the payload of one datagram, and never past its end."""

    __slots__ = ("_datagram", "_offset")

    def __init__(self, datagram: bytes, expected: Message) -> None:
        if message_id(datagram) != expected:
            raise MalformedError(f"not a {expected.name} message")
        self._datagram = datagram
        self._offset = _HEADER.size

    @property
    def remaining(self) -> int:
        return len(self._datagram) - self._offset

    def skip(self, size: int) -> None:
        self._offset += size
        if self._offset > len(self._datagram):
            raise MalformedError("cut short")

    def take(self, size: int) -> bytes:
        self.skip(size)
        return self._datagram[self._offset - size : self._offset]

    def read(self, layout: struct.Struct) -> tuple[Any, ...]:
        try:
            values = layout.unpack_from(self._datagram, self._offset)
        except struct.error:
            raise MalformedError("cut short") from None
        self._offset += layout.size
        return values

    def count(self) -> int:
        """A number of elements or bytes, which cannot be more than a datagram holds."""
        number: int = self.read(_INT)[0]
        if not 0 <= number <= len(self._datagram):
            raise MalformedError("an impossible count")
        return number

    def text(self) -> str:
        end = self._datagram.find(0, self._offset)
        if end < 0:
            raise MalformedError("a name has no end")
        return decode_name(self.take(end + 1 - self._offset)[:-1])

    def expect_end(self) -> None:
        if self.remaining:
            raise MalformedError("bytes are left over")


def decode_name(raw: bytes) -> str:
    try:
        return raw.decode()
    except UnicodeDecodeError:  # older Motives send the Windows code page
        return raw.decode("cp1252", errors="replace")
