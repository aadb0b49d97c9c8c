"""The flight log: an MCAP file with the config and every record, exact and in order."""

import os
import re
import struct
import typing
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Self

from google.protobuf.message import DecodeError
from mcap import records as mcap
from mcap.exceptions import McapError
from mcap.stream_reader import StreamReader, breakup_chunk
from mcap.writer import MCAP0_MAGIC
from pydantic import ValidationError
from zstandard import ZstdError

from ipc_offboard.config.root import Config
from ipc_offboard.core.errors import UserError
from ipc_offboard.core.records import Record
from ipc_offboard.core.version import program_version
from ipc_offboard.maps.loading import Map, hold, loaded_maps
from ipc_offboard.runs import codec, foxglove
from ipc_offboard.runs.mcap_writer import McapWriter

FORMAT_VERSION = 1
FLUSH_PERIOD_S = 0.9  # what a kill can cost
MAX_CHUNK_BYTES = 64 * 2**20

# Keys of the metadata. The last two name what a simulation was given, but the log does not hold.
PROGRAM_VERSION, SCRIPT, SEED = "program_version", "script", "seed"
OWN_REFERENCE, OWN_PREDICTOR = "own_reference", "own_predictor"

_METADATA_NAME = "ipc_offboard"
_MAP_TYPE = "application/x.ipc-offboard-map"  # of an attachment, which has its obstacle's name
_FIRST_PROGRAM_VERSION = "0.1.0"  # which did not record it
_KINDS = {codec.schema_name(kind): kind for kind in typing.get_args(Record)}
_MAX_TIME_S = 2**32
_UNREADABLE = (
    *(McapError, ZstdError, DecodeError, struct.error),
    *(ValueError, TypeError, KeyError, OverflowError, MemoryError, RuntimeError),
)


class FlightLogWriter:
    """A listener that writes each record on the caller's thread, to a new file or to a stream."""

    def __init__(
        self, output: Path | Any, config: Config, notes: Mapping[str, str] | None = None
    ) -> None:
        self._path = output if isinstance(output, Path) else None
        self._stream = _create(output) if isinstance(output, Path) else output
        maps = loaded_maps(config)
        self._drawer = foxglove.SceneDrawer(config, maps)
        self._encoders = {kind: codec.encoder(kind) for kind in _KINDS.values()}
        self._channels: dict[type | str, int] = {}
        self._time_ns = self._flushed_ns = self._idle_check_ns = 0
        header = {"format": str(FORMAT_VERSION), "config": config.model_dump_json()}
        for key, note in {PROGRAM_VERSION: program_version(), **(notes or {})}.items():
            header[key] = note.encode("utf-8", "backslashreplace").decode()
        with self._naming_the_file():
            self._writer = McapWriter(self._stream, _METADATA_NAME, header)
            for each in maps:
                name = each.name.encode("utf-8", "backslashreplace").decode()
                self._writer.add_attachment(name, _MAP_TYPE, each.packed)
        self.flush()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __call__(self, record: Record) -> None:
        kind, t_s, channels = type(record), record.t_s, self._channels
        data = self._encoders[kind](record)
        # Never backwards: other readers sort by this time.
        if 0 <= t_s < _MAX_TIME_S and (time_ns := round(t_s * 1e9)) > self._time_ns:
            self._time_ns = time_ns
        if kind not in channels:
            topic = "/" + re.sub(r"(?<=.)([A-Z])", r"_\1", kind.__name__).lower()
            name = codec.schema_name(kind)
            channels[kind] = self._writer.add_channel(topic, name, codec.schema(kind))
        try:
            self._writer.add_message(channels[kind], self._time_ns, data)
            if kind in foxglove.PERIODS_S:
                self._draw(record)
        except OSError:
            with self._naming_the_file():
                raise
        if self._time_ns - self._flushed_ns >= FLUSH_PERIOD_S * 1e9:
            self.flush()

    def flush(self) -> None:
        self._flushed_ns = self._time_ns
        with self._naming_the_file():
            self._writer.flush()

    def flush_if_idle(self) -> None:
        """Call it regularly: when records stop coming, their times no longer cause a flush."""
        if self._flushed_ns == self._idle_check_ns:
            self.flush()
        self._idle_check_ns = self._flushed_ns

    def close(self) -> None:
        with self._naming_the_file():
            try:
                self._writer.finish()
            finally:
                self._stream.close()

    def _draw(self, record: Record) -> None:
        for topic, message in self._drawer.draw(record, self._time_ns):
            if topic not in self._channels:
                schema = message.DESCRIPTOR.full_name, foxglove.schema(message)
                self._channels[topic] = self._writer.add_channel(topic, *schema)
            data = message.SerializeToString()
            self._writer.add_message(self._channels[topic], self._time_ns, data)

    @contextmanager
    def _naming_the_file(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise UserError(
                f"cannot write {self._path}: {error.strerror}. What was written before is readable"
            ) from error


def _create(path: Path) -> typing.BinaryIO:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        return path.open("xb")
    except OSError as error:
        raise UserError(f"cannot create {path}: {error.strerror}. Choose another name") from error


def read_config(path: Path) -> Config:
    """The config that the log was made with, and its maps. Keys of later versions are left out."""
    items = _items(path)
    header = next(item for item in items if isinstance(item, mcap.Metadata)).metadata
    try:
        config = Config.model_validate_json(header.get("config", ""), extra="ignore")
    except ValidationError as error:
        problem = error.errors()[0]
        raise UserError(
            f"{path}: this version cannot read the log's config "
            f"({'.'.join(map(str, problem['loc']))}: {problem['msg']}). "
            "Upgrade ipc_offboard"
        ) from error
    maps = [each for each in config.obstacles if each.is_map]
    for obstacle, item in zip(maps, items, strict=False):
        if isinstance(item, mcap.Attachment) and item.media_type == _MAP_TYPE:
            hold(obstacle, Map(obstacle.name, item.data, path))
    return config


def read_notes(path: Path) -> dict[str, str]:
    """What the log says of itself beside the config. It always has `PROGRAM_VERSION`."""
    header = next(item for item in _items(path) if isinstance(item, mcap.Metadata)).metadata
    notes = {key: note for key, note in header.items() if key not in ("format", "config")}
    return {PROGRAM_VERSION: _FIRST_PROGRAM_VERSION} | notes


def read_records(path: Path, kinds: Collection[type] | None = None) -> Iterator[Record]:
    """Every record, or only those of `kinds`. A log that was cut off gives all that it has."""
    schemas: dict[int, mcap.Schema] = {}
    decoders: dict[int, Callable[[bytes], Record]] = {}
    for item in _items(path):
        try:
            if isinstance(item, mcap.Message):
                if (decode := decoders.get(item.channel_id)) is not None:
                    yield decode(item.data)
            elif isinstance(item, mcap.Schema):
                schemas[item.id] = item
            elif isinstance(item, mcap.Channel) and item.schema_id in schemas:
                schema = schemas[item.schema_id]
                kind = _KINDS.get(schema.name)
                if kind is not None and (kinds is None or kind in kinds):
                    decoders[item.id] = codec.decoder(kind, schema.data)
        except _UNREADABLE as error:
            raise UserError(
                f"{path} holds a record that this version cannot read ({error}). "
                "Upgrade ipc_offboard"
            ) from error


def _items(path: Path) -> Iterator[mcap.McapRecord]:
    """Our metadata, then the contents of the chunks."""
    items = _file_items(path)
    first = next((item for item in items if not isinstance(item, mcap.Header)), None)
    if not isinstance(first, mcap.Metadata) or first.name != _METADATA_NAME:
        raise _not_ours(path)
    if (version := first.metadata.get("format")) != str(FORMAT_VERSION):
        raise UserError(
            f"{path} has log format {version!r} and this version reads {FORMAT_VERSION}. "
            "Upgrade ipc_offboard"
        )
    yield first
    yield from items


def _file_items(path: Path) -> Iterator[mcap.McapRecord]:
    try:
        with path.open("rb") as stream:
            if stream.read(len(MCAP0_MAGIC)) != MCAP0_MAGIC:
                return
            stream.seek(-len(MCAP0_MAGIC), os.SEEK_END)
            is_finished = stream.tell() > 0 and stream.read() == MCAP0_MAGIC
            stream.seek(0)
            try:
                yield from _unpack(stream)
            except _UNREADABLE as error:
                if is_finished:  # otherwise this is where the writer was stopped
                    raise UserError(
                        f"{path} is damaged before byte {stream.tell()}. Copy it again"
                    ) from error
    except OSError as error:
        raise UserError(f"cannot read {path}: {error.strerror}") from error


def _unpack(stream: typing.BinaryIO) -> Iterator[mcap.McapRecord]:
    for item in StreamReader(stream, emit_chunks=True, record_size_limit=MAX_CHUNK_BYTES).records:
        if isinstance(item, mcap.DataEnd):
            return
        if not isinstance(item, mcap.Chunk):
            yield item
        elif item.uncompressed_size > MAX_CHUNK_BYTES:
            raise ValueError("oversized chunk")
        else:
            yield from breakup_chunk(item, validate_crc=True)


def _not_ours(path: Path) -> UserError:
    return UserError(
        f"{path} is not a log of ipc_offboard, or was cut off before its first record. "
        "Give a run's flight.mcap or a file made by `record`"
    )
