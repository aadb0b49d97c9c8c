"""Finds and runs `gz`."""

import os
import re
import shutil
import subprocess
from typing import NamedTuple

from ipc_offboard.core.errors import UserError

LOOPBACK = "127.0.0.1"
_ANSWER_S = 30.0
_TRIES = 2  # `gz` gives up after 5 s, which a busy computer can take


class RunningWorld(NamedTuple):
    name: str
    models: tuple[str, ...]


def program() -> str:
    if found := shutil.which("gz"):
        return found
    raise UserError(
        "Gazebo's `gz` is not on the PATH. Install Gazebo Harmonic (the package gz-harmonic, or "
        "gz-sim8 and gz-tools2 from conda-forge), or activate the environment that has it"
    )


def environment() -> dict[str, str]:
    """Discovery stays on loopback unless the user's `GZ_IP` says otherwise."""
    return {"GZ_IP": LOOPBACK, **os.environ}


def ask(*words: str, variables: dict[str, str] | None = None) -> str:
    """What `gz` prints, errors included."""
    try:
        return subprocess.run(
            [program(), *words],
            env=variables or environment(),
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            errors="replace",
            timeout=_ANSWER_S,
            check=False,
        ).stdout
    except (OSError, subprocess.TimeoutExpired) as error:
        raise UserError(f"`gz {words[0]}` failed ({error}). Check Gazebo's installation") from None


def running_world() -> RunningWorld:
    for _ in range(_TRIES):
        if "Available models" in (answer := ask("model", "--list")):
            break
    world = re.search(r"world \[(.+)\]", answer)
    models = re.findall(r"^ +- (.+)$", answer.partition("Available models")[2], re.MULTILINE)
    if not (world and models):
        said = " ".join(answer.split()).replace(". ", "; ").rstrip(".")[:200] or "nothing"
        raise UserError(
            f"no Gazebo world answers (`gz model --list` says: {said}). Start it, as with "
            f"`make px4_sitl gz_x500`, and give both the same GZ_PARTITION and GZ_IP={LOOPBACK}"
        )
    return RunningWorld(world[1], tuple(models))
