"""Writes an indexed MCAP file of protobuf messages, whose times never go backwards.

The `mcap` package's own writer takes five times as long for each message, which was a fifth of a
run folder's cost. That package still lays out all that is written less often.
"""

import struct
import zlib
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, BinaryIO

from mcap import records as mcap
from mcap.data_stream import RecordBuilder
from mcap.opcode import Opcode
from mcap.writer import MCAP0_MAGIC
from zstandard import ZstdCompressor

_CHUNK_BYTES = 2**20
_MESSAGE = struct.Struct("<BQHIQQ")  # opcode, length, channel, sequence, logged, published
_INDEX = struct.Struct("<BQHI")  # opcode, length, channel, the length of its entries
_ENTRY = struct.Struct("<QQ")  # a message's time, and its offset in the chunk
_FRAME_BYTES = 9  # a record's opcode and length, which that length leaves out
_FOOTER_BYTES = 20


class McapWriter:
    """The file begins with one metadata record. The stream is the caller's to close."""

    def __init__(self, stream: BinaryIO, name: str, metadata: Mapping[str, str]) -> None:
        self._stream = stream
        self._compress = ZstdCompressor(level=1).compress
        self._schemas: list[mcap.Schema] = []
        self._channels: list[mcap.Channel] = []
        self._chunk_indexes: list[mcap.ChunkIndex] = []
        self._attachment_indexes: list[mcap.AttachmentIndex] = []
        self._chunk = bytearray()
        self._entries: defaultdict[int, bytearray] = defaultdict(bytearray)  # by channel
        self._counts: Counter[int] = Counter()
        self._sequence = self._chunk_start_ns = self._time_ns = 0
        stream.write(MCAP0_MAGIC + _serialised(mcap.Header(profile="", library="ipc_offboard")))
        first = _serialised(mcap.Metadata(name, dict(metadata)))
        self._metadata_index = mcap.MetadataIndex(stream.tell(), len(first), name)
        stream.write(first)

    def add_attachment(self, name: str, media_type: str, data: bytes) -> None:
        known: Any = {"create_time": 0, "log_time": 0, "name": name, "media_type": media_type}
        record = _serialised(mcap.Attachment(data=data, **known))
        place: Any = {"offset": self._stream.tell(), "length": len(record), "data_size": len(data)}
        self._attachment_indexes.append(mcap.AttachmentIndex(**place, **known))
        self._stream.write(record)

    def add_channel(self, topic: str, schema_name: str, schema: bytes) -> int:
        number = len(self._channels) + 1
        self._schemas.append(mcap.Schema(number, schema, "protobuf", schema_name))
        self._channels.append(mcap.Channel(number, topic, "protobuf", {}, number))
        self._chunk += _serialised(self._schemas[-1], self._channels[-1])
        return number

    def add_message(self, channel: int, time_ns: int, data: bytes) -> None:
        chunk = self._chunk
        if not self._entries:
            self._chunk_start_ns = time_ns
        self._time_ns = time_ns
        self._sequence = sequence = (self._sequence + 1) & 0xFFFFFFFF
        self._entries[channel] += _ENTRY.pack(time_ns, len(chunk))
        length = _MESSAGE.size - _FRAME_BYTES + len(data)
        chunk += _MESSAGE.pack(5, length, channel, sequence, time_ns, time_ns)  # Opcode.MESSAGE
        chunk += data
        if len(chunk) > _CHUNK_BYTES:
            self._end_chunk()

    def flush(self) -> None:
        self._end_chunk()
        self._stream.flush()

    def finish(self) -> None:
        self._end_chunk()
        self._stream.write(_serialised(mcap.DataEnd(data_section_crc=0)))
        start, summary, offsets = self._stream.tell(), b"", []
        groups: dict[int, Sequence[mcap.McapRecord]] = {
            Opcode.SCHEMA: self._schemas,
            Opcode.CHANNEL: self._channels,
            Opcode.STATISTICS: [self._statistics()],
            Opcode.CHUNK_INDEX: self._chunk_indexes,
            Opcode.METADATA_INDEX: [self._metadata_index],
        }
        if self._attachment_indexes:
            groups[Opcode.ATTACHMENT_INDEX] = self._attachment_indexes
        for opcode, records in groups.items():
            group = _serialised(*records)
            offsets.append(mcap.SummaryOffset(opcode, start + len(summary), len(group)))
            summary += group
        footer = struct.pack("<BQQQ", Opcode.FOOTER, _FOOTER_BYTES, start, start + len(summary))
        summary += _serialised(*offsets) + footer
        self._stream.write(summary + struct.pack("<I", zlib.crc32(summary)) + MCAP0_MAGIC)

    def _end_chunk(self) -> None:
        if not self._entries:
            return
        plain, entries = self._chunk, self._entries
        self._chunk, self._entries = bytearray(), defaultdict(bytearray)
        data, offset = self._compress(plain), self._stream.tell()
        start_ns, end_ns = self._chunk_start_ns, self._time_ns
        chunk = _serialised(
            mcap.Chunk("zstd", data, end_ns, start_ns, zlib.crc32(plain), len(plain))
        )
        indexes, index_offsets = b"", {}
        for channel, rows in entries.items():
            self._counts[channel] += len(rows) // _ENTRY.size
            index_offsets[channel] = offset + len(chunk) + len(indexes)
            length = _INDEX.size - _FRAME_BYTES + len(rows)
            indexes += _INDEX.pack(Opcode.MESSAGE_INDEX, length, channel, len(rows)) + rows
        self._stream.write(chunk + indexes)
        self._chunk_indexes.append(
            mcap.ChunkIndex(
                chunk_length=len(chunk),
                chunk_start_offset=offset,
                compression="zstd",
                compressed_size=len(data),
                message_end_time=end_ns,
                message_index_length=len(indexes),
                message_index_offsets=index_offsets,
                message_start_time=start_ns,
                uncompressed_size=len(plain),
            )
        )

    def _statistics(self) -> mcap.Statistics:
        chunks = self._chunk_indexes
        return mcap.Statistics(
            attachment_count=len(self._attachment_indexes),
            channel_count=len(self._channels),
            channel_message_counts=self._counts,
            chunk_count=len(chunks),
            message_count=self._counts.total(),
            message_end_time=self._time_ns,
            message_start_time=chunks[0].message_start_time if chunks else 0,
            metadata_count=1,
            schema_count=len(self._schemas),
        )


def _serialised(*records: mcap.McapRecord) -> bytes:
    builder = RecordBuilder()
    for record in records:
        record.write(builder)
    return bytes(builder.end())  # type: ignore[no-untyped-call]
