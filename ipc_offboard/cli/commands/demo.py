"""`demo`: a whole flight with nothing to set up."""

from pathlib import Path
from typing import Annotated

import typer

from ipc_offboard.cli.options import RunFolder, ScriptFile, View, ViewAddress


def command(
    out: RunFolder = None,
    script: ScriptFile = None,
    view: View = False,
    view_at: ViewAddress = None,
    config_path: Annotated[
        Path | None, typer.Option("--config", help="Fly this config, such as configs/fleet.yaml.")
    ] = None,
) -> None:
    """Start the virtual lab, fly the example in it, and write the report."""
    from ipc_offboard.api.fly import run_flight
    from ipc_offboard.config.loader import load_config, shipped_configs
    from ipc_offboard.sim.lab.process import LabProcess, free_port_overrides
    from ipc_offboard.terminal.operator import say

    path = config_path or shipped_configs() / "lab.yaml"
    overrides = free_port_overrides(list(load_config(path).vehicles))
    overrides += ["mqtt=null", "mocap.transport=unicast"] if config_path else []
    config = load_config(path, overrides)
    length = "" if script or config_path else " of about a minute"
    say(f"A simulated flight{length}. Nothing leaves this computer; Ctrl-C lands.")
    with LabProcess(path, overrides):
        raise typer.Exit(run_flight(config, out, yes=True, view=view_at or view, script=script)[0])
