"""Finds a preset's compiled controller in the cache, or builds it."""

import ctypes
import fcntl
import functools
import hashlib
import platform
import subprocess
import sys
import tempfile
from pathlib import Path

import platformdirs

from ipc_offboard.config.controller import Preset
from ipc_offboard.control import acados_package, layouts, toolchain
from ipc_offboard.core.errors import UserError

_HERE = Path(__file__).parent
_COMPILED_IN = ("native/*.[ch]", "problems/*.py", "acados_package.py", "compile.py", "toolchain.py")


@functools.cache
def load_library(preset: Preset) -> ctypes.CDLL:
    toolchain.require_processor()
    acados_package.load_libraries()
    path = platformdirs.user_cache_path("ipc_offboard") / f"{preset}-{_digest(preset)}.so"
    try:
        return ctypes.CDLL(str(path))
    except OSError:  # absent, or damaged
        pass
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        return _build_once(preset, path)
    except OSError as error:
        raise UserError(
            f"Cannot keep the compiled solver in {path.parent}: {error}. "
            "Make that folder writable, or point XDG_CACHE_HOME at one that is."
        ) from error


def _digest(preset: Preset) -> str:
    digest = hashlib.sha256(acados_package.fingerprint())
    digest.update(f"{platform.machine()} {layouts.c_header(preset)}".encode())
    for pattern in _COMPILED_IN:
        for path in sorted(_HERE.glob(pattern)):
            digest.update(path.read_bytes())
    return digest.hexdigest()[:16]


def _build_once(preset: Preset, path: Path) -> ctypes.CDLL:
    with (path.parent / f"{preset}.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        try:  # another process may have built it while this one waited
            return ctypes.CDLL(str(path))
        except OSError:
            _build(preset, path)
            return ctypes.CDLL(str(path))


def _build(preset: Preset, path: Path) -> None:
    toolchain.compiler()
    with tempfile.TemporaryDirectory(dir=path.parent) as scratch:
        build = subprocess.run(
            [sys.executable, "-m", "ipc_offboard.control.compile", preset, scratch],
            cwd=_HERE.parents[1],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            check=False,
        )
        if build.returncode != 0:
            log = path.with_suffix(".log")
            log.write_bytes(build.stdout)
            raise UserError(
                f"The solver did not build; {log} has the compiler's output. Most often the C "
                "library's headers are missing: `sudo apt install build-essential` brings them."
            )
        Path(scratch, "controller.so").replace(path)
