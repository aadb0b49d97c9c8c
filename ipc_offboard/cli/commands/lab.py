"""`lab`: the virtual lab, on the wall clock."""

from pathlib import Path
from typing import Annotated

import typer

from ipc_offboard.cli.options import (
    Autopilot,
    AutopilotChoice,
    ConfigPath,
    Overrides,
    Px4Build,
    ReplayLog,
    Simulator,
    SimulatorChoice,
)


def command(
    config: ConfigPath,
    overrides: Overrides = None,
    autopilot: AutopilotChoice = Autopilot.BUILTIN,
    px4_build: Px4Build = None,
    replay: ReplayLog = None,
    truth: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the true state, as JSON lines.")
    ] = None,
    ulog: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Keep PX4's own log, for `report`. Needs --px4-build."),
    ] = None,
    simulator: SimulatorChoice = Simulator.BUILTIN,
    gui: Annotated[bool, typer.Option("--gui", help="Open Gazebo's window.")] = False,
    attached: Annotated[bool, typer.Option("--attached", hidden=True)] = False,
) -> None:
    """Run a virtual lab on the config's ports: vehicle, obstacles, wind and NatNet server.

    With --autopilot px4 and no --px4-build, it waits for a PX4 to connect.
    """
    from ipc_offboard.api.input_files import scene_of
    from ipc_offboard.config.loader import load_config
    from ipc_offboard.sim.lab.loop import run_lab

    settings, scene = scene_of(load_config(config, overrides or ()), replay)
    run_lab(settings, autopilot, px4_build, truth, scene, attached, ulog, simulator, gui)
