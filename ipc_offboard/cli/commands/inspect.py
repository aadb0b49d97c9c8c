"""`inspect`: what a recording or a map holds."""

import math
from pathlib import Path
from typing import Annotated, Literal

import typer

from ipc_offboard.cli.options import AsJson, Overrides
from ipc_offboard.core.errors import UserError


def command(
    log: Annotated[
        Path,
        typer.Argument(metavar="LOG", help="MCAP, ROS bag, ULog, a CSV or other table, or a map."),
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
    config: Annotated[
        Path | None, typer.Option(help="For a map: the config that has its room and its place.")
    ] = None,
    overrides: Overrides = None,
) -> None:
    """Tell what a recording or a map holds.

    Of a recording: bodies, rate, gaps, jumps, extent and the likely up axis. Of a map: its extent,
    what is left out, and whether its unit, up axis and floor suit the room.
    """
    from ipc_offboard.maps.survey import is_map

    if is_map(log):
        if any((up_axis, length_unit, time_unit, time_step, columns)):
            raise UserError(
                f"{log} is a map, and these options are for recordings. Give --config, with "
                "scale and rpy_rad in the map's entry"
            )
        return _inspect_map(log, config, overrides or [], as_json)
    if config or overrides:
        raise UserError(f"--config and --set are for a map, and {log} is none: leave them out")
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
    return show_survey(survey, as_json)


def _inspect_map(path: Path, config: Path | None, overrides: list[str], as_json: bool) -> None:
    from ipc_offboard.config.loader import load_config
    from ipc_offboard.config.root import Config
    from ipc_offboard.maps.survey import survey_map
    from ipc_offboard.terminal.survey import show_map_survey

    if overrides and not config:
        raise UserError("--set changes a config: give --config too")
    survey = survey_map(path, load_config(config, overrides) if config else Config())
    show_map_survey(survey, as_json, has_config=config is not None)
