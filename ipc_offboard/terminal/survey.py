"""What `inspect` prints of a recording or a map."""

import json
from collections.abc import Sequence
from typing import Any

from rich.console import Console
from rich.table import Table
from rich.text import Text

from ipc_offboard.recordings.survey import BodySurvey, Survey
from ipc_offboard.terminal.operator import say


def show_survey(survey: Survey, as_json: bool) -> None:
    if as_json:
        print(json.dumps(survey.as_json(), indent=2))
        return
    console = Console(markup=False, highlight=False, emoji=False)
    for line in _headlines(survey):
        console.print(line, soft_wrap=True)
    table = Table(box=None, pad_edge=False)
    table.add_column("body", overflow="fold")
    for title in ("tracked", "gaps", "longest", "jumps", "flips", "", "x m", "y m", "z m"):
        table.add_column(title, justify="right", no_wrap=True)
    for name, body in survey.bodies.items():
        table.add_row(Text(name if name.isprintable() else repr(name)), *_cells(body))
    console.print()
    console.print(table)


def _headlines(survey: Survey) -> list[str]:
    source = survey.recording.source
    rate = f" at {1 / survey.period_s:.1f} Hz" if survey.period_s else ""
    lines = [f"{source.format}: {survey.frames} frames in {survey.duration_s:.2f} s{rate}"]
    if survey.missing_frames:
        lines.append(
            f"{survey.missing_frames} frames are missing; "
            f"the longest silence lasts {survey.longest_silence_s:.3f} s"
        )
    likely = survey.likely_up_axis or "the poses do not tell"
    lines.append(f"Read with {source.up_axis} up. Likely up axis: {likely}")
    lines.append("Positions are in the room frame, z up")
    return lines + [f"Note: {note}" for note in survey.notes]


def _cells(body: BodySurvey) -> list[str]:
    counts = [f"{body.tracked}/{body.frames}", str(body.gaps), f"{body.longest_gap_s:.2f} s"]
    counts += [str(body.jumps), str(body.flips)]
    if not (body.first_position_m and body.min_m and body.max_m):
        return counts
    axes = zip(body.first_position_m, body.min_m, body.max_m, strict=True)
    return [*counts, "first\nmin\nmax", *("\n".join(f"{v:.3f}" for v in axis) for axis in axes)]


def show_map_survey(survey: dict[str, Any], as_json: bool, *, has_config: bool) -> None:
    if as_json:
        print(json.dumps(survey, indent=2))
        return
    kind = survey["kind"]
    say(f"{survey['format']}: {survey['count']:,} {kind}")
    say(f"In the file, in its own unit: {_extent(survey['min'], survey['max'])}")
    room = "The room" if has_config else "The default room (--config gives yours)"
    say(f"{room}: {_extent(survey['room_min_m'], survey['room_max_m'])} m")
    if survey.get("kept"):
        extent = _extent(survey["kept_min_m"], survey["kept_max_m"])
        say(f"Obstacles: {survey['kept']:,} {kind}, {extent} m, in cells of {survey['cell_m']} m")
    for note in survey["notes"]:
        say(f"Note: {note}")
    for warning in survey["warnings"]:
        say(f"Warning: {warning}")
    if survey["refusal"]:
        say(f"A flight would refuse it. {survey['refusal']}")


def _extent(low: Sequence[float], high: Sequence[float]) -> str:
    spans = zip("xyz", low, high, strict=True)
    return ", ".join(f"{axis} {start:z.2f} to {end:z.2f}" for axis, start, end in spans)
