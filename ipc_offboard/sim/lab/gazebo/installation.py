"""Finds what the lab needs of Gazebo and of a PX4 build, and builds the lab's plugin."""

import hashlib
import os
import re
import shlex
import shutil
from contextlib import suppress
from pathlib import Path

from ipc_offboard.core import c_library
from ipc_offboard.core.errors import UserError
from ipc_offboard.links.gazebo import tool
from ipc_offboard.sim.lab.console import say
from ipc_offboard.sim.lab.px4.process import require_build

MAJOR_VERSION = "8"  # of gz-sim, in Gazebo Harmonic

_SOURCE = Path(__file__).with_name("native") / "lab_system.cc"
_LINKED = ("sim8", "transport13", "msgs10", "common5", "plugin2", "math7")
_INCLUDED = (*_LINKED, "utils2", "sdformat14")


def harmonic_version() -> str:
    answer = tool.ask("sim", "--versions")
    if not (found := re.search(rf"^{MAJOR_VERSION}\.[\d.]+", answer, re.MULTILINE)):
        raise UserError(
            f"the lab needs Gazebo Harmonic (gz-sim {MAJOR_VERSION}), but `gz sim --versions` "
            f"says {answer.strip()[:100]!r}: install gz-harmonic, or gz-sim8 from conda-forge"
        )
    return found[0]


def find_model(build: Path, model: str) -> Path:
    """The folder of a vehicle that both Gazebo and this PX4 know."""
    require_build(build)
    if not (build / "bin" / "px4-gz_bridge").exists():
        raise UserError(
            f"the PX4 in {build} was built without its Gazebo bridge: install Gazebo Harmonic, "
            "and then run `make distclean` and `make px4_sitl` in PX4's checkout"
        )
    airframes = (build / "etc/init.d-posix/airframes").glob("*_gz_*")
    known = sorted(each.name.partition("_gz_")[2] for each in airframes if not each.suffix)
    if model not in known:
        raise UserError(
            f"PX4 has no Gazebo model called {model!r}: set sim.gazebo_model to a quadrotor "
            f"among {', '.join(known) or 'its airframes, of which this build has none'}"
        )
    folders = [
        *_paths("PX4_GZ_MODELS"),
        *_found_in(build / "rootfs/gz_env.sh", r"PX4_GZ_MODELS=(.+)"),
        build.resolve().parent.parent / "Tools/simulation/gz/models",
        *_paths("GZ_SIM_RESOURCE_PATH"),
    ]
    for folder in folders:
        if (folder / model / "model.sdf").is_file():
            return (folder / model).resolve()
    raise UserError(
        f"Gazebo's model {model!r} is not in {folders[0]}: run `git submodule update --init` in "
        "PX4's checkout, or set PX4_GZ_MODELS to the folder of PX4's models"
    )


def lab_plugin(build: Path, version: str) -> Path:
    """Compiled once, against the Gazebo that is installed."""
    built_with = _found_in(build / "CMakeCache.txt", r"gz-msgs10_DIR:PATH=(.+?)/lib")
    prefixes = [Path(tool.program()).resolve().parents[1], *built_with]
    prefixes += [*_paths("CONDA_PREFIX"), *_paths("CMAKE_PREFIX_PATH"), Path("/usr")]
    flags = ["-std=c++17", "-O1", "-fPIC", "-shared"]
    for name in _INCLUDED:
        prefix = next((each for each in prefixes if (each / "include/gz" / name).is_dir()), None)
        if prefix is None:
            raise UserError(
                f"Gazebo's headers (include/gz/{name}) were not found, and the lab's plugin needs "
                "them: install libgz-sim8-dev, or add Gazebo's prefix to CMAKE_PREFIX_PATH"
            )
        flags += [f"-I{prefix}/include/gz/{name}", f"-I{prefix}/include", f"-L{prefix}/lib"]
        flags += [f"-Wl,-rpath,{prefix}/lib"]
    flags = list(dict.fromkeys(flags))

    def command(folder: Path) -> list[str | Path]:
        compiler = shlex.split(os.environ.get("CXX", "")) or ["c++"]
        if not shutil.which(compiler[0]):
            raise UserError(
                f"the lab's Gazebo plugin needs a C++ compiler, and {compiler[0]!r} was not found: "
                "install g++, or set CXX"
            )
        say("Compiling the lab's Gazebo plugin. This happens once.")
        libraries = [f"-lgz-{name}" for name in _LINKED]
        return [*compiler, *flags, _SOURCE, *libraries, "-o", folder / c_library.BUILT]

    digest = hashlib.sha256(f"{version} {flags}".encode() + _SOURCE.read_bytes()).hexdigest()[:16]
    return c_library.cached("gazebo", digest, command, lambda path: Path(path).resolve(strict=True))


def _paths(variable: str) -> list[Path]:
    return [Path(each) for each in os.environ.get(variable, "").split(os.pathsep) if each]


def _found_in(file: Path, pattern: str) -> list[Path]:
    with suppress(OSError):
        return [Path(each) for each in re.findall(pattern, file.read_text(errors="replace"))]
    return []
