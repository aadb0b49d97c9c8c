"""`campaign`: a grid of config values and seeds."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ipc_offboard.cli.options import Processes, Scheduler
from ipc_offboard.core.errors import StoppedError

if TYPE_CHECKING:
    from ipc_offboard.analysis.campaign.journal import Journal
    from ipc_offboard.analysis.campaign.plan import Plan

_FAILURES_SHOWN = 5
_CELLS_SHOWN = 20


def command(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The YAML campaign file.")],
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="For the results. Default: runs/campaign-NAME."),
    ] = None,
    processes: Processes = None,
    scheduler: Scheduler = None,
) -> None:
    """Simulate a grid of config values and seeds. Run it again to resume."""
    from ipc_offboard.analysis.campaign.journal import open_journal
    from ipc_offboard.analysis.campaign.plan import read_plan
    from ipc_offboard.analysis.workers.job import ERROR
    from ipc_offboard.cli.interruption import stopped_by_signals

    plan = read_plan(file)
    folder = out or Path("runs", f"campaign-{file.stem}")
    with open_journal(folder, plan) as journal:
        try:
            with stopped_by_signals():
                _fly_the_rest(plan, journal, processes, scheduler)
        except StoppedError as error:
            raise StoppedError(f"{error}. The same command goes on from here") from None
        finally:
            if journal.results:
                _conclude(plan, journal, folder)
    if errors := sum(summary["outcome"] == ERROR for summary in journal.results.values()):
        raise StoppedError(f"{errors} of the trials gave no flight. The same command retries them")


def _fly_the_rest(
    plan: "Plan", journal: "Journal", processes: int | None, scheduler: str | None
) -> None:
    from ipc_offboard.analysis.workers.dispatch import as_flown, open_workers
    from ipc_offboard.analysis.workers.job import Job, check_users_code
    from ipc_offboard.terminal.operator import say
    from ipc_offboard.terminal.progress import progress

    rest = [(cell, seed) for cell, seed in plan.trials() if cell.key(seed) not in journal.results]
    if journal.results:
        say(f"Resuming: {len(journal.results)} flown before, {len(rest)} to go.")
    if not rest:
        return
    journal.require_own()
    if scheduler is None:  # a cluster may have libraries that this computer lacks
        check_users_code(cell.config for cell in plan.cells)
    settings = [(cell.setting(seed), seed) for cell, seed in rest]
    jobs = [Job(each.config, seed, whole=True, digest=each.digest) for each, seed in settings]
    with (
        open_workers(processes, scheduler) as workers,
        progress(f"{len(jobs)} flights", len(jobs)) as advance,
    ):
        for index, summary in as_flown(jobs, workers):
            journal.add(*rest[index], summary)
            advance()


def _conclude(plan: "Plan", journal: "Journal", folder: Path) -> None:
    from ipc_offboard.analysis.bench.tables import Table
    from ipc_offboard.analysis.campaign.files import write_files
    from ipc_offboard.analysis.campaign.page import caveats, tally
    from ipc_offboard.analysis.campaign.results import by_cell, failures, verdict
    from ipc_offboard.analysis.campaign.tables import cells_table
    from ipc_offboard.terminal.operator import say
    from ipc_offboard.terminal.tables import print_tables

    cells = by_cell(plan, journal.results)
    written = write_files(folder, plan, cells)
    failed = list(failures(cells))
    shown = 1 if plan.scenes else _FAILURES_SHOWN  # a scene makes a long command
    for cell, seed, summary in failed[:shown]:
        say(f"{verdict(summary)}: {summary['reason']}\n  {cell.with_seed(seed).command()}")
    if len(failed) > shown:
        say(f"The table has the other {len(failed) - shown} failures.")
    if len(cells) <= _CELLS_SHOWN:
        header, rows, _ = cells_table(plan, cells, brief=True)
        named_rows = [dict(zip(header, row, strict=True)) for row in rows]
        print_tables([Table(f"Campaign {plan.path.stem}", named_rows)], as_json=False)
    say("\n".join([*caveats(cells), *written, tally(plan, cells)]))
