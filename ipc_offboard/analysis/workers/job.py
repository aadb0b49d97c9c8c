"""What a worker is given, and what it does with it."""

import traceback
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple, TypeAlias

from ipc_offboard.analysis.trials import fly_mission, fly_whole
from ipc_offboard.analysis.workers.digests import config_digest
from ipc_offboard.config.root import Config
from ipc_offboard.control.library import solver_for
from ipc_offboard.core.errors import UserError
from ipc_offboard.runs.summary import Summary
from ipc_offboard.scripting.script_process import ScriptProcess
from ipc_offboard.sim.lockstep.scripts import loaded_script

ERROR = "error"  # the outcome of a trial that gave no flight to judge
Judge: TypeAlias = Callable[[Config, int], Summary]  # a benchmark's own way to fly a seed


class Job(NamedTuple):
    config: Config
    seed: int
    script: str | None = None  # as in a Trial
    whole: bool = False  # or else only the mission
    digest: str | None = None  # of the config and its files, when the job was planned
    fly: Judge | None = None


# Gives each job's index and summary as it finishes; None if its worker died.
Workers: TypeAlias = Callable[[Sequence[Job]], Iterator[tuple[int, Summary | None]]]


def attempt(job: Job) -> Summary:
    """Raises only the UserError of a computer or a file that is unfit for any trial."""
    _require_unchanged(job)
    solver_for(job.config)
    with loaded_script(job.config.script, job.config, job.seed) as script:
        summary = _fly(job, script)
    _require_unchanged(job)
    return summary


def check_users_code(configs: Iterable[Config]) -> None:
    """Loads each script and terms file once, so that a mistake leaves no results to discard."""
    for config in {(each.script, each.controller.terms): each for each in configs}.values():
        with loaded_script(config.script, config, 0):
            if config.controller.terms:
                solver_for(config)


def _require_unchanged(job: Job) -> None:
    if job.digest and job.digest != config_digest(job.config):
        raise UserError(
            "a file that the config names, such as a script, has changed since the campaign "
            "began. Put it back to go on, or give --out another folder"
        )


def _fly(job: Job, script: ScriptProcess | None) -> Summary:
    try:
        if job.fly:
            return job.fly(job.config, job.seed)
        if job.whole:
            return fly_whole(job.config, job.seed, script)
        return fly_mission(job.config, job.seed, job.script)
    except UserError as error:
        return no_flight(str(error))
    except Exception as error:
        place = traceback.extract_tb(error.__traceback__)[-1]
        return no_flight(f"{error!r} at {Path(place.filename).name}:{place.lineno}")


def no_flight(reason: str) -> Summary:
    return {"outcome": ERROR, "reason": reason}
