"""`fly`: the flight."""

from typing import Annotated

import typer

from ipc_offboard.cli.options import ConfigPath, Overrides, RunFolder


def command(
    config: ConfigPath,
    overrides: Overrides = None,
    out: RunFolder = None,
    yes: Annotated[bool, typer.Option("--yes", help="Answer the question before arming.")] = False,
) -> None:
    """Check, ask, arm, fly the reference among the obstacles, and land."""
    from ipc_offboard.cli.flying import run_flight
    from ipc_offboard.config.loader import load_config

    raise typer.Exit(run_flight(load_config(config, overrides or ()), out, yes=yes))
