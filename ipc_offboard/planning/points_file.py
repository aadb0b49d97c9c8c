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
from ipc_offboard.core.units import METRES_PER, RADIANS_PER, SECONDS_PER, UNIT_NAMED

MAX_POINTS = 1_000_000
_HEADER = "t_s,x_m,y_m,z_m"
_QUANTITIES = {
    **dict.fromkeys(("t", "time", "timestamp"), "t"),
    **{axis: axis for axis in "xyz"},
    **dict.fromkeys(("yaw", "heading", "psi"), "yaw"),
}
_UNITS = {"t": SECONDS_PER, "x": METRES_PER, "y": METRES_PER, "z": METRES_PER, "yaw": RADIANS_PER}
_COMMENT = re.compile(r"\s*#(?!([A-Z][A-Z/0]*[!?]?|#+)[,;|\t])")  # but not a spreadsheet's #REF!
_FILLERS = {"pos", "position", "in", "ref", "angle"}
_DERIVATIVES = {"rate", "dot", "ddot", "vel", "velocity", "speed", "acc", "acceleration", "jerk"}
_LONGEST_WITHOUT_UNIT_S = 600.0


class _Column(NamedTuple):
    quantity: str
    cell: int
    unit: str


def read_timed_points(path: Path) -> tuple[Array, Array]:
    """Times, and rows of x, y, z and, if the file has it, yaw; in SI. Other columns are ignored."""
    dialect, lines = read_table(path)
    columns, width, values, points = list[_Column](), 0, array("d"), 0
    for number, line in enumerate(lines, 1):
        try:
            if not columns:
                cells = dialect.split(line.lstrip("#% "))
                columns, width = _read_header(cells), len(cells)
            elif "".join(cells := dialect.split(line)).strip() and not _COMMENT.match(line):
                row = _read_row(cells, width, columns, dialect)
                if values and row[0] <= values[-len(row)]:
                    raise ValueError("the time must be later than in the row above")
                values.extend(row)
                if (points := points + 1) > MAX_POINTS:
                    raise ValueError(f"more than the limit of {MAX_POINTS:,} points: thin them out")
        except ValueError as error:
            raise UserError(f"{path}:{number}: {error}") from None
    if not columns:
        raise UserError(
            f"{path}: no header names the columns. Put the line {_HEADER} above the points, with "
            "yaw_rad after it if there is a yaw column"
        )
    if points < 2:
        raise UserError(f"{path}: a reference needs two or more points, and this has {points}")
    table = np.array(values).reshape(points, -1)
    t_s = table[:, 0]
    if not columns[0].unit and np.ptp(t_s) > _LONGEST_WITHOUT_UNIT_S and not (t_s % 1).any():
        raise UserError(f"{path}: is a time of {t_s[-1]:g} in milliseconds? Name it t_ms or t_s")
    return t_s, table[:, 1:]


def _read_header(cells: list[str]) -> list[_Column]:
    """The columns in the order t, x, y, z, yaw; none if this line is a title instead."""
    named: dict[str, list[_Column]] = {}
    for index, cell in enumerate(cells):
        words = [word for word in re.findall(r"[^\W_]+|°", cell.casefold()) if word not in _FILLERS]
        if words and (quantity := _QUANTITIES.get(words[0])) and _DERIVATIVES.isdisjoint(words):
            unit = " ".join(words[1:])
            column = _Column(quantity, index, UNIT_NAMED.get(unit, unit))
            named.setdefault(quantity, []).append(column)
    if len(named) < 3:
        return []
    if missing := [quantity for quantity in "txyz" if quantity not in named]:
        raise ValueError(f"the header has no {missing[0]} column: it needs {_HEADER}")
    columns = []
    for quantity, units in _UNITS.items():
        usable = [column for column in named.get(quantity, []) if column.unit in ("", *units)]
        if len(usable) > 1:
            raise ValueError(f"the header has two {quantity} columns: remove one")
        if quantity in named and not usable:
            unit = named[quantity][0].unit[:40]
            raise ValueError(f"the unit {unit!r} of {quantity} is unknown: use {', '.join(units)}")
        columns += usable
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
            value = dialect.number(cells[index])
        except ValueError as error:
            raise ValueError(f"{quantity}: {error}") from None
        if not math.isfinite(value):
            raise ValueError(f"{quantity} is {value}: give a finite number or remove the row")
        if quantity == "yaw" and not unit and abs(value) > 1.01 * math.tau:
            raise ValueError(f"is a yaw of {value:g} in degrees? Name it yaw_deg or yaw_rad")
        row.append(value * _UNITS[quantity].get(unit, 1.0))
    return row
