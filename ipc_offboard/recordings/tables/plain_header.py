"""The header of a plain CSV, a TUM trajectory or a EuRoC one: at most a line of column names."""

from collections.abc import Callable
from dataclasses import replace
from itertools import groupby

from ipc_offboard.config.mocap import RecordingConfig
from ipc_offboard.core.text import Dialect
from ipc_offboard.core.units import METRES_PER, RADIANS_PER, SECONDS_PER
from ipc_offboard.recordings.notes import option
from ipc_offboard.recordings.tables.column_names import (
    Label,
    has_position,
    has_time_and_position,
    labels_of,
    other_quantities,
    ways_to_split,
    with_units_row,
)
from ipc_offboard.recordings.tables.layout import Angles, BodyColumns, Layout

GIVE_A_STEP = f"give the seconds from one row to the next with {option('time_step_s')}"
_TUM_COLUMNS = ["timestamp", "tx", "ty", "tz", "qx", "qy", "qz", "qw"]
_PLAIN_ROLES = ("t", "frame", "name", "fraction")
_OF_A_BODY = ("x", "y", "z", "qw", "qx", "qy", "qz", "roll", "pitch", "yaw")
_FEWEST_FRAMES = 3  # that show a column to tell bodies apart


def plain_layout(lines: list[str], dialect: Dialect, options: RecordingConfig) -> Layout:
    """ValueError if the columns cannot be told from these first lines and the options."""
    data_at = next((n for n, line in enumerate(lines) if is_data(line, dialect)), len(lines))
    layout = _named_layout(lines, data_at, dialect, options)
    if options.columns or layout.time_column is None:
        return layout
    rows = [dialect.split(line) for line in lines[data_at:] if is_data(line, dialect)]
    rows = [row for row in rows if len(row) >= layout.width]
    telling = [c for c in layout.unused if _tells_bodies_apart(rows, layout.time_column, c)]
    return replace(layout, id_columns=(*layout.id_columns, *telling))


def _tells_bodies_apart(rows: list[list[str]], time_column: int, column: int) -> bool:
    """Whatever its name: every frame has a row for each of its few values."""
    frames = [
        [row[column] for row in frame] for _, frame in groupby(rows, lambda row: row[time_column])
    ]
    values = {row[column] for row in rows}
    whole = sum(len(frame) == len(values) and set(frame) == values for frame in frames)
    return len(values) > 1 and whole >= max(_FEWEST_FRAMES, len(frames) / 2)


def _named_layout(
    lines: list[str], data_at: int, dialect: Dialect, options: RecordingConfig
) -> Layout:
    width = max((len(dialect.split(line)) for line in lines[data_at:]), default=0)
    header = _find_header(lines[:data_at], dialect, width, has_time_and_position)
    header = header or _find_header(lines[:data_at], dialect, width, has_position)
    if options.columns:
        labels = labels_of(options.columns.split(","))
        if not has_position(labels):
            raise ValueError(f"name at least t, x, y and z with {option('columns')}")
        if 0 < width < len(labels):
            raise ValueError(f"{len(labels)} columns are named, but the file has {width}")
        return replace(
            _layout("CSV", header[0] if header else data_at, labels, options), width=width
        )
    if any("x^0" in line for line in lines[:data_at]):
        raise ValueError(
            "these are polynomials, not a recording: fly them as reference: {kind: file, path: ...}"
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
            "Give an MCAP, a ROS bag, a Motive or Vicon CSV, a TUM or EuRoC trajectory, "
            "or a CSV of time and pose"
        )
    titles = [line for line in lines[:data_at] if _is_row_of_names(line, dialect)]
    cells = len(dialect.split(lines[data_at].strip()))
    if dialect.delimiter in (None, "\t") and cells == len(_TUM_COLUMNS) and not titles:
        return _layout("TUM", data_at, labels_of(_TUM_COLUMNS), options)
    if options.time_step_s and cells in (3, 4) and not titles:
        note = "there is no header: the first three columns are read as x, y and z"
        return replace(
            _layout("CSV", data_at, labels_of("xyz"), options), width=width, notes=[note]
        )
    named = _labels(titles[-1], dialect) if titles else []
    if len(others := other_quantities(named)) > 2 and not any(label.role == "x" for label in named):
        raise ValueError(
            f"it has no positions: {', '.join(map(repr, others[:3]))} and the like are other "
            f"quantities. If some columns do hold positions, name them with {option('columns')}"
        )
    cause = (
        f"the header {titles[-1][:80]!r} does not name a time, x, y and z"
        if titles
        else "there is no header to say what the columns hold"
    )
    raise ValueError(
        f"{cause}: name them with {option('columns')}. Examples: t,x,y,z,qx,qy,qz,qw, or "
        "frame,t,qx,qy,qz,qw,x_mm,y_mm,z_mm for a Motive export without its header"
        + ("" if titles else f". If no column is a time, {GIVE_A_STEP}")
    )


def is_data(line: str, dialect: Dialect) -> bool:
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
    labels = _labels(line, dialect)
    is_telling = any(label.role in ("x", "qx", "t") for label in labels)
    is_whole = len(labels) > 3 or (len(labels) == 3 and sum(bool(it.role) for it in labels) == 3)
    return (is_whole and is_telling) or len(other_quantities(labels)) > 2


def _labels(line: str, dialect: Dialect) -> list[Label]:
    return labels_of(dialect.split(line.strip("#% ")))


def _find_header(
    lines: list[str], dialect: Dialect, width: int, is_whole: Callable[[list[Label]], bool]
) -> tuple[int, list[Label]] | None:
    for number in reversed(range(len(lines))):
        for cells in ways_to_split(lines[number], dialect):
            if len(cells) == width + 1 and not cells[0].strip("#% "):
                cells = cells[1:]  # a spreadsheet gave the comment mark a cell of its own
            if is_whole(labels := labels_of(cells)):
                below = dialect.split(lines[number + 1]) if number + 1 < len(lines) else []
                with_units = with_units_row(labels, below)
                if is_whole(with_units or labels):
                    return (number + 2, with_units) if with_units else (number + 1, labels)
    return None


def _layout(kind: str, header_lines: int, labels: list[Label], options: RecordingConfig) -> Layout:
    by_body: dict[str, dict[str, Label]] = {}
    for label in labels:
        if label.is_loose and label.role == "yaw" and label.unit not in RADIANS_PER:
            continue  # such as a compass's `heading`
        if label.is_loose and label.role == "frame" and label.unit:
            continue
        if label.role not in (*_PLAIN_ROLES, *_OF_A_BODY):
            continue
        if by_body.setdefault(label.body, {}).setdefault(label.role, label) != label:
            raise ValueError(
                f"the columns {by_body[label.body][label.role].text!r} and {label.text!r} mean "
                f"the same: name the columns to use with {option('columns')}"
            )
    common = by_body.get("", {})
    if "t" not in common and not options.time_step_s:
        raise ValueError(
            f"the header does not name a time: {GIVE_A_STEP}. Or, if a column is the time, call "
            f"it t, in the header or with {option('columns')}"
        )
    posed = {"": common} if "x" in common else by_body
    bodies = tuple(_body(name, roles) for name, roles in posed.items() if "x" in roles)
    special = {role: common[role].column for role in _PLAIN_ROLES if role in common}
    if bodies[0].name:
        special.pop("name", None)
    used = {column for body in bodies for column in body.columns} | set(special.values())
    unused = {it.column: it.text for it in labels if it.column not in used and it.text.strip("_")}
    times = [common["t"]] if "t" in common and not options.time_step_s else []
    fraction = common.get("fraction") if times else None
    positions = [labels[column] for body in bodies for column in body.position]
    return Layout(
        format=kind,
        header_lines=header_lines,
        width=len(labels),
        time_column=special.get("t"),
        bodies=bodies,
        length_unit=options.length_unit or _unit(positions, METRES_PER, "length_unit"),
        time_unit=options.time_unit or _unit(times, SECONDS_PER, "time_unit"),
        frame_column=special.get("frame"),
        name_column=special.get("name"),
        id_columns=() if bodies[0].name else tuple(it.column for it in labels if it.role == "id"),
        fraction=(fraction.column, SECONDS_PER[fraction.unit]) if fraction else None,
        unused={} if kind == "EuRoC" else unused,
    )


def _unit(labels: list[Label], known: dict[str, float], key: str) -> str | None:
    units = {label.unit for label in labels} - {""}
    if len(units) > 1 or not units <= known.keys():
        raise ValueError(
            f"cannot use the unit {' and '.join(map(repr, sorted(units)))} of column "
            f"{labels[0].text!r}: convert the values to one of {', '.join(known)} if they are "
            f"not, and say which with {option(key)}"
        )
    return units.pop() if units else None


def _body(name: str, roles: dict[str, Label]) -> BodyColumns:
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
