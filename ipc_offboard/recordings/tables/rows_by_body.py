"""Tables with a row for each body: which bodies there are, and their rows gathered into frames."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path

import numpy as np

from ipc_offboard.core.arrays import Array
from ipc_offboard.core.errors import UserError
from ipc_offboard.recordings.notes import REPEATED, LeftOut, option
from ipc_offboard.recordings.pose_block import MAX_BODIES, frames_per_block
from ipc_offboard.recordings.tables.layout import Layout
from ipc_offboard.recordings.tables.table_rows import TableRows

_STEPS_FOR_THE_RATE = 200
_SAME_FRAME = 0.75  # of the fastest body's period
_LONGEST_FRAME_S = 0.025
_SLOWER = 1.1
_WHOLE_NUMBER = re.compile(r"(\d+)[.,]0+")


def find_names(path: Path, rows: TableRows, layout: Layout) -> tuple[int, dict[str, str]] | None:
    """The column that tells bodies apart, and the body that each of its cells stands for."""
    if (column := layout.name_column) is not None:
        names: dict[str, str] = {}
        for number, cell in rows.cells_of(column):
            names[cell] = cell
            if len(names) > MAX_BODIES:
                raise _too_many(path, number, column)
        return (column, names) if any(names) else None
    for column in layout.id_columns:
        counts = Counter[str]()
        for number, cell in rows.cells_of(column):
            counts[cell] += 1
            if len(counts) > MAX_BODIES:
                if 2 * len(counts) <= counts.total():
                    raise _too_many(path, number, column)
                break
        # An id that is new in every row counts the rows, and one that never changes tells nothing.
        if 1 < len(counts) <= counts.total() / 2 and _changes_body(rows, column, list(counts)):
            return column, {c: m[1] if (m := _WHOLE_NUMBER.fullmatch(c)) else c for c in counts}
    return None


def _changes_body(rows: TableRows, column: int, ids: list[str]) -> bool:
    """Where the id of a lap or a waypoint changes, the times and the path just go on."""
    count = changes = breaks = 0
    for chunk in rows.chunks(column, {cell: index for index, cell in enumerate(ids)}):
        with np.errstate(all="ignore"):
            steps = np.diff(chunk, axis=0)
            is_change, moves = steps[:, -2] != 0, np.linalg.norm(steps[:, 2:5], axis=1)
        longest = np.nanmax(moves[~is_change], initial=0.0)
        count, changes = count + len(steps), changes + int(is_change.sum())
        breaks += int((is_change & ((steps[:, 0] <= 0) | ~(moves <= 2 * longest))).sum())
    return 2 * breaks >= changes or 4 * changes >= count


def _too_many(path: Path, number: int, column: int) -> UserError:
    return UserError(
        f"{path}:{number}: more than the limit of {MAX_BODIES} bodies. If column "
        f"{column + 1} holds no names, skip it with {option('columns')}"
    )


class RowsByBody:
    """A row is a time, a frame number, a pose, the body's index and the line's number."""

    def __init__(self, names: tuple[str, ...], chunks: Iterable[Array]) -> None:
        """Reads the rows once, with their times as written."""
        self._names = names
        last_s, steps_s = [math.nan] * len(names), [list[float]() for _ in names]
        previous_s, goes_back, body_goes_back = -math.inf, False, False
        for t_s, index in chain.from_iterable(chunk[:, [0, -2]].tolist() for chunk in chunks):
            body = int(index)
            step_s = t_s - last_s[body]
            goes_back |= t_s < previous_s
            body_goes_back |= step_s < 0
            if step_s > 0 and len(steps_s[body]) < _STEPS_FOR_THE_RATE:
                steps_s[body].append(step_s)
            previous_s = last_s[body] = t_s
        self.needs_sorting = goes_back and not body_goes_back
        periods_s = {n: float(np.median(s)) for n, s in zip(names, steps_s, strict=True) if s}
        shortest_s = min(periods_s.values(), default=0.0)
        self.slower_periods_s = {n: s for n, s in periods_s.items() if s > _SLOWER * shortest_s}
        self._frame_lasts_s = min(_SAME_FRAME * shortest_s, _LONGEST_FRAME_S)

    def frames(self, chunks: Iterable[Array], left_out: LeftOut) -> Iterator[Array]:
        """Rows of a time, a frame number, every body's pose and the first line's number.

        A logger may stamp each body of a frame as it writes it, so their times need not be equal.
        """
        frames, seen = list[list[float]](), dict[float, list[float]]()
        for row in chain.from_iterable(chunk.tolist() for chunk in self._in_order(chunks)):
            t_s, number, *pose, body, line = row
            if body in seen and seen[body][:-1] == row[:-1]:
                left_out.add(REPEATED, [int(line)])
                continue
            if not frames or body in seen or t_s - frames[-1][0] > self._frame_lasts_s:
                if len(frames) == frames_per_block(len(self._names)):
                    yield np.array(frames)
                    frames = []
                frames.append([t_s, number, *[math.nan] * len(pose) * len(self._names), line])
                seen.clear()
            seen[body] = row
            start = 2 + len(pose) * int(body)
            frames[-1][start : start + len(pose)] = pose
        if frames:
            yield np.array(frames)

    def _in_order(self, chunks: Iterable[Array]) -> Iterable[Array]:
        if not self.needs_sorting:
            return chunks
        rows = np.vstack(list(chunks))
        rows = rows[np.argsort(rows[:, 0], kind="stable")]
        return np.array_split(rows, len(rows) // frames_per_block(1) + 1)
