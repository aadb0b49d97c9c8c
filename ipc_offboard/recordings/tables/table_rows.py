"""The rows of a text recording as numbers. A blank cell is NaN."""

import math
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TypeAlias

import numpy as np

from ipc_offboard.core.arrays import Array
from ipc_offboard.core.errors import UserError
from ipc_offboard.core.text import Dialect, read_lines
from ipc_offboard.recordings.notes import CUT_SHORT
from ipc_offboard.recordings.pose_block import frames_per_block
from ipc_offboard.recordings.tables.clock import time_of_day_s
from ipc_offboard.recordings.tables.layout import Layout

_BLANKS = {"", "-", "na", "n/a", "#n/a", "null", "none"}
EMPTY_OR_COMMENT = re.compile(r'[\s,;|"\x1a-]*+($|#(?!N/A|DIV/0!|[A-Z]+[!?]))')  # not #VALUE!
_TOTALS = re.compile(r"\W*(totals?|sum|average|mean)\b", re.IGNORECASE)
_MAX_CHUNK_CHARS = 2_000_000

_Line: TypeAlias = tuple[int, str]  # with its number in the file


def cell_value(path: Path, dialect: Dialect, number: int, column: int, cell: str) -> float:
    if cell.strip().lower() in _BLANKS:
        return math.nan
    try:
        return dialect.number(cell)
    except ValueError as error:
        raise UserError(
            f"{path}:{number}: column {column + 1}: {error}. Correct or remove the line"
        ) from None


class TableRows:
    def __init__(self, path: Path, dialect: Dialect, layout: Layout) -> None:
        self._path, self._dialect, self._layout = path, dialect, layout
        fraction_column = layout.fraction[0] if layout.fraction else None
        wanted = [layout.time_column, layout.frame_column]
        wanted += [column for body in layout.bodies for column in body.columns]
        self._places = [at for at, column in enumerate(wanted) if column is not None]
        self._columns = [column for column in (*wanted, fraction_column) if column is not None]
        self._width = len(wanted) + 2
        self.left_out: dict[str, list[int]] = {}  # known once it has been read through

    def chunks(self, name_column: int | None, bodies: Mapping[str, int]) -> Iterator[Array]:
        """Rows of a time, a frame number, each body's `columns`, the index in `bodies` of the
        row's name, and the line's number. What the table lacks is NaN."""
        for chunk in self._chunks(frames_per_block(len(self._layout.bodies))):
            values, rows = self._values(chunk), np.full((len(chunk), self._width), math.nan)
            rows[:, self._places] = values[:, : len(self._places)]
            if self._layout.fraction:  # unless it is the whole time again, in a finer unit
                fractions_s = values[:, -1] * self._layout.fraction[1]
                rows[:, 0] += np.where((rows[:, 0] % 1 == 0) & (fractions_s < 1), fractions_s, 0)
            rows[:, -1] = [number for number, _ in chunk]
            rows[:, -2] = 0
            if name_column is not None:
                rows[:, -2] = [bodies[self._cells(*line)[name_column].strip()] for line in chunk]
            yield rows

    def cells_of(self, column: int) -> Iterator[tuple[int, str]]:
        """With their lines' numbers."""
        return ((line[0], self._cells(*line)[column].strip()) for line in self._lines())

    def _lines(self) -> Iterator[_Line]:
        """Without a last one that a crash cut short, or that a spreadsheet added."""
        earlier, held = "", None
        for number, line in enumerate(read_lines(self._path), 1):
            if number > self._layout.header_lines and not EMPTY_OR_COMMENT.match(line):
                if self._layout.maker == "Vicon" and line.lstrip('" ')[:1].isalpha():
                    break  # the next section's title
                if held:
                    yield held
                    earlier = held[1]
                held = number, line
        whole_width = min(len(self._dialect.split(earlier)), self._layout.width)
        if held and _TOTALS.match(held[1]) and not _TOTALS.match(earlier):
            self.left_out = {"totals": [held[0]]}
        elif held and len(self._dialect.split(held[1])) < whole_width:
            self.left_out = {CUT_SHORT: [held[0]]}
        elif held:
            yield held

    def _chunks(self, size: int) -> Iterator[list[_Line]]:
        chunk, chars = [], 0
        for line in self._lines():
            chunk.append(line)
            chars += len(line[1])
            if len(chunk) == size or chars > _MAX_CHUNK_CHARS:
                yield chunk
                chunk, chars = [], 0
        if chunk:
            yield chunk

    def _values(self, chunk: list[_Line]) -> Array:
        try:
            return self._tidy_values([line for _, line in chunk])
        except ValueError:
            rows = ((number, self._cells(number, line)) for number, line in chunk)
            return np.array(
                [[self._value(n, c, cells[c]) for c in self._columns] for n, cells in rows]
            )

    def _value(self, number: int, column: int, cell: str) -> float:
        if column == self._layout.time_column and (t_s := time_of_day_s(cell)) is not None:
            return t_s
        return cell_value(self._path, self._dialect, number, column, cell)

    def _tidy_values(self, lines: list[str]) -> Array:
        """Several times faster than cell by cell. ValueError for anything out of the ordinary."""
        gap, width = self._dialect.delimiter, self._layout.width
        text = "\n".join(lines) + "\n"
        if self._dialect.decimal_mark == ",":
            if "." in text or gap == ",":
                raise ValueError
            text = text.replace(",", ".")
        if gap is None:
            is_aligned = all(len(line.split()) == width for line in lines)
        else:
            is_aligned = all(line.rstrip(gap).count(gap) < width for line in lines)
            for blank in (gap + gap, gap + gap, gap + "\n"):  # twice: neighbours overlap
                text = text.replace(blank, f"{gap}nan{blank[1]}")
        rows = text.split("\n")[:-1]
        values = np.loadtxt(
            rows, delimiter=gap, comments=None, quotechar='"', usecols=self._columns, ndmin=2
        )
        if not is_aligned or len(values) != len(lines):
            raise ValueError
        return values

    def _cells(self, number: int, line: str) -> list[str]:
        """Padded to the header's width."""
        cells, width = self._dialect.split(line), self._layout.width
        if any(cell.strip() for cell in cells[width:]):
            raise UserError(
                f"{self._path}:{number}: {len(cells)} cells, where the header has {width}. "
                "If commas are both the separator and the decimal mark, save with semicolons"
            )
        if self._dialect.delimiter is None and 1 < len(cells) < width:
            raise UserError(
                f"{self._path}:{number}: {len(cells)} values, where {width} are expected: "
                "write nan for a missing one, or remove the line"
            )
        return cells + [""] * (width - len(cells))
