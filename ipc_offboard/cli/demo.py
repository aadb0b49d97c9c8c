"""`lab` and `fly` on the shipped example."""

from pathlib import Path

from ipc_offboard.cli.flying import run_flight
from ipc_offboard.cli.operator import say
from ipc_offboard.config.loader import load_config, shipped_configs
from ipc_offboard.sim.process import LabProcess, free_port_overrides


def run_demo(out: Path | None) -> int:
    """Returns the exit status."""
    path, overrides = shipped_configs() / "lab.yaml", free_port_overrides()
    config = load_config(path, overrides)
    say("A simulated flight of about a minute. Nothing leaves this computer; Ctrl-C lands.")
    with LabProcess(path, overrides):
        return run_flight(config, out, yes=True)
