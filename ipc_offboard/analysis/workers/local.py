"""Worker processes on this computer.

Each has a channel of its own. In a ProcessPoolExecutor one death fails every trial, and a killed
parent leaves its workers running.
"""

import functools
import math
import os
import select
from collections import deque
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager

from ipc_offboard.analysis.workers.job import Job, Workers, attempt
from ipc_offboard.core.errors import UserError
from ipc_offboard.links.process.channel import Channel
from ipc_offboard.links.process.child import WORKER, ChildProcess
from ipc_offboard.runs.summary import Summary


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
        self._workers: dict[Channel, ChildProcess] = {}

    def fly(self, jobs: Sequence[Job]) -> Iterator[tuple[int, Summary | None]]:
        waiting = deque(enumerate(jobs))
        busy: dict[Channel, int] = {}
        while waiting or busy:
            while waiting and len(busy) < self._count:
                index, job = waiting.popleft()
                if channel := next((idle for idle in self._workers if idle not in busy), None):
                    channel.send_whole(job)
                busy[channel or self._start(job)] = index
            for channel in _readable(busy):
                yield busy.pop(channel), self._answer(channel)

    def close(self) -> None:
        while self._workers:
            self._workers.popitem()[1].close()

    def _start(self, job: Job) -> Channel:
        worker = ChildProcess(WORKER, functools.partial(_serve, job), 0, greets=False)
        self._workers[worker.channel] = worker
        return worker.channel

    def _answer(self, channel: Channel) -> Summary | None:
        answers: list[Summary | UserError] = channel.receive(math.inf)
        if not answers:
            self._workers.pop(channel).close()
            return None
        if isinstance(answers[0], UserError):
            raise answers[0]
        return answers[0]


def _readable(channels: Collection[Channel]) -> list[Channel]:
    poll = select.poll()
    for channel in channels:
        poll.register(channel, select.POLLIN)
    ready = dict(poll.poll())
    return [channel for channel in channels if channel.fileno() in ready]


def _serve(first: Job, channel: Channel) -> None:
    jobs = [first]
    while jobs:
        try:
            channel.send_whole(attempt(jobs[0]))
        except UserError as error:
            channel.send_whole(error)
        jobs = channel.receive(math.inf)
