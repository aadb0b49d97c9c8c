"""Gathers samples, which come a body at a time, into frames at the fastest body's times."""

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import Protocol

import numpy as np

from ipc_offboard.config.mocap import FileUpAxis, MocapConfig
from ipc_offboard.core.arrays import Array, Mask
from ipc_offboard.core.errors import UserError
from ipc_offboard.core.units import METRES_PER
from ipc_offboard.recordings import exposure_times
from ipc_offboard.recordings.frozen_rows import without_frozen_rows
from ipc_offboard.recordings.notes import REPEATED, ROUNDED_TIMES, SAME_TIME, LeftOut
from ipc_offboard.recordings.pose_block import PoseBlock, frames_per_block
from ipc_offboard.recordings.ros.bodies import Body, find_bodies
from ipc_offboard.recordings.ros.messages import Sample
from ipc_offboard.recordings.source import MAX_TIME_S, in_room, measured_poses, unusable_poses

_SAMPLES_AT_ONCE = 1000  # a live replay must not stall while the next are read
_LOOKAHEAD_S = 2.0
_MAX_WAITING = 200_000  # samples; more than that in the lookahead is no camera's work
_SAME_FRAME = 0.75  # of a period
_SAME_TIME_S = 5e-4
_SLOWER = 1.1
_OUT_OF_ORDER = "out of order in time"
_UNUSABLE = ("having a quaternion that is not of unit length", "beyond any room")
_OF_TABLES = ("time_unit", "time_step_s", "columns")
# A row is a time, a sequence number or the body's index, a pose and, later, a velocity.
_POSITION, _POSE, _VELOCITY = slice(2, 5), slice(2, 9), slice(9, 12)


class SampleFile(Protocol):
    format: str
    notes: list[str]
    is_a_table: bool
    states_metres: bool
    up_axis: FileUpAxis | None  # if its format settles that
    time_unit: str | None  # if an option can change it

    def samples(self) -> Iterator[Sample]:
        """In order of arrival."""


class _BodyRows:
    """In order, retimed, and NaN where its pose is held."""

    def __init__(self, index: int, body: Body, left_out: LeftOut) -> None:
        self.retimer = exposure_times.Retimer(9)
        self._name, self._left_out = body.name, left_out
        self._index, self._shift_s, self._has_stamps = index, body.shift_s, body.has_stamps
        self._period_s = body.period_s
        self._new: list[tuple[float, ...]] = []
        self._newest: tuple[float, ...] = (-math.inf,)
        self._previous = np.full((1, 9), math.nan)
        self._held_pose = np.full(7, math.nan)

    def take(self, sample: Sample) -> float:
        t_s = (sample.stamp_s if self._has_stamps else sample.arrival_s) + self._shift_s
        if not self._newest[0] <= t_s < MAX_TIME_S:
            self._left_out.add(_OUT_OF_ORDER, [(self._name, t_s)])
        elif t_s > self._newest[0] or sample.pose != self._newest[2:]:
            self._newest = (t_s, sample.number, *sample.pose)
            self._new.append(self._newest)
        else:
            self._left_out.add(REPEATED, [(self._name, t_s)])
        return self._newest[0]

    def release(self, until_s: float) -> Array:
        retimer = self.retimer
        retimer.push(np.array(self._new).reshape(-1, 9))
        self._new.clear()
        start = retimer.released
        rows = retimer.release(max(int(np.searchsorted(retimer.rows[:, 0], until_s)), start))
        if not len(rows):
            return np.zeros((0, 12))
        is_held = _held(retimer.rows)[start : retimer.released]
        is_held |= np.logical_and.accumulate((rows[:, _POSE] == self._held_pose).all(axis=1))
        self._held_pose = rows[-1, _POSE].copy() if is_held[-1] else np.full(7, math.nan)
        rows[is_held, _POSE] = math.nan
        rows[:, 1] = self._index
        seen = np.where(rows[:, _POSITION].any(axis=1, keepdims=True), rows, math.nan)
        steps, self._previous = np.diff(seen, axis=0, prepend=self._previous), seen[-1:]
        is_usual = np.abs(steps[:, :1] / self._period_s - 1.5) < 1
        velocities = np.where(is_usual, steps[:, _POSITION] / steps[:, :1], 0.0)
        return np.hstack([rows, np.nan_to_num(velocities, posinf=0, neginf=0)])


class RosRecording:
    """A `Source`."""

    may_be_z_down = True
    is_converted = False

    def __init__(self, path: Path, file: SampleFile, config: MocapConfig) -> None:
        self._path, self._file, self._options = path, file, config.recording
        self.format = file.format
        self._bodies, notes = find_bodies(file.samples(), path)
        if not self._bodies:
            raise UserError(f"{path} holds no poses: {'; '.join(file.notes) or 'record it again'}")
        self.notes = file.notes + notes
        self.names_its_bodies = any(body.stream.name for body in self._bodies)
        self.up_axis: FileUpAxis = config.recording.up_axis or file.up_axis or "z"
        self.up_axis_is_assumed = not (config.recording.up_axis or file.up_axis)
        self.up_axis_is_certain = self.up_axis == file.up_axis
        self.length_unit: str | None = config.recording.length_unit or "m"
        self.time_unit = file.time_unit
        given = [key for key in _OF_TABLES if getattr(config.recording, key)]
        if given and not file.is_a_table:
            self.notes.append(f"only for tables, and so not used: {', '.join(given)}")
        self._period_s = min(self._bodies[0].period_s, 1.0)
        self.slower_periods_s = {
            body.name: body.period_s
            for body in self._bodies[1:]
            if _SLOWER * self._period_s < body.period_s < math.inf
        }
        self.notes += [
            f"{name!r} comes at {1 / period_s:.3g} Hz, so it is not in every frame"
            for name, period_s in self.slower_periods_s.items()
        ]

    def blocks(self) -> Iterator[PoseBlock]:
        left_out = LeftOut("pose", "{0[0]!r} at {0[1]:.3f} s")
        frames, count, poses = self._frames(self._rows(left_out), left_out), 0, 0
        while chunk := list(islice(frames, frames_per_block(len(self._bodies)))):
            with np.errstate(all="ignore"):
                block = self._block(chunk, count, left_out)
            yield block
            count, poses = count + len(chunk), poses + sum(len(rows) for _, rows in chunk)
        if left_out.counts[SAME_TIME] > poses:
            raise self._standing_clock()
        for note in left_out.notes():
            self._note(note)

    def _standing_clock(self) -> UserError:
        cause = (
            ROUNDED_TIMES if self._file.is_a_table else "its times do not advance. Record it again"
        )
        return UserError(f"{self._path}: {cause}")

    def _place(self, row: Sequence[float]) -> tuple[str, float]:
        return self._bodies[int(row[1])].name, row[0]

    def _rows(self, left_out: LeftOut) -> Iterator[list[float]]:
        """Every body's, in order of exposure."""
        bodies = {body.stream: _BodyRows(n, body, left_out) for n, body in enumerate(self._bodies)}
        samples = (sample for sample in self._file.samples() if sample.stream in bodies)
        pool, now_s, done_s = np.zeros((0, 12)), -math.inf, -math.inf
        while now_s < math.inf:
            batch = islice(samples, max(_SAMPLES_AT_ONCE, 50 * len(bodies)))
            times_s = [bodies[sample.stream].take(sample) for sample in batch]
            now_s = max(now_s, *times_s) if times_s else math.inf
            with np.errstate(all="ignore"):
                new = np.vstack([each.release(now_s - _LOOKAHEAD_S) for each in bodies.values()])
            left_out.add(_OUT_OF_ORDER, [self._place(row) for row in new[new[:, 0] < done_s]])
            pool = np.vstack([pool, new[new[:, 0] >= done_s]])
            pool = pool[np.argsort(pool[:, 0], kind="stable")]
            done_s = now_s - _LOOKAHEAD_S - exposure_times.MAX_SHIFT_S
            ready = np.searchsorted(pool[:, 0], done_s)
            yield from pool[:ready].tolist()
            pool = pool[ready:]
            if any(len(each.retimer.rows) > _MAX_WAITING for each in bodies.values()):
                raise self._standing_clock()
        if any(body.retimer.has_retimed for body in bodies.values()):
            self._note(exposure_times.NOTE)

    def _frames(
        self, rows: Iterable[list[float]], left_out: LeftOut
    ) -> Iterator[tuple[float, list[list[float]]]]:
        t_s, frame = -math.inf, dict[float, list[float]]()
        for row in rows:
            if row[1] in frame and row[0] <= t_s:
                left_out.add(SAME_TIME, [self._place(row)])
                continue
            if row[1] in frame or row[0] - t_s > _SAME_FRAME * self._period_s:
                if frame:
                    yield t_s, list(frame.values())
                t_s, frame = row[0], {}
            frame[row[1]] = row
            t_s = row[0] if row[1] == 0 else t_s
        if frame:
            yield t_s, list(frame.values())

    def _block(
        self, frames: list[tuple[float, list[list[float]]]], first: int, left_out: LeftOut
    ) -> PoseBlock:
        times_s = np.array([t_s for t_s, _ in frames])
        rows = np.array([row for _, frame in frames for row in frame])
        at = np.repeat(np.arange(len(frames)), [len(frame) for _, frame in frames])
        # A body measured between two frames moves on to its frame's time, or its speed would jump.
        ahead_s = times_s[at, None] - rows[:, :1]
        rows[:, _POSITION] += np.where(abs(ahead_s) > _SAME_TIME_S, ahead_s, 0) * rows[:, _VELOCITY]
        poses = np.full((len(frames), len(self._bodies), 7), math.nan)
        poses[at, rows[:, 1].astype(int)] = rows[:, _POSE]
        unit, names = self._options.length_unit, tuple(body.name for body in self._bodies)

        def refuse(is_bad: Mask, problem: str) -> None:
            for frame, body in np.argwhere(is_bad)[:1]:
                where = f"{names[body]!r} at {times_s[frame]:.3f} s"
                raise UserError(f"{self._path}: {where}: {problem}")

        is_assumed = not (unit or self._file.states_metres)
        scaled_m = poses[..., :3] * METRES_PER[unit or "m"]
        # Nobody can correct a bag's line, so one bad pose must not cost the rest.
        unusable = () if self._file.is_a_table else unusable_poses(scaled_m, poses[..., 3:])
        for is_bad, reason in zip(unusable, _UNUSABLE, strict=False):
            left_out.add(reason, [(names[b], times_s[frame]) for frame, b in np.argwhere(is_bad)])
            scaled_m[is_bad] = math.nan
        positions_m, attitudes, tracked = measured_poses(
            scaled_m, poses[..., 3:], is_assumed, refuse
        )
        numbers = first + np.arange(len(frames))
        in_the_room = in_room(positions_m, attitudes, self.up_axis)
        return PoseBlock(names, times_s, numbers, times_s, 0 * times_s, *in_the_room, tracked)

    def _note(self, note: str) -> None:
        if note not in self.notes:
            self.notes.append(note)


def _held(rows: Array) -> Mask:
    """Judged on the body's own rows, as frames may come more often than it does."""
    times_s, poses = rows[:, 0], rows[:, None, _POSE]
    tracked = np.asarray(np.isfinite(poses).all(axis=-1))
    numbers = np.arange(len(rows))
    block = PoseBlock(
        ("",), times_s, numbers, times_s, times_s, poses[..., :3], poses[..., 3:], tracked
    )
    return ~np.concatenate([each.tracked[:, 0] for each in without_frozen_rows([block])])
