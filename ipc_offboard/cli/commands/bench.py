"""`bench`: the benchmark suites."""

import importlib
import itertools
from collections.abc import Sequence
from enum import StrEnum, auto
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ipc_offboard.cli.options import (
    AsJson,
    Autopilot,
    AutopilotChoice,
    Processes,
    Px4Build,
    Scheduler,
    Simulator,
    SimulatorChoice,
)
from ipc_offboard.core.errors import StoppedError, UserError

if TYPE_CHECKING:
    from ipc_offboard.analysis.trials import Runner
    from ipc_offboard.analysis.workers.job import Judge, Workers

_WITHOUT_WORKERS = ("prediction", "speed", "faults", "nose")
_IN_FOLDERS = ("speed", "faults", "reckless", "chaos", "fleet")


class Suite(StrEnum):
    PAPER = auto()
    ROBUST = auto()
    DODGE = auto()
    ROOMS = auto()
    ARRIVE = auto()
    WIND = auto()
    PREDICTION = auto()
    SPEED = auto()
    FAULTS = auto()
    NOSE = auto()
    RECKLESS = auto()
    CHAOS = auto()
    FLEET = auto()


def command(
    suite: Annotated[Suite, typer.Argument(metavar="SUITE", help="Which benchmark.")],
    as_json: AsJson = False,
    processes: Processes = None,
    scheduler: Scheduler = None,
    only: Annotated[
        list[str] | None,
        typer.Option(
            metavar="FAULT", help="Only this row, or the group hand-over or can-brake; repeatable."
        ),
    ] = None,
    in_dodge: Annotated[
        bool, typer.Option("--in-dodge", help="Strike each fault while the vehicle dodges a ball.")
    ] = False,
    autopilot: AutopilotChoice = Autopilot.BUILTIN,
    px4_build: Px4Build = None,
    beside: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="For `speed`: also time the version checked out there."),
    ] = None,
    seeds: Annotated[
        int | None,
        typer.Option(
            min=1, metavar="N", help="How many. Default: 5000 for `chaos`, 500 for `fleet`."
        ),
    ] = None,
    first_seed: Annotated[
        int | None,
        typer.Option(min=0, metavar="N", help="Default: 6000000 for `chaos`, 2000000 for `fleet`."),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR",
            help="Where `chaos` keeps failures (default: runs/chaos), or Gazebo its runs.",
        ),
    ] = None,
    simulator: SimulatorChoice = Simulator.BUILTIN,
) -> None:
    """Run a benchmark and print its tables. --only and --in-dodge are for `faults`."""
    from ipc_offboard.analysis.bench.tables import Table
    from ipc_offboard.analysis.workers.dispatch import open_workers
    from ipc_offboard.cli.interruption import stopped_by_signals
    from ipc_offboard.terminal.progress import progress
    from ipc_offboard.terminal.tables import print_tables

    name, on_px4, in_gazebo = suite.value, autopilot is Autopilot.PX4, simulator is Simulator.GAZEBO
    for is_given, flags, suites in (
        (only or in_dodge, "--only and --in-dodge are", ["faults"]),
        (on_px4, "--autopilot is", ["faults", "fleet"]),
        (beside, "--beside is", ["speed"]),
        (in_gazebo, "--simulator is", ["paper", "dodge"]),
        (seeds or first_seed is not None, "--seeds and --first-seed are", ["chaos", "fleet"]),
        (out and not in_gazebo, "--out, except with Gazebo, is", ["chaos"]),
    ):
        if is_given and name not in suites:
            named = " and ".join(f"`bench {each}`" for each in suites)
            raise UserError(f"{flags} for {named}, not `bench {name}`")
    at_once, processes = (processes or 1, None) if name == "faults" else (1, processes)
    if name in _WITHOUT_WORKERS and (processes or scheduler is not None):
        raise UserError(f"`bench {name}` uses no workers: leave out --processes and --scheduler")
    if (on_px4 or in_gazebo) and not (px4_build and (px4_build / "bin" / "px4").is_file()):
        flag = "--autopilot px4" if on_px4 else "--simulator gazebo"
        raise UserError(f"{flag} needs --px4-build DIR, a SITL build that holds bin/px4")
    module = importlib.import_module(suite_module(name))

    def drawn() -> range:
        first = module.FIRST_SEED if first_seed is None else first_seed
        return range(first, first + (seeds or module.SEEDS))

    tables: list[Table]
    with stopped_by_signals(), open_workers(processes, scheduler) as workers:
        if in_gazebo and px4_build:
            from ipc_offboard.analysis.bench import gazebo

            trials = gazebo.TRIALS[name]()
            with progress(f"{name} in Gazebo", len(trials)) as advance:
                flown = gazebo.fly_all(trials, px4_build, out, advance)
            tables = [gazebo.table(trials, flown, runner(workers, name), gazebo.SIM_SEEDS[name])]
        elif name == "faults":
            build = px4_build if on_px4 else None
            names = module.chosen_faults(only or (), build, in_dodge=in_dodge)
            with progress("faults", len(names)) as advance:
                tables = module.suite(names, build, advance, at_once)
        elif name == "chaos":
            with progress("chaos", len(drawn())) as advance:
                tables = module.suite(workers, drawn(), out or Path("runs/chaos"), advance)
        elif name == "fleet" and on_px4:
            tables = [module.on_px4(px4_build)]
        elif name == "fleet":
            tables = module.suite(runner(workers, name, module.JUDGE), drawn())
        elif name == "speed":
            tables = module.suite(beside)
        else:
            tables = module.suite(runner(workers, name))
    print_tables(tables, as_json)
    if any(row.get("passed") is False for table in tables for row in table.rows):
        raise typer.Exit(1)


def suite_module(name: str) -> str:
    return f"ipc_offboard.analysis.bench.{name}" + ".suite" * (name in _IN_FOLDERS)


def runner(workers: "Workers", label: str, judge: "Judge | None" = None) -> "Runner":
    from ipc_offboard.analysis.trials import Trial
    from ipc_offboard.analysis.workers.dispatch import as_flown
    from ipc_offboard.analysis.workers.job import ERROR, Job
    from ipc_offboard.runs.summary import Summary
    from ipc_offboard.terminal.progress import progress

    batches = itertools.count(1)

    def fly(trials: Sequence[Trial]) -> list[Summary]:
        jobs = [Job(trial.config(), trial.seed, trial.script, fly=judge) for trial in trials]
        summaries = {}
        with progress(f"{label}, part {next(batches)}, {len(jobs)} flights", len(jobs)) as advance:
            for index, summary in as_flown(jobs, workers):
                if summary["outcome"] == ERROR:  # figures without it would flatter
                    raise StoppedError(f"{summary['reason']}\n  {trials[index].command()}")
                summaries[index] = summary
                advance()
        return [summaries[index] for index in range(len(jobs))]

    return fly
