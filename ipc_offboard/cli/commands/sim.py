"""`sim`: the flight in lockstep with the virtual lab."""

from typing import Annotated

import typer

from ipc_offboard.cli.options import ConfigPath, Overrides, ReplayLog, RunFolder, ScriptFile


def command(
    config: ConfigPath,
    overrides: Overrides = None,
    out: RunFolder = None,
    replay: ReplayLog = None,
    seed: Annotated[int, typer.Option(min=0, help="Of noise and gusts; it decides the trace.")] = 0,
    script: ScriptFile = None,
) -> None:
    """Simulate the whole flight, repeatably and faster than real time."""
    from ipc_offboard.api.simulate import run_simulation
    from ipc_offboard.config.loader import load_config

    raise typer.Exit(
        run_simulation(load_config(config, overrides or ()), seed, out, replay, script)
    )
