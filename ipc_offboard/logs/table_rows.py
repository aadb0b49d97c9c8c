"""The rows of a text recording as numbers. A blank cell is NaN."""

import contextlib
import math
import re
from collections.abc import Iterator
from itertools import islice
from operator import itemgetter
from pathlib import Path
from typing import NamedTuple

from ipc_offboard.core.errors import UserError
from ipc_offboard.core.text import Dialect, read_lines
from ipc_offboard.logs.layout import Layout, option
from ipc_offboard.logs.pose_block import MAX_BODIES

_BLANKS = {"", "-", "na", "n/a", "#n/a", "null", "none"}
_EMPTY_OR_COMMENT = re.compile(r'[\s,;|"\x1a-]*+($|#(?!N/A|DIV/0!|[A-Z]+[!?]))')  # not #VALUE!


class Row(NamedTuple):
    line_number: int
    values: list[float]  # time, frame number, then each body's `columns`


class TableRows:
    def __init__(self, path: Path, dialect: Dialect, layout: Layout) -> None:
        self._path, self._dialect, self._layout = path, dialect, layout
        frame_column = layout.time_column if layout.frame_column is None else layout.frame_column
        pose_columns = [column for body in layout.bodies for column in body.columns]
        self._columns = [layout.time_column, frame_column, *pose_columns]
        self._pick = itemgetter(*self._columns)
        self._swaps_commas = dialect.decimal_mark == ","
        self.names = () if layout.name_column is None else self._find_names(layout.name_column)

    def __iter__(self) -> Iterator[Row]:
        name_column = self._layout.name_column
        if name_column is not None:
            return self._gather_bodies(name_column)
        return (Row(number, self._values(number, cells)) for number, cells in self._cells())

    def _cells(self) -> Iterator[tuple[int, list[str]]]:
        """Padded to the header's width, and without a last row that a crash cut short."""
        layout, split = self._layout, self._dialect.split
        short_row, previous_width = None, 0
        lines = islice(enumerate(read_lines(self._path), 1), layout.header_lines, None)
        for number, line in lines:
            if _EMPTY_OR_COMMENT.match(line):
                continue
            if short_row:
                yield self._padded(*short_row)
            cells = split(line)
            width = len(cells)
            if width > layout.width and any(cell.strip() for cell in cells[layout.width :]):
                raise UserError(
                    f"{self._path}:{number}: {width} cells, where the header has {layout.width}. "
                    "If commas are both the separator and the decimal mark, save with semicolons"
                )
            short_row = (number, cells) if width < min(previous_width, layout.width) else None
            if not short_row:
                yield (number, cells) if width >= layout.width else self._padded(number, cells)
            previous_width = width

    def _padded(self, number: int, cells: list[str]) -> tuple[int, list[str]]:
        if self._dialect.delimiter is None and len(cells) > 1:
            raise UserError(
                f"{self._path}:{number}: {len(cells)} values, where {self._layout.width} are "
                "expected: write nan for a missing one, or remove the line"
            )
        return number, cells + [""] * (self._layout.width - len(cells))

    def _values(self, number: int, cells: list[str]) -> list[float]:
        picked = self._pick(cells)
        joined = "\n".join(picked)
        if "_" not in joined and not (self._swaps_commas and "." in joined):
            plain = joined.replace(",", ".").split("\n") if self._swaps_commas else picked
            with contextlib.suppress(ValueError):
                return [float(cell) if cell else math.nan for cell in plain]
        return [self._value(number, column, cells[column]) for column in self._columns]

    def _value(self, number: int, column: int, cell: str) -> float:
        if cell.strip().lower() in _BLANKS:
            return math.nan
        try:
            return self._dialect.number(cell)
        except ValueError as error:
            raise UserError(
                f"{self._path}:{number}: column {column + 1}: {error}. Correct or remove the line"
            ) from None

    def _find_names(self, name_column: int) -> tuple[str, ...]:
        names: dict[str, None] = {}
        for number, cells in self._cells():
            names[cells[name_column].strip()] = None
            if len(names) > MAX_BODIES:
                raise UserError(
                    f"{self._path}:{number}: more than the limit of {MAX_BODIES} bodies. If column "
                    f"{name_column + 1} holds no names, skip it with {option('columns')}"
                )
        return tuple(names)

    def _gather_bodies(self, name_column: int) -> Iterator[Row]:
        """Rows of one time and different bodies make one frame."""
        size = len(self._columns) - 2
        starts = {name: 2 + size * index for index, name in enumerate(self.names)}
        frame, seen = None, set[str]()
        for number, cells in self._cells():
            values, name = self._values(number, cells), cells[name_column].strip()
            if frame is None or values[0] != frame.values[0] or name in seen:
                if frame:
                    yield frame
                frame, seen = Row(number, values[:2] + [math.nan] * size * len(starts)), set()
            seen.add(name)
            frame.values[starts[name] : starts[name] + size] = values[2:]
        if frame:
            yield frame
