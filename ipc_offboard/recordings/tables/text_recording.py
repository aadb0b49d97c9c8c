"""Reads a text recording into blocks of poses in the room frame."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path

import numpy as np

from ipc_offboard.config.mocap import FileUpAxis, MocapConfig, RecordingConfig
from ipc_offboard.core.arrays import Array, Mask
from ipc_offboard.core.errors import UserError
from ipc_offboard.core.frames import attitude_y_up_from_enu
from ipc_offboard.core.quaternion import identity
from ipc_offboard.core.text import HEADER_LINES, read_table
from ipc_offboard.core.units import METRES_PER, SECONDS_PER
from ipc_offboard.recordings import exposure_times
from ipc_offboard.recordings.notes import REPEATED, ROUNDED_TIMES, SAME_TIME, LeftOut, option
from ipc_offboard.recordings.pose_block import MAX_BODIES, PoseBlock, frames_per_block
from ipc_offboard.recordings.source import MAX_TIME_S, NO_ATTITUDE_NOTE, in_room, measured_poses
from ipc_offboard.recordings.tables.clock import Clock, GoesBackError, likely_time_unit
from ipc_offboard.recordings.tables.layout import Angles, BodyColumns
from ipc_offboard.recordings.tables.motive_header import motive_layout
from ipc_offboard.recordings.tables.plain_header import plain_layout
from ipc_offboard.recordings.tables.rows_by_body import RowsByBody, find_names
from ipc_offboard.recordings.tables.table_rows import TableRows
from ipc_offboard.recordings.tables.vicon_header import vicon_layout

_HEADER_CHARS = 5_000_000
_MAX_FRAME_NUMBER = 2.0**53
_SAME_TIME_S = 1e-9  # a repeated row adds nothing
_ROUNDED_TIME_S = 0.00051


class TextRecording:
    """A `Source`."""

    is_converted = up_axis_is_certain = False

    def __init__(self, path: Path, config: MocapConfig) -> None:
        options = config.recording
        self._path = path
        dialect, lines = read_table(path)
        head = _head(lines)
        try:
            makers = () if options.columns else (motive_layout, vicon_layout)
            made = next(filter(None, (read(head, dialect, options) for read in makers)), None)
            layout = made or plain_layout(head, dialect, options)
        except ValueError as error:
            raise UserError(f"{path}: {error}") from None
        if len(layout.bodies) > MAX_BODIES:
            raise UserError(
                f"{path}: {len(layout.bodies)} bodies are more than the limit of {MAX_BODIES}: "
                "export fewer"
            )
        if options.time_step_s:
            layout = replace(layout, time_column=None, frame_rate_hz=None)
        self._layout, self._rows = layout, TableRows(path, dialect, layout)
        self._name_column: int | None
        self._name_column, body_of = find_names(path, self._rows, layout) or (None, {})
        self._require_names(body_of)
        names = tuple(dict.fromkeys(body_of.values()))
        self._indices = {cell: names.index(name) for cell, name in body_of.items()}
        self._bodies = layout.bodies * max(len(names), 1)
        self._names = names or tuple(body.name or "body" for body in layout.bodies)
        self.names_its_bodies = bool(names or layout.bodies[0].name)
        self.format = layout.format
        usual_axis = config.up_axis if layout.maker == "Motive" else "z"
        self.up_axis: FileUpAxis = options.up_axis or usual_axis
        self.up_axis_is_assumed = not (options.up_axis or layout.maker)
        self.may_be_z_down = not layout.maker
        self.length_unit: str | None = layout.length_unit or "m"
        self.time_unit = self._time_unit(options)
        self._seconds_per_unit = options.time_step_s or SECONDS_PER[self.time_unit or "s"]
        self._by_body = RowsByBody(names, self._rows_in_seconds()) if names else None
        self.slower_periods_s = self._by_body.slower_periods_s if self._by_body else {}
        self.notes = list(layout.notes)
        if unused := [text for at, text in layout.unused.items() if at != self._name_column]:
            self.notes.append(f"columns not used: {', '.join(map(repr, unused))}")
        if options.time_step_s and layout.frame_column is not None:
            self.notes.append("the times are the frame numbers times the step")
        if layout.length_unit is None and layout.format == "CSV":
            self.notes.append("the positions have no unit: read as metres")
        if any(len(body.columns) == 3 for body in layout.bodies):
            self.notes.append(NO_ATTITUDE_NOTE)

    def _require_names(self, body_of: dict[str, str]) -> None:
        if "" in body_of and self._name_column is not None:
            number = next(n for n, cell in self._rows.cells_of(self._name_column) if not cell)
            raise UserError(
                f"{self._path}:{number}: column {self._name_column + 1} does not say whose pose "
                "this is: fill it in, or remove the line"
            )

    def _time_unit(self, options: RecordingConfig) -> str | None:
        """None where the times are not read from a column."""
        first = next(self._rows.chunks(self._name_column, self._indices), None)
        if first is None:
            raise UserError(
                f"{self._path}: there is a header but no frames: export or record it again"
            )
        if options.time_step_s or self._layout.maker == "Vicon":
            return None
        of_one_body = first[first[:, -2] == first[0, -2], 0]
        times = list(filter(math.isfinite, of_one_body.tolist()))
        stated = options.time_unit or self._layout.time_unit
        return stated or likely_time_unit(times, f"{self._path}: the times")

    def blocks(self) -> Iterator[PoseBlock]:
        left_out = LeftOut("row", "line {}")
        previous, count = np.full((1, self._row_width), -math.inf), 0
        timed = self._timed_rows(left_out)
        for rows in timed if self._layout.maker else self._retimed_rows(timed, left_out):
            before, previous = np.vstack([previous, rows[:-1]]), rows[-1:]
            is_new = rows[:, 0] - before[:, 0] > _SAME_TIME_S
            has_moved = _differ(rows[:, 2:-1], before[:, 2:-1])
            left_out.add(REPEATED, _lines(rows[~is_new & ~has_moved]))
            left_out.add(SAME_TIME, _lines(rows[~is_new & has_moved]))
            table, line_numbers = rows[is_new, :-1], rows[is_new, -1].astype(int)
            with np.errstate(all="ignore"):  # blank cells are NaN, and absurd ones overflow
                poses = self._poses(table, line_numbers)
            numbers = count + np.arange(len(table))
            if self._layout.frame_column is not None:
                is_number = np.abs(table[:, 1]) < _MAX_FRAME_NUMBER
                self._refuse(~is_number, line_numbers, "no frame number: remove the line")
                numbers = table[:, 1].astype(np.int64)
            count += len(table)
            if len(table):
                times_s = table[:, 0]
                yield PoseBlock(self._names, times_s, numbers, times_s, 0 * times_s, *poses)
        if left_out.counts[SAME_TIME] > count:
            raise UserError(
                f"{self._path}: {ROUNDED_TIMES}. If the times do differ, check their unit with "
                f"{option('time_unit')}"
            )
        for reason, lines in self._rows.left_out.items():
            left_out.add(reason, lines)
        self._note(*left_out.notes())

    @property
    def _row_width(self) -> int:
        return 3 + sum(len(body.columns) for body in self._bodies)

    def _rows_in_seconds(self) -> Iterator[Array]:
        """As `TableRows` gives them."""
        counts = [itertools.count() for _ in self._names]
        for rows in self._rows.chunks(self._name_column, self._indices):
            if self._layout.time_column is None:
                is_numbered = self._layout.frame_column is not None
                counted = [next(counts[int(body)]) for body in rows[:, -2]]
                rows[:, 0] = rows[:, 1] if is_numbered else counted
            with np.errstate(all="ignore"):
                rows[:, 0] = self._times_s(rows, rows[:, -1].astype(int))
            yield rows

    def _unwrapped(self, chunks: Iterator[Array], left_out: LeftOut) -> Iterator[Array]:
        clock = Clock(self._seconds_per_unit)
        for rows in chunks:
            goes_back = np.diff(rows[:, 0], prepend=np.nan) < 0
            is_stray = goes_back & np.isnan(rows[:, 2:-2]).all(axis=1)
            left_out.add("out of order, and without a pose", _lines(rows[is_stray]))
            rows = rows[~is_stray]
            try:
                rows[:, 0] = clock.unwrapped_s(rows[:, 0])
            except GoesBackError as error:
                raise UserError(f"{self._path}:{rows[error.row, -1]:.0f}: {error}") from None
            yield rows
        if clock.period_s:
            self._note(f"the clock wraps every {clock.period_s:g} s, and is counted on")

    def _timed_rows(self, left_out: LeftOut) -> Iterator[Array]:
        """A row a frame: its time, its number, every body's columns, and the line's number."""
        chunks = self._rows_in_seconds()
        if not (self._by_body and self._by_body.needs_sorting):
            chunks = self._unwrapped(chunks, left_out)
        if self._by_body:
            return self._by_body.frames(chunks, left_out)
        return (np.delete(rows, -2, axis=1) for rows in chunks)

    def _retimed_rows(self, timed: Iterator[Array], left_out: LeftOut) -> Iterator[Array]:
        """A table of unknown make may have been timed as its rows arrived."""
        retimer = exposure_times.Retimer(self._row_width)
        previous = np.full((1, self._row_width), math.nan)
        for rows in chain(timed, [None]):
            if rows is not None:
                before, previous = np.vstack([previous, rows[:-1]]), rows[-1:]
                differs = _differ(rows[:, :-1], before[:, :-1])
                left_out.add(REPEATED, _lines(rows[~differs]))
                retimer.push(rows[differs])
            end = len(retimer.rows) - (0 if rows is None else exposure_times.LOOKAHEAD_ROWS)
            if rows is None or end - retimer.released >= exposure_times.LOOKAHEAD_ROWS // 2:
                with np.errstate(all="ignore"):
                    released = retimer.release(end)
                size = frames_per_block(len(self._bodies))
                yield from (released[at : at + size] for at in range(0, len(released), size))
        if retimer.has_retimed:
            self._note(exposure_times.NOTE)

    def _note(self, *notes: str) -> None:
        self.notes += [note for note in notes if note not in self.notes]

    def _refuse(self, is_bad: Mask, line_numbers: Array, problem: str) -> None:
        if is_bad.any():
            raise UserError(f"{self._path}:{line_numbers[np.nonzero(is_bad)[0][0]]}: {problem}")

    def _times_s(self, table: Array, line_numbers: Array) -> Array:
        times_s = table[:, 0] * self._seconds_per_unit
        if self._layout.maker == "Vicon" and self._layout.frame_rate_hz:
            times_s = (table[:, 1] - 1) / self._layout.frame_rate_hz
        is_bad = np.isnan(times_s) if self.time_unit else ~(np.abs(times_s) < MAX_TIME_S)
        self._refuse(is_bad, line_numbers, "no usable time: remove the line")
        self._refuse(
            ~(np.abs(times_s) < MAX_TIME_S),
            line_numbers,
            f"no usable time: remove the line, or give the unit with {option('time_unit')}",
        )
        if not self._layout.frame_rate_hz:
            return times_s
        exact_s = table[:, 1] / self._layout.frame_rate_hz  # Motive may round its times to 1 ms
        return np.where(np.abs(exact_s - times_s) < _ROUNDED_TIME_S, exact_s, times_s)

    def _poses(self, table: Array, line_numbers: Array) -> tuple[Array, Array, Mask]:
        positions_m = np.empty((len(table), len(self._bodies), 3))
        quaternions = np.empty((len(table), len(self._bodies), 4))
        start = 2
        for index, body in enumerate(self._bodies):
            cells = table[:, start : start + len(body.columns)]
            start += len(body.columns)
            positions_m[:, index] = cells[:, :3] * METRES_PER[self._layout.length_unit or "m"]
            quaternions[:, index] = self._attitudes(body, cells[:, 3:])
        positions_m, quaternions, tracked = measured_poses(
            positions_m,
            quaternions,
            self._layout.length_unit is None,
            lambda is_bad, problem: self._refuse(is_bad, line_numbers, problem),
        )
        return *in_room(positions_m, quaternions, self.up_axis), tracked

    def _attitudes(self, body: BodyColumns, cells: Array) -> Array:
        """In the file's own axes."""
        if body.angles is None:
            return cells if body.quaternion_wxyz else identity()
        quaternions = _from_angles(body.angles, cells)
        is_foreign = body.angles.frame == "room" and self.up_axis == "y"
        return attitude_y_up_from_enu(quaternions) if is_foreign else quaternions


def _differ(rows: Array, others: Array) -> Mask:
    return np.asarray(((rows != others) & ~(np.isnan(rows) & np.isnan(others))).any(axis=1))


def _lines(rows: Array) -> list[int]:
    return [int(number) for number in rows[:, -1]]


def _head(lines: Iterator[str]) -> list[str]:
    head, chars = [], 0
    for line in islice(lines, HEADER_LINES):
        head.append(line)
        if (chars := chars + len(line)) > _HEADER_CHARS:
            break
    return head


def _from_angles(angles: Angles, cells: Array) -> Array:
    if angles.axes == "helical":
        halves_rad = cells * angles.rad_per_unit / 2
        size_rad = np.linalg.norm(halves_rad, axis=1, keepdims=True)
        return np.hstack([np.cos(size_rad), halves_rad * np.sinc(size_rad / math.pi)])
    scalar, vector = np.ones((len(cells), 1)), np.zeros((len(cells), 3))
    for axis, angle in zip(angles.axes, cells.T, strict=True):
        half_rad = angle[:, None] * angles.rad_per_unit / 2
        cosine, turn = np.cos(half_rad), np.sin(half_rad) * np.eye(3)["xyz".index(axis)]
        scalar, vector = (
            scalar * cosine - (vector * turn).sum(axis=1, keepdims=True),
            scalar * turn + cosine * vector + np.cross(vector, turn),
        )
    return np.hstack([scalar, vector])
