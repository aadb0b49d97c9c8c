"""NatNet datagrams as Motive writes them, versions 2.5 to 4.3. Shares nothing with the decoder."""

import socket
from collections.abc import Sequence
from enum import IntEnum
from struct import pack
from typing import NamedTuple

TICKS_A_SECOND = 10_000_000
_MARKERS_M = ((0.1, 0.0, 0.0), (-0.05, 0.02, 0.08), (-0.05, 0.0, -0.08))
_MARKERS = b"".join(pack("<3f", *marker_m) for marker_m in _MARKERS_M)
_MARKER_SIZE_M = 0.014
_MEAN_ERROR_M = 0.0004
_MODELS_CHANGED = 2


class Kind(IntEnum):
    CONNECT = 0
    SERVER_INFO = 1
    REQUEST = 2
    RESPONSE = 3
    REQUEST_MODELS = 4
    MODELS = 5
    FRAME = 7
    DISCONNECT = 9
    KEEP_ALIVE = 10
    ECHO_REQUEST = 12
    ECHO_RESPONSE = 13
    UNRECOGNISED = 100


class RigidBody(NamedTuple):
    """In Motive's own axes."""

    streaming_id: int
    position_m: Sequence[float]
    quaternion_wxyz: Sequence[float]
    tracked: bool


class Stamps(NamedTuple):
    number: int
    source_s: float
    exposure_s: float  # on the clock of the ticks
    latency_s: float


def datagram(kind: Kind, payload: bytes = b"") -> bytes:
    return pack("<HH", kind, len(payload)) + payload


def ticks(clock_s: float) -> int:
    return round(clock_s * TICKS_A_SECOND)


class Encoder:
    def __init__(self, version: str) -> None:
        major, minor = map(int, version.split("."))
        self._version = (major, minor)

    def server_info(self, data_port: int, multicast: bool, group: str) -> bytes:
        major, minor = self._version
        payload = pack("<256s4B4B", b"Motive", major - 1, minor, 0, 0, major, minor, 0, 0)
        if major >= 3:
            payload += pack("<QH?4s", TICKS_A_SECOND, data_port, multicast, socket.inet_aton(group))
        return datagram(Kind.SERVER_INFO, payload)

    def models(self, names_by_id: dict[int, str]) -> bytes:
        count = len(_MARKERS_M)
        marker_names = b"".join(_text(f"Marker{number + 1}") for number in range(count))
        entries = [self._sized(0, _text("all") + _ints(count) + marker_names)]
        for streaming_id, name in names_by_id.items():
            body = _text(name) + pack("<ii3f", streaming_id, -1, 0, 0, 0)
            if self._version >= (4, 2):
                body += pack("<4f", 0, 0, 0, 1)
            if self._version >= (3, 0):
                body += _ints(count) + _MARKERS + _ints(*[0] * count)
            if self._version >= (4, 0):
                body += marker_names
            entries.append(self._sized(1, body))
        return datagram(Kind.MODELS, _ints(len(entries)) + b"".join(entries))

    def frame(self, stamps: Stamps, bodies: Sequence[RigidBody], models_changed: bool) -> bytes:
        """With a few markers in their sections, since a real stream has them to be skipped."""
        version, count = self._version, len(_MARKERS_M)
        labelled = pack("<i4f", 1, *_MARKERS_M[0], _MARKER_SIZE_M)
        labelled += bytes(2 * (version >= (2, 6)) + 4 * (version >= (3, 0)))
        sections = (
            ((2, 5), 1, _text("all") + _ints(count) + _MARKERS),
            ((2, 5), count, _MARKERS),  # unlabelled
            ((2, 5), len(bodies), b"".join(map(self._rigid_body, bodies))),
            ((2, 5), 0, b""),  # skeletons
            ((4, 1), 0, b""),  # assets
            ((2, 5), 1, labelled),
            ((2, 9), 0, b""),  # force plates
            ((2, 11), 0, b""),  # devices
        )
        present = b"".join(self._sized(n, data) for since, n, data in sections if version >= since)
        suffix = self._suffix(stamps, _MODELS_CHANGED * models_changed)
        return datagram(Kind.FRAME, _ints(stamps.number) + present + suffix + _ints(0))

    def _sized(self, head: int, data: bytes) -> bytes:
        return (_ints(head, len(data)) if self._version >= (4, 1) else _ints(head)) + data

    def _rigid_body(self, body: RigidBody) -> bytes:
        w, x, y, z = body.quaternion_wxyz
        data = pack("<i7f", body.streaming_id, *body.position_m, x, y, z, w)
        if self._version < (3, 0):
            count = len(_MARKERS_M)
            data += _ints(count) + _MARKERS + _ints(*range(1, count + 1))
            data += pack("<f", _MARKER_SIZE_M) * count
        data += pack("<f", _MEAN_ERROR_M * body.tracked)
        return data + pack("<H", body.tracked) if self._version >= (2, 6) else data

    def _suffix(self, stamps: Stamps, flags: int) -> bytes:
        timecode = bytes(8)
        # Before 2.10, real servers put their running time in the field named latency.
        latency = pack("<f", stamps.source_s if self._version < (2, 10) else 1e3 * stamps.latency_s)
        if self._version < (2, 6):
            return latency + timecode
        if self._version < (3, 0):
            time = pack("<f" if self._version < (2, 7) else "<d", stamps.source_s)
            return latency + timecode + time + pack("<H", flags)
        three_ticks = [ticks(stamps.exposure_s + part * stamps.latency_s) for part in (0, 0.8, 1)]
        precision_time = bytes(8 * (self._version >= (4, 1)))
        times = pack("<d3Q", stamps.source_s, *three_ticks)
        return timecode + times + precision_time + pack("<H", flags)


def _ints(*numbers: int) -> bytes:
    return pack(f"<{len(numbers)}i", *numbers)


def _text(text: str) -> bytes:
    return text.encode() + b"\0"
