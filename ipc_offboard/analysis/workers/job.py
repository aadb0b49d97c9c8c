"""What a worker is given, and what it does with it."""

import traceback
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple, TypeAlias

from ipc_offboard.analysis.trials import Summary, fly_mission
from ipc_offboard.config.root import Config
from ipc_offboard.control.library import load_library
from ipc_offboard.core.errors import UserError

ERROR = "error"  # the outcome of a trial that gave no flight to judge


class Job(NamedTuple):
    config: Config
    seed: int
    script: str | None = None  # as in a Trial


# Gives each job's index and summary as it finishes; None if its worker died.
Workers: TypeAlias = Callable[[Sequence[Job]], Iterator[tuple[int, Summary | None]]]


def attempt(job: Job) -> Summary:
    """Raises only the UserError of a computer that can fly no trial at all."""
    load_library(job.config.controller.method.problem)
    try:
        return fly_mission(job.config, job.seed, job.script)
    except UserError as error:
        return no_flight(str(error))
    except Exception as error:
        place = traceback.extract_tb(error.__traceback__)[-1]
        return no_flight(f"{error!r} at {Path(place.filename).name}:{place.lineno}")


def no_flight(reason: str) -> Summary:
    return {"outcome": ERROR, "reason": reason}
