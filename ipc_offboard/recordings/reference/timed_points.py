"""A reference's CSV of timed points."""

import math
import re
from array import array
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ipc_offboard.core.arrays import Array
from ipc_offboard.core.errors import UserError
from ipc_offboard.core.text import Dialect, read_table
from ipc_offboard.core.units import METRES_PER, RADIANS_PER, SECONDS_PER
from ipc_offboard.recordings.tables.clock import time_of_day_s
from ipc_offboard.recordings.tables.column_names import (
    Label,
    has_position,
    has_time_and_position,
    labels_of,
    ways_to_split,
    with_units_row,
)
from ipc_offboard.recordings.tables.plain_header import GIVE_A_STEP, is_data

MAX_POINTS = 1_000_000
_HEADER = "t_s,x_m,y_m,z_m"
_UNITS = {"t": SECONDS_PER, "x": METRES_PER, "y": METRES_PER, "z": METRES_PER, "yaw": RADIANS_PER}
_COMMENT = re.compile(r"\s*#(?!([A-Z][A-Z/0]*[!?]?|#+)[,;|\t])")  # but not a spreadsheet's #REF!
_WHOSE = ("name", "id")
_RECORDED = (*_WHOSE, "frame")
_LONGEST_WITHOUT_UNIT_S = 600.0
_OF_MOTIVE = re.compile(r"format version\W+1[.,]|(rigid body\W+){3}", re.IGNORECASE)
_OF_A_RECORDING = re.compile(r"sub frame|p_rs_r_x", re.IGNORECASE)


class _Column(NamedTuple):
    quantity: str
    cell: int
    unit: str


class NotTimedPoints(UserError):  # noqa: N818
    """No header names one body's time and position. It may still be a recording."""


def read_timed_points(
    path: Path,
    length_unit: str | None = None,
    time_unit: str | None = None,
    step_s: float | None = None,
    names: str | None = None,
) -> tuple[Array, Array]:
    """Times, and rows of x, y, z and, if the file has it, yaw; in SI. Other columns are ignored.

    With `step_s` the rows are counted, and `names` may take the place of a header.
    """
    dialect, lines = read_table(path)
    given = {"t": time_unit} | dict.fromkeys("xyz", length_unit)
    labels, columns, width, values, points = list[Label](), list[_Column](), 0, array("d"), 0
    previous, has_title = list[str](), False
    for number, line in enumerate(lines, 1):
        try:
            if not labels and step_s and is_data(line, dialect):
                width = len(dialect.split(line.strip()))
                labels = _without_header(names, width, has_title)
                columns = _columns(labels, given, step_s)
            if not labels:
                width, labels = (0, []) if names else _read_header(line, dialect, step_s)
                columns = _columns(labels, given, step_s) if labels else []
                has_title |= len(dialect.split(line)) > 2 and not _COMMENT.match(line)
            elif not values and (with_units := with_units_row(labels, dialect.split(line))):
                columns = _columns(with_units, given, step_s)
            elif "".join(cells := dialect.split(line)).strip() and not _COMMENT.match(line):
                row = _read_row(cells, width, columns, dialect)
                row = [points * step_s, *row] if step_s else row
                whose = [cells[it.column] for it in labels[: len(cells)] if it.role in _WHOSE]
                if values and row[0] <= values[-len(row)]:
                    if whose != previous:
                        raise NotTimedPoints("there are several bodies")
                    raise ValueError(
                        "the time must be later than in the row above. If this is a recording, "
                        "whose times may repeat or wrap, give it any name with reference.body"
                    )
                previous = whose
                values.extend(row)
                if (points := points + 1) > MAX_POINTS:
                    raise ValueError(f"more than the limit of {MAX_POINTS:,} points: thin them out")
        except ValueError as error:
            raise UserError(f"{path}:{number}: {error}") from None
    if not columns:
        raise NotTimedPoints(f"{path}: no header names the columns")
    if points < 2:
        raise UserError(f"{path}: a reference needs two or more points, and this has {points}")
    table = np.array(values).reshape(points, -1)
    t_s = table[:, 0]
    is_unclear = not (step_s or columns[0].unit) and np.ptp(t_s) > _LONGEST_WITHOUT_UNIT_S
    if is_unclear and not (t_s % 1).any():
        raise UserError(
            f"{path}: is a time of {t_s[-1]:g} in milliseconds? Name it t_ms or t_s, or set "
            "reference.time_unit"
        )
    return t_s, table[:, 1:]


def _without_header(names: str | None, width: int, has_title: bool) -> list[Label]:
    """Three or four bare columns are the position and the yaw."""
    if not names and (has_title or width not in (3, 4)):
        raise NotTimedPoints("nothing names the columns")
    labels = labels_of(names.split(",") if names else ["x", "y", "z", "yaw"][:width])
    if not has_position(labels) or any(each.body or each.role in _RECORDED for each in labels):
        raise NotTimedPoints("these are a recording's columns")
    return labels


def _read_header(line: str, dialect: Dialect, step_s: float | None) -> tuple[int, list[Label]]:
    """Its width, and the labels of use; none if this line is a title instead."""
    if _OF_MOTIVE.search(line):
        raise NotTimedPoints("it is a Motive header")
    if not re.search("[xyz]", line, re.IGNORECASE):
        return 0, []
    ways = [labels_of(cells) for cells in ways_to_split(line, dialect)]
    labels = next(filter(has_time_and_position, ways), None)
    labels = labels or next(filter(has_position, ways), ways[0])
    bodies = {label.body for label in labels if label.role == "x"}
    if len(bodies) > 1 and "" not in bodies:
        raise NotTimedPoints("there are several bodies")
    own = {"", *(() if "" in bodies else bodies)}
    used = [each if each.body in own else each._replace(role="") for each in labels]
    roles = {label.role for label in used} & _UNITS.keys()
    if len(roles) < 3:
        return 0, []
    if _OF_A_RECORDING.search(line):
        raise NotTimedPoints("it is a Vicon or EuRoC header")
    if missing := [quantity for quantity in "xyz" if quantity not in roles]:
        raise ValueError(f"the header has no {missing[0]} column: it needs {_HEADER}")
    if step_s and any(label.role in _RECORDED for label in labels):
        raise NotTimedPoints("the step may be that of a recording's frames")
    if not (step_s or "t" in roles):
        raise ValueError(f"the header has no t column: add one, as in {_HEADER}, or {GIVE_A_STEP}")
    return len(labels), used


def _columns(
    labels: list[Label], given: dict[str, str | None], step_s: float | None
) -> list[_Column]:
    """In the order t, x, y, z, yaw. A plain `x` goes before `tx`, which may be a torque."""
    if not has_position(labels) or any(label.role == "fraction" for label in labels):
        raise NotTimedPoints("it has no plain positions and times")
    columns = []
    for quantity, units in list(_UNITS.items())[bool(step_s) :]:
        named = [label for label in labels if label.role == quantity]
        plain = [label for label in named if label.text.lower().startswith(quantity)]
        if len(named := plain or named) > 1:
            raise ValueError(f"the header has two {quantity} columns: remove one")
        for label in named:
            unit = given.get(quantity) or label.unit
            if unit not in ("", *units):
                raise ValueError(
                    f"the unit {unit[:40]!r} of {quantity} is unknown: use {', '.join(units)}"
                )
            columns.append(_Column(quantity, label.column, unit))
    return columns


def _read_row(
    cells: list[str], width: int, columns: list[_Column], dialect: Dialect
) -> list[float]:
    if "".join(cells[width:]).strip():
        raise ValueError(
            f"{len(cells)} values under a header of {width}. With decimal commas, separate the "
            "values with semicolons"
        )
    row = []
    for quantity, index, unit in columns:
        if index >= len(cells) or not cells[index].strip():
            raise ValueError(f"{quantity} is empty: fill it in or remove the row")
        try:
            of_day_s = time_of_day_s(cells[index]) if quantity == "t" else None
            value = dialect.number(cells[index]) if of_day_s is None else of_day_s
        except ValueError as error:
            raise ValueError(f"{quantity}: {error}") from None
        if not math.isfinite(value):
            raise ValueError(f"{quantity} is {value}: give a finite number or remove the row")
        if quantity == "yaw" and not unit and abs(value) > 1.01 * math.tau:
            raise ValueError(
                f"is a yaw of {value:g} in degrees? Name it yaw_deg or yaw_rad, "
                "in the header or, if there is none, with reference.columns"
            )
        row.append(value * _UNITS[quantity].get(unit, 1.0))
    return row
