"""Worker processes on this computer.

Each has a pipe of its own. In a ProcessPoolExecutor one death fails every trial, and a killed
parent leaves its workers running.
"""

import multiprocessing
import os
import signal
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection, wait

from ipc_offboard.analysis.trials import Summary
from ipc_offboard.analysis.workers.job import Job, Workers, attempt
from ipc_offboard.core.errors import UserError

_GONE = (EOFError, ConnectionError)


@contextmanager
def local_workers(count: int | None = None) -> Iterator[Workers]:
    """They start when there is work for them. Default: one for each core that we may use."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    pool = _Pool(count or _usable_cores())
    try:
        yield pool.fly
    finally:
        pool.close()


def _usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class _Pool:
    def __init__(self, count: int) -> None:
        self._count = count
        self._processes: dict[Connection, multiprocessing.process.BaseProcess] = {}

    def fly(self, jobs: Sequence[Job]) -> Iterator[tuple[int, Summary | None]]:
        waiting = deque(enumerate(jobs))
        busy: dict[Connection, int] = {}
        while waiting or busy:
            while waiting and len(busy) < self._count:
                pipe = next((idle for idle in self._processes if idle not in busy), None)
                pipe = pipe or self._start()
                busy[pipe], job = waiting.popleft()
                with suppress(*_GONE):  # noticed when its answer is read
                    pipe.send(job)
            ready = wait(busy)
            for pipe in [each for each in busy if each in ready]:
                yield busy.pop(pipe), self._answer(pipe)

    def close(self) -> None:
        for pipe in list(self._processes):
            self._end(pipe)

    def _start(self) -> Connection:
        context = multiprocessing.get_context("spawn")
        pipe, far_end = context.Pipe()
        process = context.Process(target=_serve, args=[far_end], daemon=True)
        # Ctrl-C is the parent's to handle, also while the worker is still importing.
        handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
        try:
            process.start()
            self._processes[pipe] = process
        finally:
            signal.signal(signal.SIGINT, handler)
        far_end.close()
        return pipe

    def _answer(self, pipe: Connection) -> Summary | None:
        try:
            answer: Summary | UserError = pipe.recv()
        except _GONE:
            self._end(pipe)
            return None
        if isinstance(answer, UserError):
            raise answer
        return answer

    def _end(self, pipe: Connection) -> None:
        process = self._processes.pop(pipe)
        process.kill()
        process.join()
        pipe.close()


def _serve(pipe: Connection) -> None:
    with suppress(*_GONE):
        while True:
            try:
                pipe.send(attempt(pipe.recv()))
            except UserError as error:
                pipe.send(error)
