"""`bench`: the benchmark suites."""

from enum import StrEnum, auto
from typing import Annotated

import typer

from ipc_offboard.cli.options import (
    AsJson,
    Autopilot,
    AutopilotChoice,
    Processes,
    Px4Build,
    Scheduler,
)


class Suite(StrEnum):
    PAPER = auto()
    ROBUST = auto()
    DODGE = auto()
    ROOMS = auto()
    WIND = auto()
    PREDICTION = auto()
    SPEED = auto()
    FAULTS = auto()


def command(
    suite: Annotated[Suite, typer.Argument(metavar="SUITE", help="Which benchmark.")],
    as_json: AsJson = False,
    processes: Processes = None,
    scheduler: Scheduler = None,
    only: Annotated[
        list[str] | None, typer.Option(metavar="FAULT", help="Only this row; repeatable.")
    ] = None,
    autopilot: AutopilotChoice = Autopilot.BUILTIN,
    px4_build: Px4Build = None,
) -> None:
    """Run a benchmark and print its tables. --only and --autopilot are for `faults`."""
    from ipc_offboard.cli.bench import run_bench

    raise typer.Exit(
        run_bench(suite, as_json, processes, scheduler, only or [], autopilot, px4_build)
    )
