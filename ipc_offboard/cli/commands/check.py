"""`check`: the preflight checks alone."""

from typing import Annotated

import typer

from ipc_offboard.cli.options import ConfigPath, Overrides


def command(
    config: ConfigPath,
    overrides: Overrides = None,
    fix_params: Annotated[
        bool, typer.Option("--fix-params", help="Show the wrong PX4 parameters; set them if told.")
    ] = False,
    yes: Annotated[bool, typer.Option("--yes", help="Answer --fix-params' question.")] = False,
) -> None:
    """Run the preflight checks. Never arms."""
    from ipc_offboard.api.fly import run_checks
    from ipc_offboard.config.loader import load_config

    loaded = load_config(config, overrides or ())
    raise typer.Exit(run_checks(loaded, fix_parameters=fix_params, yes=yes))
