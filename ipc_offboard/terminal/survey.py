"""What `inspect` prints."""

import json

from rich.console import Console
from rich.table import Table
from rich.text import Text

from ipc_offboard.recordings.survey import BodySurvey, Survey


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
