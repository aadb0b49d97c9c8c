"""Reads a text recording into blocks of poses in the room frame."""

import math
from collections.abc import Iterator
from itertools import islice, pairwise
from pathlib import Path

import numpy as np

from ipc_offboard.config.mocap import MocapConfig, UpAxis
from ipc_offboard.core.arrays import Array, Mask
from ipc_offboard.core.errors import UserError
from ipc_offboard.core.frames import attitude_enu_from_y_up, attitude_y_up_from_enu, enu_from_y_up
from ipc_offboard.core.quaternion import identity
from ipc_offboard.core.text import read_table
from ipc_offboard.core.units import METRES_PER, SECONDS_PER
from ipc_offboard.recordings.layout import Angles, BodyColumns, option
from ipc_offboard.recordings.motive_header import motive_layout
from ipc_offboard.recordings.plain_header import plain_layout
from ipc_offboard.recordings.pose_block import MAX_BODIES, PoseBlock
from ipc_offboard.recordings.table_rows import TableRows

_HEADER_LINES = 200
_HEADER_CHARS = 5_000_000
_MAX_ASSUMED_METRES = 30.0  # beyond this, numbers without a unit are likelier cm or mm
_MAX_ASSUMED_STEP_S = 2.0
_MAX_METRES = 1e7
_MAX_TIME_S = 1e11
_MAX_FRAME_NUMBER = 2.0**53
_SAME_TIME_S = 1e-9  # a repeated row adds nothing
_ROUNDED_TIME_S = 0.00051
_NORM_TOLERANCE = 0.05
_UNIX_TIMES_S = (1e9, 4e9)


class TextRecording:
    def __init__(self, path: Path, config: MocapConfig) -> None:
        options = config.recording
        self._path = path
        dialect, lines = read_table(path)
        head = _head(lines)
        try:
            motive = None if options.columns else motive_layout(head, dialect, options)
            self._layout = layout = motive or plain_layout(head, dialect, options)
        except ValueError as error:
            raise UserError(f"{path}: {error}") from None
        if len(layout.bodies) > MAX_BODIES:
            raise UserError(
                f"{path}: {len(layout.bodies)} bodies are more than the limit of {MAX_BODIES}: "
                "export fewer"
            )
        self._rows = TableRows(path, dialect, layout)
        self._bodies = layout.bodies * max(len(self._rows.names), 1)
        self.format = layout.format
        self.notes = list(layout.notes)
        self.names_its_bodies = bool(self._rows.names or layout.bodies[0].name)
        self._names = self._rows.names or tuple(body.name or "body" for body in layout.bodies)
        self.up_axis: UpAxis = options.up_axis or (config.up_axis if layout.is_from_motive else "z")
        self.up_axis_is_assumed = not (options.up_axis or layout.is_from_motive)
        first = next(iter(self._rows), None)
        if first is None:
            raise UserError(f"{path}: there is a header but no frames: export or record it again")
        time_unit = options.time_unit or layout.time_unit or self._time_unit(first.values[:, 0])
        self._seconds_per_unit = SECONDS_PER[time_unit]
        if layout.length_unit is None and layout.format == "CSV":
            self.notes.append("the positions have no unit: read as metres")
        if any(len(body.columns) == 3 for body in layout.bodies):
            self.notes.append("there are no attitude columns: read as level, with yaw 0")

    def _time_unit(self, first_times: Array) -> str:
        times = first_times[np.isfinite(first_times)].tolist()
        for unit, seconds in SECONDS_PER.items():
            if times and _UNIX_TIMES_S[0] < times[0] * seconds < _UNIX_TIMES_S[1] and unit != "s":
                return unit
        steps = sorted(b - a for a, b in pairwise(times) if b > a)
        if steps and (step := steps[len(steps) // 2]) > _MAX_ASSUMED_STEP_S:
            raise UserError(
                f"{self._path}: the times have no unit, and steps of {step:g} are too long for "
                f"seconds: give s, ms, us or ns with {option('time_unit')}"
            )
        return "s"

    def blocks(self) -> Iterator[PoseBlock]:
        previous_s, count = -math.inf, 0
        for chunk in self._rows:
            line_numbers, table = np.array(chunk.line_numbers), chunk.values
            with np.errstate(all="ignore"):  # blank cells are NaN, and absurd ones overflow
                times_s = self._times_s(table, line_numbers)
                steps_s = np.diff(times_s, prepend=previous_s)
                self._refuse(
                    steps_s < 0, line_numbers, "time goes backwards: sort the rows by time"
                )
                previous_s, is_new = times_s[-1], steps_s > _SAME_TIME_S
                table, times_s, line_numbers = table[is_new], times_s[is_new], line_numbers[is_new]
                poses = self._poses(table, line_numbers)
            numbers = count + np.arange(len(table))
            if self._layout.frame_column is not None:
                is_number = np.abs(table[:, 1]) < _MAX_FRAME_NUMBER
                self._refuse(~is_number, line_numbers, "no frame number: remove the line")
                numbers = table[:, 1].astype(np.int64)
            count += len(table)
            if len(table):
                yield PoseBlock(self._names, times_s, numbers, times_s, 0 * times_s, *poses)

    def _refuse(self, is_bad: Mask, line_numbers: Array, problem: str) -> None:
        if is_bad.any():
            raise UserError(f"{self._path}:{line_numbers[np.nonzero(is_bad)[0][0]]}: {problem}")

    def _times_s(self, table: Array, line_numbers: Array) -> Array:
        times_s = table[:, 0] * self._seconds_per_unit
        self._refuse(
            ~(np.abs(times_s) < _MAX_TIME_S),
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
        norms = np.linalg.norm(quaternions, axis=-1)
        reach_m = np.abs(positions_m).max(axis=-1)
        is_placeholder = (reach_m == 0) & ~quaternions[..., 1:].any(axis=-1)
        tracked = ~np.isnan(reach_m) & (norms > 0) & ~is_placeholder
        self._refuse(
            tracked & (np.abs(norms - 1) > _NORM_TOLERANCE),
            line_numbers,
            "the quaternion is not of unit length: correct the line or, if the columns hold "
            f"something else, name them with {option('columns')}",
        )
        self._refuse(tracked & (reach_m > _MAX_METRES), line_numbers, "no room holds this position")
        if self._layout.length_unit is None:
            self._refuse(
                tracked & (reach_m > _MAX_ASSUMED_METRES),
                line_numbers,
                f"the positions have no unit, and over {_MAX_ASSUMED_METRES:g} they may not be "
                f"metres: give m, cm or mm with {option('length_unit')}",
            )
        positions_m = np.where(tracked[..., None], positions_m, 0.0)
        quaternions = np.where(tracked[..., None], quaternions / norms[..., None], identity())
        if self.up_axis == "y":
            return enu_from_y_up(positions_m), attitude_enu_from_y_up(quaternions), tracked
        return positions_m, quaternions, tracked

    def _attitudes(self, body: BodyColumns, cells: Array) -> Array:
        """In the file's own axes."""
        if body.angles is None:
            return cells if body.quaternion_wxyz else identity()
        quaternions = _from_angles(body.angles, cells)
        is_foreign = body.angles.frame == "room" and self.up_axis == "y"
        return attitude_y_up_from_enu(quaternions) if is_foreign else quaternions


def _head(lines: Iterator[str]) -> list[str]:
    head, chars = [], 0
    for line in islice(lines, _HEADER_LINES):
        head.append(line)
        if (chars := chars + len(line)) > _HEADER_CHARS:
            break
    return head


def _from_angles(angles: Angles, cells: Array) -> Array:
    scalar, vector = np.ones((len(cells), 1)), np.zeros((len(cells), 3))
    for axis, angle in zip(angles.axes, cells.T, strict=True):
        half_rad = angle[:, None] * angles.rad_per_unit / 2
        cosine, turn = np.cos(half_rad), np.sin(half_rad) * np.eye(3)["xyz".index(axis)]
        scalar, vector = (
            scalar * cosine - (vector * turn).sum(axis=1, keepdims=True),
            scalar * turn + cosine * vector + np.cross(vector, turn),
        )
    return np.hstack([scalar, vector])
