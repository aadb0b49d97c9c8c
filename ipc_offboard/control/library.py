"""Finds a problem's compiled controller in the cache, or builds it."""

import ctypes
import functools
import hashlib
import platform
import sys
from pathlib import Path

from ipc_offboard.config.controller import ProblemName
from ipc_offboard.control import acados_package, layouts, toolchain
from ipc_offboard.core.c_library import cached_library

_HERE = Path(__file__).parent
_COMPILED_IN = ("native/*.[ch]", "problems/*.py", "acados_package.py", "compile.py", "toolchain.py")


@functools.cache
def load_library(problem: ProblemName) -> ctypes.CDLL:
    toolchain.require_processor()
    acados_package.load_libraries()
    command = [sys.executable, "-m", "ipc_offboard.control.compile", problem]
    return cached_library(problem, _digest(problem), lambda folder: [*command, folder])


def _digest(problem: ProblemName) -> str:
    digest = hashlib.sha256(acados_package.fingerprint())
    digest.update(f"{platform.machine()} {layouts.c_header(problem)}".encode())
    for pattern in _COMPILED_IN:
        for path in sorted(_HERE.glob(pattern)):
            digest.update(path.read_bytes())
    return digest.hexdigest()[:16]
