"""Files whose writes return at once: a thread of their own waits for the disk."""

import io
import threading
import time
from collections import deque
from pathlib import Path

from ipc_offboard.core.fault_points import Point, fault_point

_RETRY_S = 0.5


class BackgroundWriter:
    """One thread writes, in order. A write that fails is tried again: a full disk may clear."""

    def __init__(self) -> None:
        self.error: OSError | None = None  # of the latest try
        self._queued_bytes = self._written_bytes = 0  # each has one writing thread
        self._pieces: deque[tuple[BackgroundFile, int, memoryview]] = deque()
        self._wake = threading.Event()
        self._closing = False
        self._thread = threading.Thread(target=self._run, name="disk", daemon=True)
        self._thread.start()

    @property
    def backlog_bytes(self) -> int:
        return self._queued_bytes - self._written_bytes

    def put(self, file: "BackgroundFile", offset: int, data: bytes) -> None:
        self._queued_bytes += len(data)
        self._pieces.append((file, offset, memoryview(data)))
        self._wake.set()

    def wait(self, backlog_bytes: int, patience_s: float) -> None:
        """Until the backlog is down to that, or the disk fails or takes nothing for so long."""
        written, since_s = self._written_bytes, time.monotonic()
        while self.backlog_bytes > backlog_bytes:
            if written != self._written_bytes:
                written, since_s = self._written_bytes, time.monotonic()
            if time.monotonic() - since_s > (2 * _RETRY_S if self.error else patience_s):
                return
            time.sleep(0.002)

    def close(self) -> None:
        self._closing = True
        self._wake.set()
        self._thread.join(2 * _RETRY_S)

    def _run(self) -> None:
        while not self._closing:
            self._wake.wait(_RETRY_S if self._pieces else None)
            self._wake.clear()
            while self._pieces and not self._closing and self._write_first():
                pass

    def _write_first(self) -> bool:
        file, offset, data = self._pieces[0]
        try:
            size = file.write_now(offset, data)
        except OSError as error:
            self.error = error
            return False
        self.error = None
        if size < len(data):
            self._pieces[0] = file, offset + size, data[size:]
        else:
            self._pieces.popleft()
        self._written_bytes += size
        return True


class BackgroundFile:
    """A new file that is appended to, and counts the items in it that have reached the disk."""

    def __init__(self, writer: BackgroundWriter, path: Path) -> None:
        self.items = 0  # the owner counts each one before writing it
        self._writer = writer
        self._file = io.FileIO(path, "x")
        self._unflushed: list[bytes] = []
        self._size = self._flushed_size = self._saved_size = self._saved_items = 0
        self._marks: deque[tuple[int, int]] = deque()  # size and items at each flush

    def write(self, data: bytes) -> None:
        self._unflushed.append(data)
        self._size += len(data)

    def tell(self) -> int:
        return self._size

    def flush(self) -> None:
        if self._size > self._flushed_size:
            self._writer.put(self, self._flushed_size, b"".join(self._unflushed))
            self._flushed_size = self._size
            self._marks.append((self._size, self.items))
        self._unflushed.clear()
        self.count_unsaved()

    close = flush  # the descriptor stays open for the writer; see `release`

    def count_unsaved(self) -> int:
        while self._marks and self._marks[0][0] <= self._saved_size:
            self._saved_items = self._marks.popleft()[1]
        return self.items - self._saved_items

    @fault_point(Point.DISK)
    def write_now(self, offset: int, data: bytes | memoryview) -> int:
        self._file.seek(offset)
        size = self._file.write(data)
        self._saved_size = offset + size
        return size

    def truncate(self, size: int) -> None:
        self._file.truncate(size)

    def release(self) -> None:
        self._file.close()
