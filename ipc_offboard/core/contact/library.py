"""The judge's C library."""

import ctypes
import functools
import struct
from pathlib import Path

from ipc_offboard.core import c_library
from ipc_offboard.core.shapes import SHAPE, ShapeKind

# Every function returns five numbers, of which the first is an index.
unpack_reply = struct.Struct("5d").unpack


class _Reply(ctypes.Structure):
    _fields_ = tuple((name, ctypes.c_double) for name in ("index", "a", "b", "c", "d"))


@functools.cache
def load_library() -> ctypes.CDLL:
    """The first use on a computer compiles it, so whoever judges a flight calls this beforehand."""
    header = [c_library.c_enum(ShapeKind), *c_library.c_structs({"Shape": SHAPE})]
    library = c_library.native_library("contact", Path(__file__).with_name("native"), header)
    packed, number = ctypes.c_char_p, ctypes.c_double
    library.solid_gap.argtypes = [packed, packed, number]
    library.obstacle_gap.argtypes = [packed, packed, packed, number]
    library.room_gap.argtypes = [packed, packed, ctypes.c_int]
    library.clearance.argtypes = [packed]
    library.surfaces_gap.argtypes = [ctypes.c_void_p, packed, packed, number, number]
    for name in ("solid_gap", "obstacle_gap", "room_gap", "clearance", "surfaces_gap"):
        getattr(library, name).restype = _Reply
    return library
