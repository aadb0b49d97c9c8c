"""Decodes the server's answers: who it is, its rigid bodies' names, and its clock."""

import socket
import struct
from dataclasses import dataclass
from enum import IntEnum

from ipc_offboard.links.natnet.wire import Cursor, MalformedError, Message, Version, decode_name

_IDENTITY = struct.Struct("<256s4B4B")
_STREAM = struct.Struct("<QH?4s")
_INT = struct.Struct("<i")
_ECHO = struct.Struct("<QQ")

_FORCE_PLATE_GEOMETRY_BYTES = 4 * (2 + 3 + 12 * 12 + 4 * 3)  # size, origin, calibration, corners


class _Kind(IntEnum):
    MARKER_SET = 0
    RIGID_BODY = 1
    SKELETON = 2
    FORCE_PLATE = 3
    DEVICE = 4
    CAMERA = 5


@dataclass(frozen=True, slots=True)
class ServerInfo:
    """The fields from `ticks_per_s` on are announced from NatNet 3.0."""

    name: str
    app_version: Version
    natnet_version: Version
    ticks_per_s: int = 0
    data_port: int | None = None
    is_multicast: bool | None = None
    multicast_group: str | None = None

    def __str__(self) -> str:
        return "{} {}.{} (NatNet {}.{})".format(self.name, *self.app_version, *self.natnet_version)


def decode_server_info(datagram: bytes) -> ServerInfo:
    cursor = Cursor(datagram, Message.SERVER_INFO)
    raw_name, *versions = cursor.read(_IDENTITY)
    name = "".join(filter(str.isprintable, decode_name(raw_name.partition(b"\0")[0])))
    app, natnet = (versions[0], versions[1]), (versions[4], versions[5])
    if natnet < (3, 0):
        return ServerInfo(name, app, natnet)
    ticks_per_s, data_port, is_multicast, group = cursor.read(_STREAM)
    announced_group = socket.inet_ntoa(group) if any(group) else None
    return ServerInfo(
        name, app, natnet, ticks_per_s, data_port or None, is_multicast, announced_group
    )


def decode_echo(datagram: bytes) -> tuple[int, int]:
    """The number that the request carried, and the server's ticks when it answered."""
    cursor = Cursor(datagram, Message.ECHO_RESPONSE)
    token, ticks = cursor.read(_ECHO)
    cursor.expect_end()
    return token, ticks


def decode_definitions(datagram: bytes, version: Version) -> list[tuple[int, str]]:
    """Streaming id and name of each rigid body, duplicates included."""
    cursor = Cursor(datagram, Message.DEFINITIONS)
    bodies = []
    for _ in range(cursor.count()):
        (kind,) = cursor.read(_INT)
        if version >= (4, 1):
            size = cursor.count()
            remaining_after = cursor.remaining - size
            if kind == _Kind.RIGID_BODY:
                bodies.append(_id_and_name(cursor))
            if cursor.remaining < remaining_after:
                raise MalformedError("a rigid body overruns its stated size")
            cursor.skip(cursor.remaining - remaining_after)
        elif kind == _Kind.RIGID_BODY:
            bodies.append(_rigid_body(cursor, version))
        else:
            _skip_description(cursor, kind, version)
    cursor.expect_end()
    return bodies


def _id_and_name(cursor: Cursor) -> tuple[int, str]:
    name = cursor.text()
    return cursor.read(_INT)[0], name


def _rigid_body(cursor: Cursor, version: Version) -> tuple[int, str]:
    body = _id_and_name(cursor)
    cursor.skip(16)  # parent and offset from it
    if version >= (3, 0):
        markers = cursor.count()
        cursor.skip(markers * 16)  # positions and labels
        if version >= (4, 0):
            _skip_names(cursor, markers)
    return body


def _skip_description(cursor: Cursor, kind: int, version: Version) -> None:
    match kind:
        case _Kind.MARKER_SET:
            cursor.text()
            _skip_names(cursor, cursor.count())
        case _Kind.SKELETON:
            _id_and_name(cursor)
            for _ in range(cursor.count()):
                _rigid_body(cursor, version)
        case _Kind.FORCE_PLATE:
            cursor.skip(4)  # id
            cursor.text()  # serial number
            cursor.skip(_FORCE_PLATE_GEOMETRY_BYTES + 8)  # and the plate's and channels' types
            _skip_names(cursor, cursor.count())
        case _Kind.DEVICE:
            cursor.skip(4)  # id
            _skip_names(cursor, 2)  # name and serial number
            cursor.skip(8)  # the device's and channels' types
            _skip_names(cursor, cursor.count())
        case _Kind.CAMERA:
            cursor.text()
            cursor.skip(28)  # pose
        case _:
            raise MalformedError("an unknown kind of description")


def _skip_names(cursor: Cursor, count: int) -> None:
    for _ in range(count):
        cursor.text()
