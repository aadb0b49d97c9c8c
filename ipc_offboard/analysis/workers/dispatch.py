"""Chooses the workers, and sees every job to an end."""

from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager
from importlib.util import find_spec

from ipc_offboard.analysis.workers.job import Job, Workers, no_flight
from ipc_offboard.analysis.workers.local import local_workers
from ipc_offboard.core.errors import UserError
from ipc_offboard.runs.summary import Summary


def open_workers(processes: int | None, scheduler: str | None) -> AbstractContextManager[Workers]:
    if scheduler is None:
        return local_workers(processes)
    if not scheduler.strip():  # such as an unset shell variable
        raise UserError("--scheduler is empty: give an address such as tcp://HOST:8786")
    if processes is not None:
        raise UserError("with --scheduler the cluster decides how many fly: leave --processes out")
    if find_spec("distributed") is None:
        raise UserError("--scheduler needs Dask: in the project's folder, `pip install '.[dask]'`")
    from ipc_offboard.analysis.workers.cluster import cluster_workers

    return cluster_workers(scheduler)


def as_flown(jobs: Sequence[Job], workers: Workers) -> Iterator[tuple[int, Summary]]:
    """Each job's index and summary, in the order that they finish."""
    orphans = []
    for index, summary in workers(jobs):
        if summary is None:
            orphans.append(index)
        else:
            yield index, summary
    for index in orphans:  # alone, so that only a trial that kills its worker is blamed
        ((_, summary),) = workers([jobs[index]])
        yield index, summary or no_flight("Its worker died, and so did the next that tried it.")
