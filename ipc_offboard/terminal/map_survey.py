"""What `inspect` prints of a map."""

import json
from collections.abc import Sequence
from typing import Any

from ipc_offboard.terminal.operator import say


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
