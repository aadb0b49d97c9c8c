"""The header of a plain CSV, a TUM trajectory or a EuRoC one: at most a line of column names."""

import re
from dataclasses import replace
from typing import NamedTuple

from ipc_offboard.config.mocap import RecordingConfig
from ipc_offboard.core.text import Dialect
from ipc_offboard.core.units import METRES_PER, RADIANS_PER, SECONDS_PER, UNIT_NAMED
from ipc_offboard.recordings.layout import Angles, BodyColumns, Layout, option

_TUM_COLUMNS = ["timestamp", "tx", "ty", "tz", "qx", "qy", "qz", "qw"]
_MAX_LABEL_CHARS = 200
_GAP = r"[\s_.:/-]"
_BRACKETED = re.compile(r"[(\[]([^()\[\]]*)[)\]]$")
_WHOLE_LABELS = {
    "t": re.compile(rf"t|time|(time{_GAP}?)?stamp|elapsed({_GAP}time)?", re.IGNORECASE),
    "frame": re.compile(rf"frame({_GAP}?(number|no|index))?", re.IGNORECASE),
    "name": re.compile(rf"((rigid{_GAP}?)?body|object)({_GAP}?(name|id))?|name", re.IGNORECASE),
}
_POSE_LABEL = re.compile(
    rf"(?:(?P<body>.+?){_GAP}+)??(?:pose{_GAP})?"
    rf"(?:(?P<q>q_rs|q|quat|quaternion|orientation|rot|rotation){_GAP}?(?P<q_axis>[wxyz])"
    rf"|(?:(?:p_rs_r|p|t|pos|position|translation){_GAP}?)?(?P<axis>[xyz])"
    r"|(?P<angle>roll|pitch|yaw))",
    re.IGNORECASE,
)
_NOT_A_BODY = re.compile(
    rf"(.*{_GAP})?(v|vel|velocity|acc|accel|acceleration|rate|omega|gyro|linear|angular)",
    re.IGNORECASE,
)


class _Label(NamedTuple):
    column: int
    text: str
    role: str  # "t", "x", "qw", "yaw" and so on; empty for a column of no use
    body: str
    unit: str  # empty if it names none


def plain_layout(lines: list[str], dialect: Dialect, options: RecordingConfig) -> Layout:
    """ValueError if the columns cannot be told from these first lines and the options."""
    data_at = next((n for n, line in enumerate(lines) if _is_data(line, dialect)), len(lines))
    width = max((len(dialect.split(line)) for line in lines[data_at:]), default=0)
    header = _find_header(lines[:data_at], dialect, width)
    if options.columns:
        labels = _labels(options.columns.split(","))
        if not _has_time_and_position(labels):
            raise ValueError(f"name at least t, x, y and z with {option('columns')}")
        if 0 < width < len(labels):
            raise ValueError(f"{len(labels)} columns are named, but the file has {width}")
        return replace(
            _layout("CSV", header[0] if header else data_at, labels, options), width=width
        )
    if header:
        header_lines, labels = header
        names = [label.text.lower() for label in labels]
        if any(name.startswith("p_rs_r_x") for name in names):
            layout = _layout("EuRoC", header_lines, labels, options)
            return replace(layout, time_unit=layout.time_unit or "ns")
        return _layout("TUM" if names == _TUM_COLUMNS else "CSV", header_lines, labels, options)
    if data_at == len(lines):
        raise ValueError(
            "this is not a recording: there are no rows of times and poses. "
            "Give an MCAP, a Motive CSV, a TUM or EuRoC trajectory, or a CSV of time and pose"
        )
    titles = [line for line in lines[:data_at] if _is_row_of_names(line, dialect)]
    is_tum_row = len(dialect.split(lines[data_at].strip())) == len(_TUM_COLUMNS)
    if dialect.delimiter in (None, "\t") and is_tum_row and not titles:
        return _layout("TUM", data_at, _labels(_TUM_COLUMNS), options)
    cause = (
        f"the header {titles[-1][:80]!r} does not name a time, x, y and z"
        if titles
        else "there is no header to say what the columns hold"
    )
    raise ValueError(
        f"{cause}: name them with {option('columns')}. Examples: t,x,y,z,qx,qy,qz,qw, or "
        "frame,t,qx,qy,qz,qw,x_mm,y_mm,z_mm for a Motive export without its header"
    )


def _is_data(line: str, dialect: Dialect) -> bool:
    cells = [cell for cell in dialect.split(line)[:50] if cell.strip()]
    numbers = 0
    for cell in cells:
        try:
            dialect.number(cell)
        except ValueError:
            continue
        numbers += 1
    return numbers > 1 and 2 * numbers > len(cells) and not line.lstrip().startswith("#")


def _is_row_of_names(line: str, dialect: Dialect) -> bool:
    """Unlike a title or a comment, it must not be passed over: it may give another order."""
    labels = _labels(dialect.split(line.strip("#% ")))
    return len(labels) > 3 and any(label.role in ("x", "qx", "t") for label in labels)


def _find_header(lines: list[str], dialect: Dialect, width: int) -> tuple[int, list[_Label]] | None:
    for number in reversed(range(len(lines))):
        line = lines[number].lstrip("#%/ ")
        if dialect.delimiter is None:
            line = re.sub(r" ([(\[])", r"\1", line)
        for cells in (dialect.split(line), re.split(r"[\s,;]+", line.strip('",; \t'))):
            if len(cells) == width + 1 and not cells[0].strip("#% "):
                cells = cells[1:]  # a spreadsheet gave the comment mark a cell of its own
            labels = _labels(cells)
            if not _has_time_and_position(labels):
                continue
            below = dialect.split(lines[number + 1]) if number + 1 < len(lines) else []
            units = [UNIT_NAMED.get(cell.lower().strip("()[] "), "") for cell in below]
            if not any(units):
                return number + 1, labels
            units += [""] * len(labels)
            return number + 2, [
                label._replace(unit=label.unit or units[label.column]) for label in labels
            ]
    return None


def _labels(cells: list[str]) -> list[_Label]:
    return [_label(column, cell.strip().lstrip("#% ")) for column, cell in enumerate(cells)]


def _label(column: int, text: str) -> _Label:
    stem, unit = text[:_MAX_LABEL_CHARS], ""
    if bracketed := _BRACKETED.search(stem):
        stem, unit = stem[: bracketed.start()].strip(), bracketed[1].strip().lower()
    elif (suffix := re.split(_GAP, stem)[-1]).lower() in UNIT_NAMED:
        stem, unit = stem[: -len(suffix)].strip(" _.:/-") or "t", suffix.lower()
        if stem == "t" and UNIT_NAMED[unit] not in SECONDS_PER:
            stem = ""
    unit = UNIT_NAMED.get(unit, unit)
    for role, pattern in _WHOLE_LABELS.items():
        if pattern.fullmatch(stem):
            return _Label(column, text, role, "", unit)
    pose = _POSE_LABEL.fullmatch(stem)
    if not pose or _NOT_A_BODY.fullmatch(pose["body"] or ""):
        return _Label(column, text, "", "", unit)
    role = f"q{pose['q_axis']}" if pose["q"] else pose["axis"] or pose["angle"]
    return _Label(column, text, role.lower(), pose["body"] or "", unit)


def _has_time_and_position(labels: list[_Label]) -> bool:
    return {"t", "x", "y", "z"} <= {label.role for label in labels}


def _layout(kind: str, header_lines: int, labels: list[_Label], options: RecordingConfig) -> Layout:
    by_body: dict[str, dict[str, _Label]] = {}
    for label in labels:
        if label.role and by_body.setdefault(label.body, {}).setdefault(label.role, label) != label:
            raise ValueError(
                f"the columns {by_body[label.body][label.role].text!r} and {label.text!r} mean "
                f"the same: name the columns to use with {option('columns')}"
            )
    common = by_body[""]
    posed = {"": common} if "x" in common else by_body
    bodies = tuple(_body(name, roles) for name, roles in posed.items() if "x" in roles)
    special = {role: common[role].column for role in _WHOLE_LABELS if role in common}
    if bodies[0].name:
        special.pop("name", None)
    used = {column for body in bodies for column in body.columns} | set(special.values())
    unused = [label.text for label in labels if label.column not in used and label.text.strip("_")]
    positions = [labels[column] for body in bodies for column in body.position]
    return Layout(
        format=kind,
        header_lines=header_lines,
        width=len(labels),
        time_column=special["t"],
        bodies=bodies,
        length_unit=options.length_unit or _unit(positions, METRES_PER, "length_unit"),
        time_unit=options.time_unit or _unit([common["t"]], SECONDS_PER, "time_unit"),
        frame_column=special.get("frame"),
        name_column=special.get("name"),
        notes=[f"columns not used: {', '.join(map(repr, unused))}"]
        if unused and kind != "EuRoC"
        else [],
    )


def _unit(labels: list[_Label], known: dict[str, float], key: str) -> str | None:
    units = {label.unit for label in labels} - {""}
    if len(units) > 1 or not units <= known.keys():
        raise ValueError(
            f"cannot use the unit {' and '.join(map(repr, sorted(units)))} of column "
            f"{labels[0].text!r}: give one of {', '.join(known)} with {option(key)}"
        )
    return units.pop() if units else None


def _body(name: str, roles: dict[str, _Label]) -> BodyColumns:
    def columns(*wanted: str) -> tuple[int, ...]:
        if missing := [role for role in wanted if role not in roles]:
            raise ValueError(
                f"there is no {missing[0]} column to go with the others of "
                f"{repr(name) if name else 'the pose'}: name the columns with {option('columns')}"
            )
        return tuple(roles[role].column for role in wanted)

    body = BodyColumns(name or None, columns("x", "y", "z"))
    if any(role.startswith("q") for role in roles):
        return replace(body, quaternion_wxyz=columns("qw", "qx", "qy", "qz"))
    turns = {axis: r for axis, r in zip("zyx", ("yaw", "pitch", "roll"), strict=True) if r in roles}
    if not turns:
        return body
    units = {roles[role].unit for role in turns.values()}
    if units not in ({"deg"}, {"rad"}):
        raise ValueError(
            "the angles may be degrees or radians: name them like yaw_deg or yaw_rad, in the "
            f"header or with {option('columns')}"
        )
    rad_per_unit = RADIANS_PER[units.pop()]
    return replace(
        body, angles=Angles("".join(turns), columns(*turns.values()), rad_per_unit, "room")
    )
