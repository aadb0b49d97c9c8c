"""Finds a problem's compiled controller in the cache, or builds it."""

import ctypes
import functools
import hashlib
import json
import platform
import sys
from pathlib import Path
from typing import NamedTuple

from ipc_offboard.config.controller import ProblemName
from ipc_offboard.config.root import Config
from ipc_offboard.control import acados_package, layouts, toolchain
from ipc_offboard.core.c_library import cached_library

_HERE = Path(__file__).parent
_COMPILED_IN = ("native/*.[ch]", "problems/*.py", "acados_package.py", "compile.py", "toolchain.py")
NO_TERMS = "{}"


class Solver(NamedTuple):
    library: ctypes.CDLL
    params: tuple[float, ...] = (0.0,) * layouts.TERM_PARAMS  # what a user's terms read
    matched_w2: float | None = None  # to a user's barrier, in place of the problem's
    has_users_barrier: bool = False


def solver_for(config: Config) -> Solver:
    """This runs the file of `controller.terms`, and raises `UserError` if that has a mistake."""
    problem, path = config.controller.method.problem, config.controller.terms
    if path is None:
        return Solver(load_library(problem))
    from ipc_offboard.control import steepness, user_terms  # CasADi is slow to import

    traced = user_terms.trace(path, config.params)
    library = load_library(problem, traced.serialized)
    has_barrier = "barrier" in json.loads(traced.serialized)
    return Solver(library, traced.params, steepness.matched_w2(config, traced), has_barrier)


@functools.cache
def load_library(problem: ProblemName, terms: str = NO_TERMS) -> ctypes.CDLL:
    toolchain.require_processor()
    acados_package.load_libraries()

    def build(folder: Path) -> list[str | Path]:
        (folder / "terms.json").write_text(terms)
        return [sys.executable, "-m", "ipc_offboard.control.compile", problem, folder]

    return cached_library(problem, _digest(problem, terms), build)


def _digest(problem: ProblemName, terms: str = NO_TERMS) -> str:
    digest = hashlib.sha256(acados_package.fingerprint())
    digest.update(f"{platform.machine()} {layouts.c_header(problem)} {terms}".encode())
    for pattern in _COMPILED_IN:
        for path in sorted(_HERE.glob(pattern)):
            digest.update(path.read_bytes())
    return digest.hexdigest()[:16]
