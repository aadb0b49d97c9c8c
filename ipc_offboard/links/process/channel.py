"""Pickled messages between a process and its own child."""

import contextlib
import dataclasses
import functools
import io
import math
import operator
import pickle
import select
import socket
import struct
import threading
import time
from collections.abc import Callable
from typing import Any

import numpy as np

_LENGTH = struct.Struct("<Q")
_READ_BYTES = 2**17


class Channel:
    """No call waits for longer than its `patience_s`, and none raises because of the far end.

    Any thread may send, and one may receive.
    """

    def __init__(self, end: socket.socket) -> None:
        end.setblocking(False)
        self.is_closed = False  # by either end
        self.has_sent = False
        self._socket = end
        self._unsent, self._unread = bytearray(), bytearray()
        self._writing = threading.Lock()

    def fileno(self) -> int:
        return self._socket.fileno()

    def send(self, message: object, patience_s: float = 0.0) -> None:
        """What the socket does not take in time goes with a later `send` or `receive`."""
        data, self.has_sent = pack(message), True
        deadline_s = time.monotonic() + patience_s
        self._write(_LENGTH.pack(len(data)) + data)
        while self._unsent and self._wait(select.POLLOUT, deadline_s):
            self._write()

    def send_whole(self, message: object) -> None:
        """For the child, which may wait for as long as that takes."""
        self.send(message, math.inf)

    def send_more(self) -> None:
        """Of what the socket has not taken yet."""
        if self._unsent:
            self._write()

    def receive(self, patience_s: float = 0.0) -> list[Any]:
        """The messages that have come. It waits only for the first."""
        deadline_s = time.monotonic() + patience_s
        while True:
            self._write()
            messages = self._read()
            events = select.POLLIN | (select.POLLOUT if self._unsent else 0)
            if messages or not self._wait(events, deadline_s):
                return messages

    def stop_sending(self) -> None:
        """The far end finds the channel closed, and may still answer."""
        with contextlib.suppress(OSError):
            self._socket.shutdown(socket.SHUT_WR)

    def close(self) -> None:
        self.is_closed = True
        self._socket.close()

    def _wait(self, events: int, deadline_s: float) -> bool:
        left_s = deadline_s - time.monotonic()
        if self.is_closed or left_s <= 0:
            return False
        poll = select.poll()
        poll.register(self._socket, events)
        return bool(poll.poll(None if left_s == math.inf else 1e3 * left_s))

    def _write(self, data: bytes = b"") -> None:
        with self._writing:
            self._unsent += data
            try:
                if self._unsent:
                    del self._unsent[: self._socket.send(self._unsent)]
            except BlockingIOError:
                pass
            except OSError:  # its last messages may still be there to read
                self._unsent.clear()

    def _read(self) -> list[Any]:
        messages, unread = [], self._unread
        try:
            data = self._socket.recv(_READ_BYTES)
            self.is_closed |= not data
            unread += data
            while len(unread) >= _LENGTH.size:
                end = _LENGTH.size + _LENGTH.unpack_from(unread)[0]
                if len(unread) < end:
                    break
                messages.append(pickle.loads(unread[_LENGTH.size : end]))
                del unread[:end]
        except BlockingIOError:
            pass
        except Exception:  # a broken socket, or bytes that are no message
            self.is_closed = True
        return messages


def pack(message: object) -> bytes:
    """Pickles our dataclasses and arrays several times quicker than their own methods do."""
    _Pickler(file := io.BytesIO(), pickle.HIGHEST_PROTOCOL).dump(message)
    return file.getvalue()


class _Pickler(pickle.Pickler):
    def reducer_override(self, thing: Any) -> Any:
        kind: type = type(thing)
        if kind is np.ndarray and not thing.dtype.hasobject:
            return kind, (thing.shape, thing.dtype, bytearray(thing.tobytes()))
        arguments = _arguments_of(kind)
        return (kind, arguments(thing)) if arguments else NotImplemented


@functools.cache
def _arguments_of(kind: type) -> Callable[[Any], tuple[Any, ...]] | None:
    names = (
        [each.name for each in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    )
    return operator.attrgetter(*names) if len(names) > 1 else None
