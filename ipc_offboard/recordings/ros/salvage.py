"""Reads a ROS 1 bag or an MCAP from its start, without the index that a power loss takes away.

`rosbags` needs that index, and `mcap` drops a chunk that is cut, which may be the only one.
"""

import bz2
import io
import os
import struct
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import lz4.frame
import zstandard
from rosbags.rosbag1.reader import Header, ReaderError, RecordType
from rosbags.typesys.msg import normalize_msgtype

_DECOMPRESSORS: dict[str, Callable[[], Any]] = {
    "bz2": bz2.BZ2Decompressor,
    "lz4": lz4.frame.LZ4FrameDecompressor,
    "zstd": lambda: zstandard.ZstdDecompressor().decompressobj(),
}
_BLOCK_BYTES = 4096
_ROS1_MAGIC_BYTES, _MCAP_MAGIC_BYTES = 13, 8
_SCHEMA, _CHANNEL, _MESSAGE, _CHUNK = 3, 4, 5, 6
_MCAP_RECORD = struct.Struct("<BQ")
_MCAP_MESSAGE = struct.Struct("<H4xQ8x")
_MCAP_CHUNK_TIMES_AND_CHECKS = 28


class Topic(NamedTuple):
    name: str
    type: str
    definition: str  # empty if the bag holds none


class Message(NamedTuple):
    topic: Topic
    arrival_ns: int
    data: bytes


class _Bytes:
    """Reads up to an end, whatever size a damaged record claims."""

    def __init__(self, file: BinaryIO, end: int) -> None:
        self._file, self._end = file, end

    @classmethod
    def of(cls, data: bytes) -> "_Bytes":
        return cls(io.BytesIO(data), len(data))

    @property
    def left(self) -> int:
        return max(self._end - self._file.tell(), 0)

    def read(self, size: int) -> bytes:
        return self._file.read(min(size, self.left))

    def number(self, size: int) -> int:
        return int.from_bytes(self.read(size), "little")

    def text(self) -> str:
        return self.read(self.number(4)).decode(errors="replace")


def written_bytes(file: BinaryIO) -> int:
    """Without the zeros that a file system leaves where the data never reached the disk."""
    end = file.seek(0, os.SEEK_END)
    while end:
        block_start = file.seek(max(end - _BLOCK_BYTES, 0))
        end = block_start + len(file.read(end - block_start).rstrip(b"\0"))
        if end > block_start:
            break
    return end


def _written(file: BinaryIO, start: int) -> _Bytes:
    end = written_bytes(file)
    file.seek(start)
    return _Bytes(file, end)


def _unpacked(compression: str, packed: bytes) -> _Bytes:
    if compression in ("", "none"):
        return _Bytes.of(packed)
    parts = []
    with suppress(Exception):  # each library has its own error for damage
        decompressor = _DECOMPRESSORS[compression]()
        for at in range(0, len(packed), _BLOCK_BYTES):
            parts.append(decompressor.decompress(packed[at : at + _BLOCK_BYTES]))
    return _Bytes.of(b"".join(parts))


def ros1_messages(path: Path) -> Iterator[Message]:
    with path.open("rb") as file:
        yield from _ros1_records(_written(file, _ROS1_MAGIC_BYTES), {})


def _ros1_records(source: Any, topics: dict[int, Topic]) -> Iterator[Message]:
    with suppress(ReaderError):
        while source.left:
            header = Header.read(source)
            operation, size = header.get_uint8("op"), source.number(4)
            if operation == RecordType.CHUNK:
                # A chunk's size stays 0 until it is closed.
                packed = source.read(size or source.left)
                yield from _ros1_records(
                    _unpacked(header.get_string("compression"), packed), topics
                )
            elif len(data := source.read(size)) < size:
                return
            elif operation == RecordType.CONNECTION:
                fields = Header.read(io.BytesIO(size.to_bytes(4, "little") + data))
                topics[header.get_uint32("conn")] = Topic(
                    header.get_string("topic"),
                    normalize_msgtype(fields.get_string("type")),
                    fields.get_string("message_definition"),
                )
            elif operation == RecordType.MSGDATA and header.get_uint32("conn") in topics:
                yield Message(topics[header.get_uint32("conn")], header.get_time("time"), data)


def mcap_messages(path: Path) -> Iterator[Message]:
    with path.open("rb") as file:
        yield from _mcap_records(_written(file, _MCAP_MAGIC_BYTES), {}, {})


def _mcap_records(
    source: _Bytes, types: dict[int, tuple[str, str]], topics: dict[int, Topic]
) -> Iterator[Message]:
    while source.left > _MCAP_RECORD.size:
        operation, size = _MCAP_RECORD.unpack(source.read(_MCAP_RECORD.size))
        record = _Bytes.of(source.read(size))
        if operation == _CHUNK:
            record.read(_MCAP_CHUNK_TIMES_AND_CHECKS)
            chunk = _unpacked(record.text(), record.read(record.number(8)))
            yield from _mcap_records(chunk, types, topics)
        elif record.left < size or not operation:
            return
        elif operation == _SCHEMA:
            number, name, encoding = record.number(2), record.text(), record.text()
            is_msg = encoding in ("ros1msg", "ros2msg")
            types[number] = (normalize_msgtype(name), record.text()) if is_msg else (name, "")
        elif operation == _CHANNEL:
            number, schema = record.number(2), record.number(2)
            topics[number] = Topic(record.text(), *types.get(schema, ("", "")))
        elif operation == _MESSAGE and size >= _MCAP_MESSAGE.size:
            number, arrival_ns = _MCAP_MESSAGE.unpack(record.read(_MCAP_MESSAGE.size))
            if number in topics:
                yield Message(topics[number], arrival_ns, record.read(size))
