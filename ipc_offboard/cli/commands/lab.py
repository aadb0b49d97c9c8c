from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from ipc_offboard.cli.options import ConfigPath, Overrides, ReplayLog


class Autopilot(StrEnum):
    BUILTIN = "builtin"
    PX4 = "px4"


def command(
    config: ConfigPath,
    overrides: Overrides = None,
    autopilot: Annotated[
        Autopilot, typer.Option(help="The built-in stand-in, or real PX4 SITL firmware.")
    ] = Autopilot.BUILTIN,
    px4_build: Annotated[
        Path | None,
        typer.Option(
            envvar="IPC_PX4_BUILD",
            metavar="DIR",
            help="A PX4 SITL build to start, holding bin/px4. Default: wait for one to connect.",
        ),
    ] = None,
    replay: ReplayLog = None,
    truth: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the true state, as JSON lines.")
    ] = None,
    attached: Annotated[bool, typer.Option("--attached", hidden=True)] = False,
) -> None:
    """Run a virtual lab on the config's ports: vehicle, obstacles, wind and NatNet server."""
    from ipc_offboard.cli.replay import scene_of
    from ipc_offboard.config.loader import load_config
    from ipc_offboard.sim.lab.loop import run_lab

    settings, scene = scene_of(load_config(config, overrides or ()), replay)
    run_lab(settings, autopilot, px4_build, truth, scene, attached=attached)
