"""The C that prepares a map."""

import ctypes
import functools
from pathlib import Path

from ipc_offboard.core import c_library


@functools.cache
def load_library() -> ctypes.CDLL:
    library = c_library.native_library("maps", Path(__file__).with_name("native"), [])
    pointer, count = ctypes.c_void_p, ctypes.c_int64
    library.group_cells.argtypes = [pointer, count, pointer, pointer]
    library.fill_boxes.argtypes = [pointer, pointer, count, count, pointer, pointer]
    library.fill_boxes.restype = count
    library.spread_nearest.argtypes = [pointer, ctypes.c_double, pointer, pointer]
    return library
