"""The tracker's C library, and the records that it shares with Python."""

import ctypes
import functools
import hashlib
import platform
from pathlib import Path

import numpy as np

from ipc_offboard.core import c_library
from ipc_offboard.core.arrays import GRAVITY_M_S2
from ipc_offboard.core.shapes import SHAPE, ShapeKind
from ipc_offboard.core.tracks import TRACK
from ipc_offboard.estimation.tuning import Tuning

_NATIVE = Path(__file__).with_name("native")
_FLAGS = ["-std=gnu11", "-O3", "-fPIC", "-shared", "-fno-math-errno", "-fvisibility=hidden"]
# Without fused multiply-adds, every processor gives the same result.
_FLAGS += ["-ffp-contract=off", *["-mavx2"] * c_library.has_avx2()]

TUNING = np.dtype([(name, "f8") for name in Tuning._fields])

# What a moving obstacle is. Its `Body` in C begins with this record.
SETUP = np.dtype(
    [
        ("is_constant_velocity", "f8"),  # 1: the paper's filter
        ("is_column", "f8"),
        ("is_drone", "f8"),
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


def _header() -> str:
    structs = {"Track": TRACK, "Shape": SHAPE, "Tuning": TUNING, "Setup": SETUP}
    kinds = ", ".join(f"{kind.name} = {kind.value}" for kind in ShapeKind)
    lines = ["#pragma once", f"#define GRAVITY_M_S2 {GRAVITY_M_S2}", f"enum {{ {kinds} }};"]
    return "\n".join([*lines, *c_library.c_structs(structs), ""])


def _build(folder: Path) -> list[str | Path]:
    (folder / "layouts.h").write_text(_header())
    output = ["-lm", "-o", str(folder / c_library.BUILT)]
    return [*c_library.compiler(), *_FLAGS, f"-I{folder}", *sorted(_NATIVE.glob("*.c")), *output]


@functools.cache
def load_library() -> ctypes.CDLL:
    digest = hashlib.sha256(f"{platform.machine()} {_FLAGS} {_header()}".encode())
    for path in sorted(_NATIVE.glob("*.[ch]")):
        digest.update(path.read_bytes())
    # PyDLL keeps the GIL: a call takes microseconds, and getting the GIL back may take more.
    library = c_library.cached_library("tracker", digest.hexdigest()[:16], _build, ctypes.PyDLL)
    pointer, count, number = ctypes.c_void_p, ctypes.c_int, ctypes.c_double
    library.tracker_observe.argtypes = [pointer, number, count, *[pointer] * 4]
    library.tracker_fill.argtypes = [pointer, number, count, *[pointer] * 4]
    library.tracker_observe.restype = library.tracker_fill.restype = None
    return library
