"""Options that several commands share."""

from pathlib import Path
from typing import Annotated, TypeAlias

import typer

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
AsJson: TypeAlias = Annotated[bool, typer.Option("--json", help="Print JSON instead of a table.")]
