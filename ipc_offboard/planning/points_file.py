"""A reference's CSV of timed points."""

import math
import re
from pathlib import Path

import numpy as np

from ipc_offboard.core.arrays import Array
from ipc_offboard.core.errors import UserError
from ipc_offboard.core.text import Dialect, read_table

MAX_POINTS = 1_000_000
_HEADER = "t_s,x_m,y_m,z_m"
_QUANTITIES = {
    **dict.fromkeys(("t", "time", "timestamp"), "t"),
    **{axis: axis for axis in "xyz"},
    **dict.fromkeys(("yaw", "heading", "psi"), "yaw"),
}
_SECONDS = {"ms": 1e-3, "milliseconds": 1e-3, "us": 1e-6, "ns": 1e-9} | dict.fromkeys(
    ("", "s", "sec", "seconds"), 1.0
)
_METRES = {"cm": 1e-2, "mm": 1e-3} | dict.fromkeys(("", "m", "meters", "metres"), 1.0)
_RADIANS = dict.fromkeys(("", "rad", "radians"), 1.0) | dict.fromkeys(
    ("deg", "degrees", "°"), math.pi / 180
)
_UNITS = {"t": _SECONDS, "x": _METRES, "y": _METRES, "z": _METRES, "yaw": _RADIANS}


class _Columns:
    """Where each quantity stands in a row, and its factor to SI."""

    def __init__(self, cells: list[str]) -> None:
        self.width = len(cells)
        self.found: dict[str, tuple[int, str]] = {}
        self._twice: list[str] = []
        for index, cell in enumerate(cells):
            words = [
                word for word in re.findall(r"[^\W_]+|°", cell.casefold()) if word not in _FILL
            ]
            if words and len(words) <= 2 and (quantity := _QUANTITIES.get(words[0])):
                if quantity in self.found:
                    self._twice.append(quantity)
                self.found[quantity] = (index, "".join(words[1:]))

    def is_header(self) -> bool:
        return len(self.found) >= 3

    def layout(self) -> list[tuple[str, int, float]]:
        if missing := [quantity for quantity in "txyz" if quantity not in self.found]:
            raise ValueError(f"the header has no {missing[0]} column: it needs {_HEADER}")
        if self._twice:
            raise ValueError(f"the header has two {self._twice[0]} columns: remove one")
        layout = []
        for quantity, units in _UNITS.items():
            if quantity in self.found:
                index, unit = self.found[quantity]
                if unit not in units:
                    known = ", ".join(name for name in units if 0 < len(name) <= 3)
                    raise ValueError(f"the unit {unit!r} of {quantity} is unknown: use {known}")
                layout.append((quantity, index, units[unit]))
        return layout


_FILL = ("pos", "position", "in")


def read_timed_points(path: Path) -> tuple[Array, Array]:
    """Times, and rows of x, y, z and, if the file has it, yaw; in SI."""
    dialect, lines = read_table(path)
    columns, layout, rows = None, [], list[list[float]]()
    for number, line in enumerate(lines, 1):
        cells = dialect.split(line)
        if not "".join(cells).strip():
            continue
        try:
            if columns is None:
                if (header := _Columns(dialect.split(line.lstrip("#% ")))).is_header():
                    columns, layout = header, header.layout()
            elif not line.lstrip().startswith("#"):
                row = _read_row(cells, columns, layout, dialect)
                if rows and row[0] <= rows[-1][0]:
                    raise ValueError("the time must be later than in the row above")
                if len(rows) == MAX_POINTS:
                    raise ValueError(f"more than {MAX_POINTS:,} points: thin them out")
                rows.append(row)
        except ValueError as error:
            raise UserError(f"{path}:{number}: {error}") from None
    if columns is None:
        raise UserError(
            f"{path}: no header names the columns. Put the line {_HEADER} above the points, with "
            "yaw_rad after it if there is a yaw column"
        )
    if len(rows) < 2:
        raise UserError(f"{path}: a reference needs two or more points, and this has {len(rows)}")
    table = np.array(rows)
    return table[:, 0], table[:, 1:]


def _read_row(
    cells: list[str], columns: _Columns, layout: list[tuple[str, int, float]], dialect: Dialect
) -> list[float]:
    if "".join(cells[columns.width :]).strip():
        raise ValueError(
            f"{len(cells)} values under a header of {columns.width}. With decimal commas, "
            "separate the values with semicolons"
        )
    row = []
    for quantity, index, factor in layout:
        if index >= len(cells) or not cells[index].strip():
            raise ValueError(f"{quantity} is empty: fill it in or remove the row")
        try:
            value = dialect.number(cells[index])
        except ValueError as error:
            raise ValueError(f"{quantity}: {error}") from None
        if not math.isfinite(value):
            raise ValueError(f"{quantity} is {value}: give a finite number or remove the row")
        if quantity == "yaw" and not columns.found["yaw"][1] and abs(value) > 2 * math.tau:
            raise ValueError(f"is a yaw of {value:g} in degrees? Name it yaw_deg or yaw_rad")
        row.append(value * factor)
    return row
