"""`fly`: the flight."""

from typing import Annotated

import typer

from ipc_offboard.cli.options import ConfigPath, Overrides, ReplayLog, RunFolder
from ipc_offboard.core.errors import UserError


def command(
    config: ConfigPath,
    overrides: Overrides = None,
    out: RunFolder = None,
    yes: Annotated[bool, typer.Option("--yes", help="Answer the question before arming.")] = False,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Compute the commands, with no link to an autopilot.")
    ] = False,
    replay: ReplayLog = None,
    speed: Annotated[
        float | None, typer.Option(help="Of a replay; 0 is as fast as it can. Default: 1.")
    ] = None,
) -> None:
    """Check, ask, arm, fly the reference among the obstacles, and land."""
    from ipc_offboard.config.loader import load_config

    if dry_run:
        from ipc_offboard.api.dry_run import run_dry

        raise typer.Exit(run_dry(load_config(config, overrides or ()), out, replay, speed))
    if replay is not None or speed is not None:
        raise UserError("--replay and --speed need --dry-run: no vehicle flies on a recording")
    from ipc_offboard.api.fly import run_flight

    raise typer.Exit(run_flight(load_config(config, overrides or ()), out, yes=yes))
