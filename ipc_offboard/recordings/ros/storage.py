"""The messages in one file of a bag: by its index or, where that is lost, as far as they go."""

import os
import shutil
import sqlite3
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from typing import Any

from rosbags.interfaces import MessageDefinitionFormat
from rosbags.rosbag2.storage_mcap import McapReader

from ipc_offboard.recordings.formats import Kind
from ipc_offboard.recordings.ros.ros1_reader import Ros1Reader
from ipc_offboard.recordings.ros.salvage import (
    Message,
    Topic,
    mcap_messages,
    ros1_messages,
    written_bytes,
)

Wanted = Callable[[Topic], bool]  # it is asked about every topic

_MCAP_END = b"\x89MCAP0\r\n"
_PAGE_SIZE = slice(16, 18)


class Storage:
    def __init__(self, path: Path, kind: Kind) -> None:
        self._path, self._kind = path, kind
        self.damage: str | None = None  # known once it has been read through

    def messages(self, is_wanted: Wanted) -> Iterator[Message]:
        newest_ns = -1
        try:
            for message in self._indexed(is_wanted):
                newest_ns = message.arrival_ns
                yield message
        except Exception as error:  # damage shows as whatever the reader trips over
            self.damage = str(error)[:200].rstrip(".") or type(error).__name__
            with suppress(Exception):
                yield from (it for it in self._salvaged(is_wanted) if it.arrival_ns > newest_ns)

    def _indexed(self, is_wanted: Wanted) -> Iterator[Message]:
        if self._kind == "ros2 sqlite":
            yield from _sqlite_messages(self._path, is_wanted, is_damaged=False)
            return
        if self._kind == "ros1 mcap":  # which rosbags does not open
            yield from self._salvaged(is_wanted)
            with self._path.open("rb") as file:
                file.seek(-len(_MCAP_END), os.SEEK_END)
                self.damage = None if file.read() == _MCAP_END else "its end is missing"
            return
        reader: Any = (Ros1Reader if self._kind == "ros1" else McapReader)(self._path)
        reader.open()
        with closing(reader):
            topics = {}
            for each in reader.connections:
                is_msg = each.msgdef.format is MessageDefinitionFormat.MSG
                topics[each.id] = Topic(each.topic, each.msgtype, each.msgdef.data * is_msg)
            wanted = [each for each in reader.connections if is_wanted(topics[each.id])]
            for connection, arrival_ns, data in reader.messages(wanted) if wanted else ():
                yield Message(topics[connection.id], arrival_ns, data)

    def _salvaged(self, is_wanted: Wanted) -> Iterator[Message]:
        if self._kind == "ros2 sqlite":
            return _sqlite_messages(self._path, is_wanted, is_damaged=True)
        scan = ros1_messages if self._kind == "ros1" else mcap_messages
        return (message for message in scan(self._path) if is_wanted(message.topic))


def _sqlite_messages(path: Path, is_wanted: Wanted, is_damaged: bool) -> Iterator[Message]:
    """rosbags' own reader overlooks the write-ahead log, in which a crash leaves the newest."""
    with ExitStack() as stack:
        log = path.with_name(f"{path.name}-wal")
        has_log = log.is_file() and log.stat().st_size > 0
        with path.open("rb") as file:
            page = int.from_bytes(file.read(_PAGE_SIZE.stop)[_PAGE_SIZE])
            page, size, written = (
                page if page > 1 else 65536,
                path.stat().st_size,
                written_bytes(file),
            )
        if has_log or is_damaged:  # SQLite would write to the user's files, so it gets copies
            copy = Path(stack.enter_context(tempfile.TemporaryDirectory()), "bag")
            shutil.copyfile(path, copy)
            if is_damaged:  # half a page reads as nonsense
                os.truncate(copy, written // page * page)
            if has_log:
                shutil.copyfile(log, copy.with_name("bag-wal"))
            address = copy.as_uri()
        else:
            address = f"{path.resolve().as_uri()}?immutable=1"
        base = stack.enter_context(
            closing(sqlite3.connect(address, uri=True, check_same_thread=False))
        )
        if is_damaged:
            base.execute("PRAGMA writable_schema = ON")  # or it refuses a file that lacks pages
        elif (size % page or size - written > page) and not _is_sound(base):
            raise sqlite3.DatabaseError("its last pages are missing")
        definitions = {}
        with suppress(sqlite3.DatabaseError):  # before Iron there are none
            definitions = dict(
                base.execute(
                    "SELECT topic_type, encoded_message_definition FROM message_definitions "
                    "WHERE encoding = 'ros2msg'"
                )
            )
        listed = base.execute("SELECT id, name, type FROM topics").fetchall()
        topics = {n: Topic(name, kind, definitions.get(kind, "")) for n, name, kind in listed}
        wanted = [number for number, topic in topics.items() if is_wanted(topic)]
        rows = base.execute(
            "SELECT topic_id, timestamp, data FROM messages "
            f"WHERE topic_id IN ({','.join('?' * len(wanted))}) "
            f"ORDER BY {'id' if is_damaged else 'timestamp'}",
            wanted,
        )
        for number, arrival_ns, data in rows if wanted else ():
            yield Message(topics[number], arrival_ns, data)


def _is_sound(base: sqlite3.Connection) -> bool:
    return base.execute("PRAGMA quick_check(1)").fetchall() == [("ok",)]
