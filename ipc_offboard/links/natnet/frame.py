"""Decodes the rigid bodies and times of a frame. Everything else is measured and skipped."""

import math
import struct
from typing import Any, NamedTuple

from ipc_offboard.links.natnet.wire import (
    NEWEST_VERSION,
    Cursor,
    MalformedError,
    Message,
    Version,
)

_NUMBER = struct.Struct("<i")
_BODY = struct.Struct("<i8fH")
_OLD_POSE = struct.Struct("<i7f")
_OLD_ERROR = struct.Struct("<f")
_OLD_ERROR_AND_FLAGS = struct.Struct("<fH")
_SUFFIX_2_5 = struct.Struct("<12xi")
_SUFFIX_2_6 = struct.Struct("<12xfHi")
_SUFFIX_2_7 = struct.Struct("<12xdHi")
_SUFFIX_3_0 = struct.Struct("<8xdQ8xQHi")
_SUFFIX_4_1 = struct.Struct("<8xdQ8xQ8xHi")

_POSITION_BYTES = 12
_OLD_BODY_MARKER_BYTES = 20
_SECTIONS_AFTER_BODIES = 5  # skeletons, assets, labelled markers, force plates, devices
_TRACKED = 0x01
_MODELS_CHANGED = 0x02
_PLAYBACK = 0x04
_NORM_TOLERANCE = 0.01
_NO_POSE = (0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0)


class Frame(NamedTuple):
    """In the server's own axes and units."""

    number: int
    ids: tuple[int, ...]
    poses: list[tuple[float, ...]]  # x, y, z, then the quaternion as w, x, y, z
    tracked: list[bool]
    time_s: float | None  # None in 2.5
    exposure_ticks: int  # 0 where the server does not tell
    transmit_ticks: int
    models_changed: bool
    playback: bool


def decode_frame(datagram: bytes, version: Version) -> Frame:
    """Raises `MalformedError` unless every byte is accounted for."""
    cursor = Cursor(datagram, Message.FRAME)
    (number,) = cursor.read(_NUMBER)
    bodies = _sized_sections(cursor, version) if version >= (4, 1) else _sections(cursor, version)
    time_s, exposure_ticks, transmit_ticks, flags = _suffix(cursor, version)
    ids, tracked = [], []
    poses: list[tuple[float, ...]] = []
    for body_id, x, y, z, qx, qy, qz, qw, _error, body_flags in bodies:
        is_pose = math.isfinite(x + y + z) and abs(math.hypot(qx, qy, qz, qw) - 1) < _NORM_TOLERANCE
        is_tracked = bool(body_flags & _TRACKED)
        if is_tracked and not is_pose:
            raise MalformedError("a tracked body has no valid pose")
        ids.append(body_id)
        poses.append((x, y, z, qw, qx, qy, qz) if is_pose else _NO_POSE)
        tracked.append(is_tracked)
    return Frame(
        number,
        tuple(ids),
        poses,
        tracked,
        time_s,
        exposure_ticks,
        transmit_ticks,
        bool(flags & _MODELS_CHANGED),
        bool(flags & _PLAYBACK),
    )


def _sized_sections(cursor: Cursor, version: Version) -> list[tuple[Any, ...]]:
    """From 4.1 each section states its size."""
    _skip_sized(cursor)  # marker sets
    _skip_sized(cursor)  # other markers
    count, size = cursor.count(), cursor.count()
    if size != count * _BODY.size:
        raise MalformedError("the rigid bodies' size does not match their count")
    bodies = list(_BODY.iter_unpack(cursor.take(size)))
    for _ in range(_SECTIONS_AFTER_BODIES):
        _skip_sized(cursor)
    while version > NEWEST_VERSION and cursor.remaining > _SUFFIX_4_1.size:
        _skip_sized(cursor)
    return bodies


def _skip_sized(cursor: Cursor) -> None:
    count, size = cursor.count(), cursor.count()
    if count > size:
        raise MalformedError("a section's size does not match its count")
    cursor.skip(size)


def _sections(cursor: Cursor, version: Version) -> list[tuple[Any, ...]]:
    for _ in range(cursor.count()):  # marker sets
        cursor.text()
        cursor.skip(cursor.count() * _POSITION_BYTES)
    cursor.skip(cursor.count() * _POSITION_BYTES)  # other markers
    bodies = _bodies(cursor, version)
    for _ in range(cursor.count()):  # skeletons
        cursor.skip(4)
        _bodies(cursor, version)
    labelled_marker_bytes = 26 if version >= (3, 0) else 22 if version >= (2, 6) else 20
    cursor.skip(cursor.count() * labelled_marker_bytes)
    if version >= (2, 9):
        _skip_channels(cursor)  # force plates
    if version >= (2, 11):
        _skip_channels(cursor)  # devices
    return bodies


def _bodies(cursor: Cursor, version: Version) -> list[tuple[Any, ...]]:
    count = cursor.count()
    if version >= (3, 0):
        return list(_BODY.iter_unpack(cursor.take(count * _BODY.size)))
    bodies = []
    for _ in range(count):
        pose = cursor.read(_OLD_POSE)
        cursor.skip(cursor.count() * _OLD_BODY_MARKER_BYTES)
        if version >= (2, 6):
            bodies.append(pose + cursor.read(_OLD_ERROR_AND_FLAGS))
        else:  # no flag yet: a position of exactly zero is the only sign of loss
            bodies.append(pose + cursor.read(_OLD_ERROR) + (any(pose[1:4]),))
    return bodies


def _skip_channels(cursor: Cursor) -> None:
    for _ in range(cursor.count()):
        cursor.skip(4)
        for _ in range(cursor.count()):
            cursor.skip(cursor.count() * 4)


def _suffix(cursor: Cursor, version: Version) -> tuple[float | None, int, int, int]:
    time_s, exposure_ticks, transmit_ticks, flags = None, 0, 0, 0
    if version >= (3, 0):
        layout = _SUFFIX_4_1 if version >= (4, 1) else _SUFFIX_3_0
        time_s, exposure_ticks, transmit_ticks, flags, end = cursor.read(layout)
    elif version >= (2, 6):
        time_s, flags, end = cursor.read(_SUFFIX_2_7 if version >= (2, 7) else _SUFFIX_2_6)
    else:
        (end,) = cursor.read(_SUFFIX_2_5)
    cursor.expect_end()
    if end != 0:
        raise MalformedError("no end marker")
    if time_s is not None and not math.isfinite(time_s):
        raise MalformedError("the time is not a number")
    return time_s, exposure_ticks, transmit_ticks, flags
