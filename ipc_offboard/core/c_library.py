"""Builds C on first use, and keeps the result in the user's cache."""

import ctypes
import fcntl
import hashlib
import os
import platform
import shlex
import shutil
import subprocess
import tempfile
from collections.abc import Callable, Mapping, Sequence
from enum import IntEnum
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import platformdirs

from ipc_offboard.core.errors import UserError

BUILT = "library.so"  # what a build leaves in its folder
Build = Callable[[Path], Sequence[str | Path]]  # given an empty folder, the command to run
T = TypeVar("T")

_C_NUMBERS: dict[np.dtype[Any], str] = {np.dtype("f8"): "double", np.dtype("f4"): "float"}

_FLAGS = ["-std=gnu11", "-O3", "-fPIC", "-shared", "-fno-math-errno", "-fvisibility=hidden"]
_FLAGS += ["-ffp-contract=off"]  # without fused multiply-adds, all processors give one result
_PREAMBLE = ("#pragma once", '#define EXPORT __attribute__((visibility("default")))')


def compiler() -> list[str]:
    named = shlex.split(os.environ.get("CC", ""))
    for command in [named] if named else [["cc"], ["gcc"], ["clang"]]:
        if shutil.which(command[0]):
            return command
    if named:
        raise UserError(f"CC names {named[0]!r}, which was not found. Correct or unset CC.")
    raise UserError(
        "ipc_offboard needs a C compiler and none was found. "
        "Install one, for example with `sudo apt install build-essential`."
    )


def has_avx2(cpuinfo: Path = Path("/proc/cpuinfo")) -> bool:
    """False too where the system does not tell."""
    return platform.machine() == "x86_64" and cpuinfo.exists() and "avx2" in cpuinfo.read_text()


def c_enum(kinds: type[IntEnum]) -> str:
    return f"enum {{ {', '.join(f'{kind.name} = {kind.value}' for kind in kinds)} }};"


def c_structs(layouts: Mapping[str, np.dtype[Any]]) -> list[str]:
    """Typedefs for records of floats, and of each other."""
    type_names = _C_NUMBERS | {kind: name for name, kind in layouts.items()}
    lines = []
    for name, layout in layouts.items():
        lines.append("typedef struct {")
        for field in layout.names or ():
            extent = "".join(f"[{size}]" for size in layout[field].shape)
            lines.append(f"    {type_names[layout[field].base]} {field}{extent};")
        lines.append(f"}} {name};")
    return lines


def native_library(name: str, sources: Path, header: Sequence[str]) -> ctypes.CDLL:
    """Of the C files in a folder, which find `EXPORT` and the lines of `header` in "layouts.h"."""
    flags, layouts = [*_FLAGS, *["-mavx2"] * has_avx2()], "\n".join([*_PREAMBLE, *header, ""])

    def build(folder: Path) -> list[str | Path]:
        (folder / "layouts.h").write_text(layouts)
        files = sorted(sources.glob("*.c"))
        return [*compiler(), *flags, f"-I{folder}", *files, "-lm", "-o", folder / BUILT]

    digest = hashlib.sha256(f"{platform.machine()} {flags} {layouts}".encode())
    for path in sorted(sources.glob("*.[ch]")):
        digest.update(path.read_bytes())
    # PyDLL keeps the GIL: a call takes microseconds, and getting the GIL back may take more.
    return cached_library(name, digest.hexdigest()[:16], build, ctypes.PyDLL)


def cached_library(
    name: str, digest: str, build: Build, loader: type[ctypes.CDLL] = ctypes.CDLL
) -> ctypes.CDLL:
    return cached(name, digest, build, loader)


def cached(name: str, digest: str, build: Build, loader: Callable[[str], T]) -> T:
    """`loader` raises `OSError` for a file that has to be built."""
    path = platformdirs.user_cache_path("ipc_offboard") / f"{name}-{digest}.so"
    try:
        return loader(str(path))
    except OSError:  # absent, or damaged
        pass
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with (path.parent / f"{name}.lock").open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            try:  # another process may have built it while this one waited
                return loader(str(path))
            except OSError:
                _build(build, path)
                return loader(str(path))
    except OSError as error:
        raise UserError(
            f"Cannot keep compiled code in {path.parent}: {error}. "
            "Make that folder writable, or point XDG_CACHE_HOME at one that is."
        ) from error


def _build(build: Build, path: Path) -> None:
    compiler()
    with tempfile.TemporaryDirectory(dir=path.parent) as scratch:
        done = subprocess.run(
            build(Path(scratch)),
            cwd=Path(__file__).parents[2],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            check=False,
        )
        if done.returncode != 0:
            log = path.with_suffix(".log")
            log.write_bytes(done.stdout)
            raise UserError(
                f"{path.name} did not build; {log} has the compiler's output. Most often the C "
                "library's headers are missing: `sudo apt install build-essential` brings them."
            )
        Path(scratch, BUILT).replace(path)
