"""VRPN's byte stream: a greeting, then big-endian messages padded to 8 bytes. Free of I/O."""

import math
import struct
from collections.abc import Iterator
from typing import NamedTuple

GREETING = b"vrpn: ver. 07.38  0".ljust(24, b"\0")  # the 0 asks for no remote log
MAX_BODIES = 500
_MAJOR_VERSION = b"vrpn: ver. 07."
_HEADER = struct.Struct(">IIIii4x")  # length with this header, seconds, µs, sender, type
_POSE = struct.Struct(">i4x7d")  # sensor, x, y, z, qx, qy, qz, qw
_SENDER_NAME, _TYPE_NAME = -1, -2
_POSE_TYPE = "vrpn_Tracker Pos_Quat"
_OWN_SENDERS = ("VRPN Control", "vrpn_Forwarder_Brain")
_MAX_MESSAGE_BYTES = 64_000
_MAX_NAME_BYTES = 200
_MAX_COORDINATE = 1e7


class StreamError(ValueError):
    """The stream cannot be followed any further."""


class Report(NamedTuple):
    name: str
    stamp_s: float
    pose: tuple[float, ...]  # x, y, z, qw, qx, qy, qz


class Decoder:
    """One connection's stream. Sensor 0 has its tracker's name; sensor 2 is `name/2`."""

    def __init__(self) -> None:
        self.version = ""
        self.senders: dict[int, str] = {}
        self._pose_type: int | None = None
        self._unread = b""

    def feed(self, data: bytes) -> Iterator[Report | None]:
        """None stands for a pose that is malformed."""
        data, at = self._unread + data, 0
        if not self.version:
            if not _MAJOR_VERSION.startswith(data[: len(_MAJOR_VERSION)]):
                raise StreamError(f"it greets with {data[:16]!r}, not as VRPN 7")
            if len(data) < len(GREETING):
                self._unread = data
                return
            self.version, at = data[11:16].decode("ascii", "replace"), len(GREETING)
        while len(data) - at >= _HEADER.size:
            length, seconds, microseconds, sender, kind = _HEADER.unpack_from(data, at)
            if not _HEADER.size <= length <= _MAX_MESSAGE_BYTES:
                raise StreamError(f"a message claims {length} bytes")
            if (end := at + length + -length % 8) > len(data):
                break
            payload, at = data[at + _HEADER.size : at + length], end
            if kind in (_SENDER_NAME, _TYPE_NAME):
                self._define(kind, sender, payload)
            elif kind == self._pose_type:
                yield self._report(sender, seconds + microseconds * 1e-6, payload)
        self._unread = data[at:]

    def _define(self, kind: int, number: int, payload: bytes) -> None:
        name = payload[4:_MAX_NAME_BYTES].partition(b"\0")[0].decode("utf-8", "replace")
        if kind == _TYPE_NAME:
            if name == _POSE_TYPE:
                self._pose_type = number
        elif name not in _OWN_SENDERS and len(self.senders) < MAX_BODIES:
            self.senders[number] = name

    def _report(self, sender: int, stamp_s: float, payload: bytes) -> Report | None:
        if len(payload) != _POSE.size or sender not in self.senders:
            return None
        sensor, x, y, z, qx, qy, qz, qw = _POSE.unpack(payload)
        name = f"{self.senders[sender]}/{sensor}" if sensor else self.senders[sender]
        norm = math.hypot(qw, qx, qy, qz)
        if math.isnan(x + y + z + norm) or norm == 0:  # how some servers write a lost body
            return Report(name, stamp_s, (0, 0, 0, 1, 0, 0, 0))
        if not (math.hypot(x, y, z) < _MAX_COORDINATE and 0.9 < norm < 1.1):
            return None
        return Report(name, stamp_s, (x, y, z, qw, qx, qy, qz))
