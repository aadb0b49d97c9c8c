"""`check`: the preflight checks alone, and the set-up that they call for."""

from typing import Annotated

import typer

from ipc_offboard.cli.options import ConfigPath, Overrides
from ipc_offboard.core.errors import UserError


def command(
    config: ConfigPath,
    overrides: Overrides = None,
    fix_params: Annotated[
        bool,
        typer.Option("--fix-params", help="Show the wrong PX4 parameters; save and set them."),
    ] = False,
    restore_params: Annotated[
        bool, typer.Option("--restore-params", help="Only put the saved PX4 parameters back.")
    ] = False,
    calibrate: Annotated[
        bool,
        typer.Option("--calibrate", help="Only measure the rigid body, as you rock the vehicle."),
    ] = False,
    vehicle: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Which of `vehicles` to calibrate or to restore."),
    ] = None,
    yes: Annotated[bool, typer.Option("--yes", help="Answer those options' questions.")] = False,
) -> None:
    """Run the preflight checks. Never arms."""
    from ipc_offboard.config.key_types import either
    from ipc_offboard.config.loader import load_config

    if fix_params + restore_params + calibrate > 1:
        raise UserError("give one of --fix-params, --restore-params and --calibrate at a time")
    loaded = load_config(config, overrides or ())
    if vehicle is not None and not (restore_params or calibrate):
        raise UserError("--vehicle is for --calibrate and --restore-params: the checks are of all")
    if vehicle is not None:
        loaded = loaded.for_vehicle(vehicle)
    if restore_params or calibrate:
        if loaded.vehicles:
            raise UserError(f"say which vehicle, with --vehicle {either(list(loaded.vehicles))}")
        from ipc_offboard.api.setup import run_calibration, run_restore

        raise typer.Exit((run_calibration if calibrate else run_restore)(loaded, yes=yes))
    from ipc_offboard.api.fly import run_checks

    raise typer.Exit(run_checks(loaded, fix_parameters=fix_params, yes=yes))
