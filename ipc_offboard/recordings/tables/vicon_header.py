"""The header of a CSV that Vicon Tracker or Nexus exported."""

import math
import re

from ipc_offboard.config.mocap import RecordingConfig
from ipc_offboard.core.text import Dialect
from ipc_offboard.core.units import METRES_PER, RADIANS_PER, UNIT_NAMED
from ipc_offboard.recordings.notes import option
from ipc_offboard.recordings.tables.layout import Angles, BodyColumns, Layout

_SECTIONS = ("objects", "segments")
_TITLE = re.compile(r"(?:global angle\s*(?:\((?P<form>[^)]*)\))?\s*)?(?P<name>.*)", re.I | re.S)


def vicon_layout(lines: list[str], dialect: Dialect, options: RecordingConfig) -> Layout | None:
    """None if these first lines are not Vicon's; ValueError if they are, but cannot be used."""
    split = ((n, [cell.strip() for cell in dialect.split(line)]) for n, line in enumerate(lines))
    numbered = [(n, row) for n, row in split if any(row)]
    rows = [row for _, row in numbered]
    label_rows = [at for at, row in enumerate(rows) if _folded(row[:2]) == ["frame", "subframe"]]
    if not label_rows:
        return None
    if label_rows[0] < 3:
        raise ValueError("this Vicon export has lost its rate and its names: export it again")
    at = next((at for at in label_rows if rows[at - 3][0].lower() in _SECTIONS), None)
    if at is None:
        raise ValueError(
            f"this Vicon export begins with {rows[label_rows[0] - 3][0][:40]!r}, not with rigid "
            "bodies: export it again with only Objects (Tracker) or Segments (Nexus)"
        )
    rate_hz = dialect.number(rows[at - 2][0])
    if not 1 <= rate_hz < math.inf:
        raise ValueError(f"{rate_hz:g} cannot be this Vicon export's frame rate: export it again")
    labels = _folded(rows[at])
    has_units = at + 1 < len(rows) and not rows[at + 1][0]
    units = [UNIT_NAMED.get(cell.lower(), "") for cell in rows[at + 1]] if has_units else []
    units += [""] * len(labels)
    starts = [column for column, title in enumerate(rows[at - 1][: len(labels)]) if title]
    bodies = []
    for start, end in zip(starts, [*starts[1:], len(labels)], strict=False):
        columns = {labels[column]: column for column in reversed(range(start, end))}
        title = rows[at - 1][start]
        if {"tx", "ty", "tz"} <= columns.keys() and not title.lower().startswith("local"):
            bodies.append(_body(title, columns, units))
    if not bodies or len({body.name for body in bodies}) < len(bodies):
        raise ValueError(
            "this Vicon export needs one set of global TX, TY and TZ columns for each object: "
            "export it again"
        )
    stated = {units[column] for body in bodies for column in body.position}
    if not options.length_unit and (len(stated) > 1 or not stated <= METRES_PER.keys()):
        raise ValueError(f"no one length unit is stated: give it with {option('length_unit')}")
    return Layout(
        format="Vicon CSV",
        header_lines=numbered[at + has_units][0] + 1,
        width=len(labels),
        time_column=0,
        bodies=tuple(bodies),
        length_unit=options.length_unit or stated.pop(),
        time_unit="s",
        maker="Vicon",
        frame_column=0,
        frame_rate_hz=rate_hz,
    )


def _folded(cells: list[str]) -> list[str]:
    return ["".join(cell.lower().split()) for cell in cells]


def _body(title: str, columns: dict[str, int], units: list[str]) -> BodyColumns:
    parts = _TITLE.fullmatch(title)
    assert parts
    subject, _, segment = (part.strip() for part in parts["name"].partition(":"))
    name = subject if segment in ("", subject) else f"{subject}:{segment}"
    position = (columns["tx"], columns["ty"], columns["tz"])
    if not {"rx", "ry", "rz"} <= columns.keys():
        return BodyColumns(name, position)
    rotation = (columns["rx"], columns["ry"], columns["rz"])
    if "rw" in columns:
        return BodyColumns(name, position, quaternion_wxyz=(columns["rw"], *rotation))
    form, unit = (parts["form"] or "helical").lower(), units[rotation[0]]
    if form != "helical" or unit not in RADIANS_PER:
        raise ValueError(
            f"the angles of {name!r} are not helical ones in rad or deg: export quaternions"
        )
    return BodyColumns(
        name, position, angles=Angles("helical", rotation, RADIANS_PER[unit], "file")
    )
