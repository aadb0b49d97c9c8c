"""`campaign`: a grid of config values and seeds."""

from pathlib import Path
from typing import Annotated

import typer

from ipc_offboard.cli.options import Processes, Scheduler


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
    from ipc_offboard.cli.campaign import run_campaign

    run_campaign(file, out, processes, scheduler)
