"""`inspect`: what a recording holds."""

import math
from pathlib import Path
from typing import Annotated, Literal

import typer

from ipc_offboard.cli.options import AsJson
from ipc_offboard.core.errors import UserError


def command(
    log: Annotated[
        Path, typer.Argument(metavar="LOG", help="MCAP, ROS bag, ULog, or a CSV or other table.")
    ],
    up_axis: Annotated[
        Literal["y", "z", "-z"] | None,
        typer.Option(
            case_sensitive=False, help="-z is z down. Default: y for Motive, otherwise z."
        ),
    ] = None,
    length_unit: Annotated[
        Literal["m", "cm", "mm"] | None, typer.Option(help="Default: what the file says.")
    ] = None,
    time_unit: Annotated[
        Literal["s", "ms", "us", "ns"] | None, typer.Option(help="Default: what the file says.")
    ] = None,
    time_step: Annotated[
        float | None,
        typer.Option(metavar="SECONDS", help="From frame to frame, for a table without times."),
    ] = None,
    columns: Annotated[
        str | None, typer.Option(help="For a file with no header, such as t,x,y,z,qx,qy,qz,qw.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Tell what a recording holds: bodies, rate, gaps, jumps, extent and the likely up axis."""
    from ipc_offboard.config.mocap import MocapConfig, RecordingConfig
    from ipc_offboard.recordings.recording import Recording
    from ipc_offboard.recordings.survey import Survey
    from ipc_offboard.terminal.progress import progress
    from ipc_offboard.terminal.survey import show_survey

    if time_step is not None and not 0 < time_step < math.inf:
        raise UserError(f"--time-step {time_step:g}: give a positive time in seconds, such as 0.01")
    options = RecordingConfig(
        up_axis=up_axis,
        length_unit=length_unit,
        time_unit=time_unit,
        time_step_s=time_step,
        columns=columns,
    )
    with progress("reading", None) as advance:
        survey = Survey(Recording(log, MocapConfig(recording=options)), advance)
    show_survey(survey, as_json)
