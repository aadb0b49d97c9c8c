"""`fly`: the flight."""

from typing import Annotated

import typer

from ipc_offboard.cli.options import (
    ConfigPath,
    Overrides,
    ReplayLog,
    RunFolder,
    ScriptFile,
    View,
    ViewAddress,
)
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
    script: ScriptFile = None,
    view: View = False,
    view_at: ViewAddress = None,
) -> None:
    """Check, ask, arm, fly the reference among the obstacles, and land."""
    from ipc_offboard.config.loader import load_config

    if dry_run and script:
        raise UserError(
            "a dry run steers nothing, so it cannot run a script: rehearse it with `sim --script`. "
            "A scripted flight replays from its log alone, without --script"
        )
    if dry_run:
        from ipc_offboard.api.dry_run import run_dry

        raise typer.Exit(
            run_dry(load_config(config, overrides or ()), out, replay, speed, view_at or view)
        )
    if replay is not None or speed is not None:
        raise UserError("--replay and --speed need --dry-run: no vehicle flies on a recording")
    from ipc_offboard.api.fly import run_flight

    loaded = load_config(config, overrides or ())
    raise typer.Exit(run_flight(loaded, out, yes=yes, view=view_at or view, script=script)[0])
