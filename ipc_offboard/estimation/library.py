"""The tracker's C library, and the records that it shares with Python."""

import ctypes
import functools
from pathlib import Path

import numpy as np

from ipc_offboard.core import c_library
from ipc_offboard.core.arrays import GRAVITY_M_S2
from ipc_offboard.core.shapes import SHAPE, ShapeKind
from ipc_offboard.core.tracks import TRACK
from ipc_offboard.estimation.tuning import Tuning

TUNING = np.dtype([(name, "f8") for name in Tuning._fields])

# What a moving obstacle is. Its `Body` in C begins with this record.
SETUP = np.dtype(
    [
        ("is_constant_velocity", "f8"),  # 1: the paper's filter
        ("is_column", "f8"),
        ("is_person", "f8"),
        ("noise_m", "f8"),  # a guess, until it has been measured
        ("is_noise_stated", "f8"),  # 1: no guess, so it counts from the first measurement
        ("hidden_after_s", "f8"),
        ("restart_after_s", "f8"),  # what was known of its motion is useless after such a gap
        ("offset_m", "f8", 3),  # from the measured point to the centre
        ("turns", "f8"),  # 1: the offset, and all below, are on the body's axes
        ("shape", SHAPE),
        ("bounding_semi_axes_m", "f8", 3),  # on the shape's own axes
    ]
)


def _header() -> list[str]:
    structs = {"Track": TRACK, "Shape": SHAPE, "Tuning": TUNING, "Setup": SETUP}
    lines = [f"#define GRAVITY_M_S2 {GRAVITY_M_S2}", c_library.c_enum(ShapeKind)]
    return [*lines, *c_library.c_structs(structs)]


@functools.cache
def load_library() -> ctypes.CDLL:
    library = c_library.native_library("tracker", Path(__file__).with_name("native"), _header())
    pointer, count, number = ctypes.c_void_p, ctypes.c_int, ctypes.c_double
    library.tracker_observe.argtypes = [pointer, number, count, *[pointer] * 4]
    library.tracker_fill.argtypes = [pointer, number, count, *[pointer] * 5]
    library.tracker_observe.restype = library.tracker_fill.restype = None
    return library
