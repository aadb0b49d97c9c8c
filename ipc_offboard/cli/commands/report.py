"""`report`: a run's page."""

from pathlib import Path
from typing import Annotated

import typer

from ipc_offboard.core.errors import UserError


def command(
    runs: Annotated[
        list[Path],
        typer.Argument(
            metavar="RUN...",
            help="Run folders, or their flight.mcap. One run may have PX4's .ulg beside it.",
        ),
    ],
    out: Annotated[
        Path | None,
        typer.Option(
            "--out",
            help="An .html file or a folder. Default: the run's own, or ./comparison.html.",
        ),
    ] = None,
) -> None:
    """Write one HTML page for a run, or for several runs overlaid."""
    from ipc_offboard.analysis.report.page import write_report
    from ipc_offboard.terminal.progress import progress

    runs, ulog = _with_ulog(runs)
    with progress("writing the report", None) as advance:
        page = write_report(runs, out, advance, ulog=ulog)
    print(page)


def _with_ulog(paths: list[Path]) -> tuple[list[Path], Path | None]:
    """The runs, and the ULog that is among them or in the only run's folder."""
    from ipc_offboard.recordings.formats import is_ulog

    ulogs = [path for path in paths if is_ulog(path)]
    runs = [path for path in paths if path not in ulogs]
    if not runs:
        raise UserError(
            f"{ulogs[0]} is PX4's log: give the run's folder too, or read it alone with `inspect`"
        )
    if not ulogs and len(runs) == 1:
        ulogs = sorted(runs[0].glob("*.ulg"))
    if len(ulogs) > 1:
        raise UserError(
            f"a report takes one ULog, and there are {len(ulogs)}: name only this flight's after "
            f"the run, as in `report {runs[0]} {ulogs[-1]}`"
        )
    return runs, next(iter(ulogs), None)
