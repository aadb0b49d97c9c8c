"""The numbers of a map that is written as text."""

import itertools
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from ipc_offboard.core.arrays import Array
from ipc_offboard.core.errors import UserError
from ipc_offboard.core.text import read_lines
from ipc_offboard.maps.limits import lacks_points

_BATCH = 50_000

Lines = Iterator[tuple[int, str]]  # each with its number


def filled_lines(path: Path) -> Lines:
    return ((number, line) for number, line in enumerate(read_lines(path), 1) if line.strip())


def read_columns(path: Path, lines: Lines, count: int, width: int, columns: Sequence[int]) -> Array:
    """From the next `count` lines, each of `width` values. A decimal comma is a point."""
    parts = [np.zeros((0, len(columns)))]
    while (left := count - sum(map(len, parts))) > 0:
        if not (batch := list(itertools.islice(lines, min(left, _BATCH)))):
            raise lacks_points(path, count, count - left)
        try:
            table = np.loadtxt([line for _, line in batch], ndmin=2, comments=None)
        except ValueError:
            table = np.zeros((0, 0))
        if table.shape[1] == width:
            parts.append(table[:, columns])
        else:
            parts.append(np.array([_row(path, *each, width, columns) for each in batch]))
    return np.concatenate(parts)


def require_end(path: Path, lines: Lines, count: int) -> None:
    if extra := next(lines, None):
        raise UserError(
            f"{path}:{extra[0]}: the file goes on after the {count:,} points that its header "
            "promises. Correct that number, or export it again"
        )


def _row(path: Path, number: int, line: str, width: int, columns: Sequence[int]) -> list[float]:
    words = line.split()
    if len(words) != width:
        raise UserError(
            f"{path}:{number}: the header promises {width} values to a line, with spaces between "
            f"them, and {line[:60]!r} has {len(words)}. Correct the line, or export the file again"
        )
    try:
        # Windows' C library writes a NaN as 1.#QNAN, -1.#IND or -nan(ind).
        wanted = (words[column].replace(",", ".").lower() for column in columns)
        return [np.nan if "nan" in word or ".#in" in word else float(word) for word in wanted]
    except ValueError:
        raise UserError(
            f"{path}:{number}: x, y or z in {line[:60]!r} is not a number. "
            "Correct the line, or export the file again"
        ) from None
