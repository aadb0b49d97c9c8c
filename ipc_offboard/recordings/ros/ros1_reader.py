"""rosbags' reader of ROS 1 bags, without the entry in memory that it keeps for each message."""

import heapq
import itertools
import os
from collections import defaultdict
from collections.abc import Collection, Generator
from pathlib import Path

from rosbags.interfaces import Connection
from rosbags.rosbag1.reader import Header, IndexData, Reader, RecordType, read_uint32


class Ros1Reader(Reader):
    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self._index_offsets: dict[int, list[tuple[int, int]]] = defaultdict(list)

    def read_index_data(self, pos: int, indexes: dict[int, list[IndexData]]) -> None:
        assert self.bio
        offset = self.bio.tell()
        connection = Header.read(self.bio, RecordType.IDXDATA).get_uint32("conn")
        self._index_offsets[pos].append((connection, offset))
        self.bio.seek(read_uint32(self.bio), os.SEEK_CUR)

    def messages(
        self,
        connections: Collection[Connection] = (),
        start: int | None = None,
        stop: int | None = None,
    ) -> Generator[tuple[Connection, int, bytes], None, None]:
        """A chunk is read whole when its time has come, as chunks may overlap in time."""
        waiting: list[tuple[int, int, Connection, bytes]] = []
        order = itertools.count()
        for chunk in sorted(self.chunk_infos, key=lambda each: each.start_time):
            while waiting and waiting[0][0] < chunk.start_time:
                arrival_ns, _, connection, data = heapq.heappop(waiting)
                yield connection, arrival_ns, data
            self._read_index(chunk.pos, {each.id for each in connections})
            for connection, arrival_ns, data in super().messages(connections, start, stop):
                heapq.heappush(waiting, (arrival_ns, next(order), connection, data))
        for arrival_ns, _, connection, data in sorted(waiting):
            yield connection, arrival_ns, data

    def _read_index(self, chunk_pos: int, wanted: set[int]) -> None:
        assert self.bio
        self.indexes = defaultdict(list)
        for connection, offset in self._index_offsets[chunk_pos]:
            if connection in wanted:
                self.bio.seek(offset)
                super().read_index_data(chunk_pos, self.indexes)
