"""What this computer needs to build and run the solver."""

import platform
import sys
from pathlib import Path

from ipc_offboard.core.c_library import has_avx2
from ipc_offboard.core.errors import UserError

_IS_X86 = platform.machine() == "x86_64"


def compile_flags() -> list[str]:
    return ["-std=gnu11", "-O2", "-fPIC", "-fno-math-errno", *(["-mavx2", "-mfma"] * _IS_X86)]


def link_flags() -> list[str]:
    """acados is not linked in but loaded first, so a build is tied to no environment."""
    if sys.platform == "darwin":
        return ["-shared", "-undefined", "dynamic_lookup"]
    return ["-shared", "-Wl,-Bsymbolic", "-lm"]


def require_processor(cpuinfo: Path = Path("/proc/cpuinfo")) -> None:
    if _IS_X86 and cpuinfo.exists() and not has_avx2(cpuinfo):
        raise UserError(
            "This processor lacks AVX2, which acados needs. Use another computer; "
            "in a virtual machine, pass the host's processor through."
        )
