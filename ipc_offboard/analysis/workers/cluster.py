"""The workers of a Dask cluster."""

import itertools
import logging
import threading
from collections.abc import Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager
from functools import partial

from distributed import Client, KilledWorker, as_completed
from distributed.client import ClosedClientError

from ipc_offboard.analysis.workers.digests import config_digest, program_digest
from ipc_offboard.analysis.workers.job import Job, Workers, attempt
from ipc_offboard.core.errors import StoppedError, UserError
from ipc_offboard.runs.summary import Summary

CONNECT_TIMEOUT_S = 10.0
FIRST_WORKER_TIMEOUT_S = 60.0
_MOST_SUBMITTED = 2000

# Threads would gain nothing under the GIL, and generated solver code is not known to bear them.
_ONE_AT_A_TIME = threading.Lock()


@contextmanager
def cluster_workers(address: str) -> Iterator[Workers]:
    logging.getLogger("distributed.client").setLevel(logging.CRITICAL)  # it logs tracebacks
    try:
        client = Client(address, timeout=CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise UserError(
            f"no Dask scheduler answers at {address!r} ({error}). Give the address that "
            "`dask scheduler` printed, such as tcp://HOST:8786"
        ) from None
    with client:
        _require_workers(client, address)
        yield partial(_fly, client)


def _require_workers(client: Client, address: str) -> None:
    try:
        client.wait_for_workers(1, timeout=FIRST_WORKER_TIMEOUT_S)
    except TimeoutError:
        raise UserError(f"the cluster has no workers: run `dask worker {address}`") from None
    with _in_plain_words():
        client.run(program_digest)  # a worker that cannot load a task would die of it


def _fly(client: Client, jobs: Sequence[Job]) -> Iterator[tuple[int, Summary | None]]:
    waiting, index_of, finished = enumerate(jobs), {}, as_completed(loop=client.loop)

    def submit(count: int) -> None:
        for index, job in itertools.islice(waiting, count):
            digests = program_digest(), config_digest(job.config)
            future = client.submit(partial(_attempt_if_alike, job, *digests), pure=False)
            index_of[future.key] = index
            finished.add(future)

    with _in_plain_words():
        submit(_MOST_SUBMITTED)
        for future in finished:
            try:
                summary = future.result()
            except KilledWorker:
                summary = None
            yield index_of.pop(future.key), summary
            submit(1)


@contextmanager
def _in_plain_words() -> Iterator[None]:
    try:
        yield
    except (CancelledError, ClosedClientError, OSError):
        raise StoppedError("the connection to the Dask cluster is lost") from None
    except UserError:
        raise
    except Exception as error:  # never a trial's own: that comes back as its outcome
        raise UserError(
            f"the Dask cluster cannot run this program ({error!r}): install the same version "
            "for its scheduler and every worker"
        ) from None


def _attempt_if_alike(job: Job, program: str, config: str) -> Summary:
    """Runs on a worker, which may have joined at any time."""
    if program != program_digest():
        raise UserError(
            "a Dask worker runs other code than this computer: install the same version "
            "there, and restart the worker"
        )
    if config != config_digest(job.config):
        raise UserError(
            "a file that the config names is missing or different on a Dask worker: "
            "put the same file at the same path there"
        )
    with _ONE_AT_A_TIME:
        return attempt(job)
