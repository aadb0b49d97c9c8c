"""Options that several commands share."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated, TypeAlias

import typer


class Autopilot(StrEnum):
    BUILTIN = "builtin"
    PX4 = "px4"


class Simulator(StrEnum):
    BUILTIN = "builtin"
    GAZEBO = "gazebo"


ConfigPath: TypeAlias = Annotated[Path, typer.Option("--config", help="The YAML config.")]
Overrides: TypeAlias = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY.PATH=VALUE", help="Change one config value; repeatable."),
]
RunFolder: TypeAlias = Annotated[
    Path | None, typer.Option("--out", help="The run folder. Default: a new one under ./runs.")
]
ReplayLog: TypeAlias = Annotated[
    Path | None, typer.Option("--replay", metavar="LOG", help="A mocap recording to play.")
]
ScriptFile: TypeAlias = Annotated[
    Path | None,
    typer.Option("--script", metavar="FILE", help="Fly its `async def mission(drone)` instead."),
]
View: TypeAlias = Annotated[bool, typer.Option("--view", help="Serve a live 3D page, on loopback.")]
ViewAddress: TypeAlias = Annotated[
    str | None,
    typer.Option("--view-at", metavar="HOST:PORT", help="Serve it here. Default: 127.0.0.1:8080."),
]
AsJson: TypeAlias = Annotated[bool, typer.Option("--json", help="Print JSON instead of a table.")]
AutopilotChoice: TypeAlias = Annotated[
    Autopilot, typer.Option(help="The built-in stand-in, or real PX4 SITL firmware.")
]
SimulatorChoice: TypeAlias = Annotated[
    Simulator,
    typer.Option(help="Our own physics, or Gazebo with real PX4. That needs --px4-build."),
]
Px4Build: TypeAlias = Annotated[
    Path | None,
    typer.Option(
        envvar="IPC_PX4_BUILD", metavar="DIR", help="A PX4 SITL build to start, holding bin/px4."
    ),
]
Processes: TypeAlias = Annotated[
    int | None,
    typer.Option(min=1, metavar="N", help="Flights at a time on this computer. Default: 1 a core."),
]
Scheduler: TypeAlias = Annotated[
    str | None,
    typer.Option(metavar="ADDRESS", help="Fly on this Dask cluster, such as tcp://HOST:8786."),
]
