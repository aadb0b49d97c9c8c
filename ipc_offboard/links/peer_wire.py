"""A vehicle's report as bytes, which fit one datagram. docs/fleet.md has the format."""

import struct

import numpy as np

from ipc_offboard.core.peers import ROUTE_POINTS, PeerReport, Standing
from ipc_offboard.links import clock

VERSION = 1
_MAGIC = b"IPCF"
_HEAD = struct.Struct("<4sBBBB32sdd")
_GIVES_WAY = 1
_STANDINGS = tuple(Standing)


def encode_report(report: PeerReport) -> bytes:
    times_s = clock.to_wall(report.sent_s), clock.to_wall(report.start_s)
    state = report.standing.rank, _GIVES_WAY * report.gives_way, report.route_m.size // 3
    head = _HEAD.pack(_MAGIC, VERSION, *state, report.name.encode(), *times_s)
    return head + report.route_m.astype("<f4").tobytes()


def decode_report(data: bytes) -> PeerReport | None:
    """As it arrives now. None for what is no report of this version. Bytes may be added later."""
    if len(data) < _HEAD.size:
        return None
    magic, version, rank, flags, points, name, sent_s, start_s = _HEAD.unpack_from(data)
    is_whole = points in (0, ROUTE_POINTS) and len(data) >= _HEAD.size + 12 * points
    if (magic, version) != (_MAGIC, VERSION) or rank >= len(_STANDINGS) or not is_whole:
        return None
    return PeerReport(
        t_s=clock.now_s(),
        name=name.rstrip(b"\0").decode(errors="replace"),
        sent_s=clock.from_wall(sent_s),
        standing=_STANDINGS[rank],
        gives_way=bool(flags & _GIVES_WAY),
        start_s=start_s + (clock.from_wall(sent_s) - sent_s),
        route_m=np.frombuffer(data, "<f4", 3 * points, _HEAD.size).astype(float),
    )
