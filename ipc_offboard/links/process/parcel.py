"""A user's function or class on its way to another process, and their errors on the way back."""

import contextlib
import functools
import inspect
import io
import linecache
import marshal
import pickle
import sys
import traceback
from dataclasses import dataclass
from pathlib import Path
from types import CodeType
from typing import Any, Self, TypeAlias

import cloudpickle

from ipc_offboard.core.errors import UserError

_PACKAGE = Path(__file__).parents[2]
_Sources: TypeAlias = dict[str, list[str]]


@dataclass(frozen=True)
class Parcel:
    """A copy, with all that it refers to.

    Its own module is not imported again: that may be a notebook, or start a flight when imported.
    """

    name: str
    data: bytes
    sources: _Sources  # a notebook's cells are in no file

    @classmethod
    def pack(cls, thing: Any) -> Self:
        inner = thing
        while isinstance(inner, functools.partial):
            inner = inner.func
        name = getattr(inner, "__name__", type(inner).__name__)
        try:
            return cls(name, *_by_value(thing, inspect.getmodule(inner)))
        except Exception as error:
            raise UserError(
                f"{name} runs in a process of its own, and something that it uses cannot be "
                f"copied there ({error}). Open files, sockets and devices inside {name} instead"
            ) from None

    def unpack(self) -> Any:
        for filename, lines in self.sources.items():
            linecache.cache[filename] = (sum(map(len, lines)), None, lines, filename)
        return pickle.loads(self.data)


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    """Keeps the file's name in each function's code, which cloudpickle drops, and its text."""

    sources: _Sources

    def reducer_override(self, thing: object) -> Any:
        if not isinstance(thing, CodeType):
            return super().reducer_override(thing)
        self.sources[thing.co_filename] = linecache.getlines(thing.co_filename)
        return marshal.loads, (marshal.dumps(thing),)


def _pickled(thing: object) -> tuple[bytes, _Sources]:
    pickler = _Pickler(file := io.BytesIO())
    pickler.sources = {}
    pickler.dump(thing)
    return file.getvalue(), pickler.sources


def _by_value(thing: object, module: Any) -> tuple[bytes, _Sources]:
    name = getattr(module, "__name__", "")
    if name in sys.modules and name.partition(".")[0] != _PACKAGE.name:
        was_registered = name in cloudpickle.list_registry_pickle_by_value()
        cloudpickle.register_pickle_by_value(module)
        try:
            with contextlib.suppress(Exception):  # importing it may make what cannot be copied
                return _pickled(thing)
        finally:
            if not was_registered:
                cloudpickle.unregister_pickle_by_value(module)
    return _pickled(thing)


def describe(error: BaseException) -> tuple[str, str]:
    """A line such as `ValueError: why (square.py:7)`, and the traceback without our own frames."""
    report = traceback.TracebackException.from_exception(error)
    theirs = [
        frame
        for frame in report.stack
        if _PACKAGE not in Path(frame.filename).parents and not frame.filename.startswith("<frozen")
    ]
    report.stack = traceback.StackSummary.from_list(theirs or report.stack)
    line = f"{type(error).__name__}: {report}".partition("\n")[0].rstrip(": ")[:300]
    if theirs:
        own = [frame for frame in theirs if frame.filename == theirs[0].filename][-1]
        line += f" ({Path(own.filename).name}:{own.lineno})"
    return line, "".join(report.format())[-20_000:]
