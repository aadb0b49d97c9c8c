"""`demo`: a whole flight with nothing to set up."""

import typer

from ipc_offboard.cli.options import RunFolder, ScriptFile, View, ViewAddress


def command(
    out: RunFolder = None,
    script: ScriptFile = None,
    view: View = False,
    view_at: ViewAddress = None,
) -> None:
    """Start the virtual lab, fly the example in it, and write the report."""
    from ipc_offboard.api.fly import run_flight
    from ipc_offboard.config.loader import load_config, shipped_configs
    from ipc_offboard.sim.lab.process import LabProcess, free_port_overrides
    from ipc_offboard.terminal.operator import say

    path, overrides = shipped_configs() / "lab.yaml", free_port_overrides()
    config = load_config(path, overrides)
    length = "" if script else " of about a minute"
    say(f"A simulated flight{length}. Nothing leaves this computer; Ctrl-C lands.")
    with LabProcess(path, overrides):
        raise typer.Exit(run_flight(config, out, yes=True, view=view_at or view, script=script)[0])
