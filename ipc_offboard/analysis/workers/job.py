"""What a worker is given, and what it does with it."""

import functools
import hashlib
import json
import traceback
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple, TypeAlias

from ipc_offboard.analysis.trials import Summary, fly_mission
from ipc_offboard.config.root import Config
from ipc_offboard.control.library import load_library
from ipc_offboard.core.errors import UserError

ERROR = "error"  # the outcome of a trial that gave no flight to judge


class StoppedError(UserError):
    """The work began and did not complete."""

    exit_status = 1


class Job(NamedTuple):
    config: Config
    seed: int
    script: str | None = None  # as in a Trial


# Gives each job's index and summary as it finishes; None if its worker died.
Workers: TypeAlias = Callable[[Sequence[Job]], Iterator[tuple[int, Summary | None]]]


def attempt(job: Job) -> Summary:
    """Raises only the UserError of a computer that can fly no trial at all."""
    load_library(job.config.controller.preset)
    try:
        return fly_mission(job.config, job.seed, job.script)
    except UserError as error:
        return no_flight(str(error))
    except Exception as error:
        place = traceback.extract_tb(error.__traceback__)[-1]
        return no_flight(f"{error!r} at {Path(place.filename).name}:{place.lineno}")


def no_flight(reason: str) -> Summary:
    return {"outcome": ERROR, "reason": reason}


def config_digest(config: Config) -> str:
    """A file that the config names counts by its content, wherever it lies."""
    values = config.model_dump(exclude={"mqtt"})  # its files play no part in a simulation
    return _digest(json.dumps(values, default=_file_digest).encode())


@functools.cache
def program_digest() -> str:
    """Of the source, since the version number stays the same while someone edits it."""
    package = Path(__file__).parents[2]
    sources = sorted([*package.rglob("*.py"), *package.rglob("*.[ch]")])
    return _digest("".join(map(_file_digest, sources)).encode())


def _file_digest(path: Path) -> str:
    try:
        return _digest(path.read_bytes())
    except OSError:
        return "unreadable"


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]
