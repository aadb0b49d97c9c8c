"""Many simulated flights, in parallel: the machinery under benchmarks and campaigns."""

import json
import multiprocessing
import os
import shlex
import signal
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Executor, ProcessPoolExecutor, as_completed
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

from ipc_offboard.config.loader import load_config
from ipc_offboard.config.root import Config
from ipc_offboard.logs.summary import SummaryBuilder
from ipc_offboard.sim.lockstep import simulate

Summary: TypeAlias = dict[str, Any]


@dataclass(frozen=True)
class Trial:
    """One flight, in the terms of the `sim` command."""

    config_path: Path
    values: Mapping[str, Any]  # by key path, as for --set
    seed: int = 0

    @property
    def overrides(self) -> list[str]:
        return [f"{key}={json.dumps(value)}" for key, value in self.values.items()]

    def config(self) -> Config:
        return load_config(self.config_path, self.overrides)

    def command(self) -> str:
        """The shell command that repeats it."""
        words = ["python", "-m", "ipc_offboard", "sim", "--config", str(self.config_path)]
        for override in self.overrides:
            words += ["--set", override]
        return shlex.join([*words, "--seed", str(self.seed)])


# Flies trials and gives their summaries in the same order.
Runner: TypeAlias = Callable[[Sequence[Trial]], list[Summary]]


def fly_mission(config: Config, seed: int) -> Summary:
    """Up to the reference's end, which is all that the summary's figures cover."""
    summary = SummaryBuilder(config)
    simulate(config, seed, [summary], stop_after_mission=True)
    return summary.summary()


@contextmanager
def local_processes(workers: int | None = None) -> Iterator[Executor]:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    pool = ProcessPoolExecutor(
        workers,
        multiprocessing.get_context("spawn"),
        initializer=signal.signal,
        initargs=(signal.SIGINT, signal.SIG_IGN),  # Ctrl-C is the parent's to handle
    )
    try:
        yield pool
    finally:
        pool.shutdown(cancel_futures=True)


def as_flown(trials: Sequence[Trial], executor: Executor) -> Iterator[tuple[int, Summary]]:
    """Each trial's index and summary, in the order that they finish."""
    configs = [trial.config() for trial in trials]  # a bad one stops everything before it starts
    futures = {
        executor.submit(fly_mission, config, trial.seed): index
        for index, (config, trial) in enumerate(zip(configs, trials, strict=True))
    }
    for future in as_completed(futures):
        yield futures[future], future.result()
