"""What a recording holds, found in one pass and in constant memory."""

import math
from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass, field
from itertools import compress
from typing import Any, TypeAlias

import numpy as np

from ipc_offboard.config.mocap import FileUpAxis
from ipc_offboard.core.arrays import Array
from ipc_offboard.core.errors import UserError
from ipc_offboard.core.units import SECONDS_PER
from ipc_offboard.recordings.notes import option
from ipc_offboard.recordings.pose_block import MAX_BODIES, PoseBlock
from ipc_offboard.recordings.recording import Recording
from ipc_offboard.recordings.up_axis import UpAxisEvidence

JUMP_M = 0.1  # and ...
JUMP_M_S = 30.0  # ... faster than a thrown ball
_FLIP_COSINE = math.cos(math.radians(90) / 2)
_FLIP_WITHIN_S = 0.05
_MISSING_PERIODS = 1.5
_TIMELINE_BREAK_S = 1.0
_STEPS_FOR_THE_RATE = 1000
_CAMERAS_S = (4e-4, 0.4)  # from frame to frame; a factor of 1000, so that one unit fits
_SLOWEST_S, _LONGEST_LEG_S, _FEW_POINTS = 0.99, 60.0, 12
_SMALLEST_ROOM_M, _LARGEST_ROOM_M = 0.05, 50.0
_AT_THE_WALL_M = 0.1

Room: TypeAlias = tuple[Array, Array]  # its least and its greatest corner


@dataclass(slots=True)
class BodySurvey:
    frames: int = 0
    tracked: int = 0
    gaps: int = 0  # runs of frames in which it is not tracked
    longest_gap_s: float = 0.0
    jumps: int = 0
    flips: int = 0  # turns of over 90° from one pose to the next
    first_position_m: list[float] | None = None
    min_m: list[float] | None = None
    max_m: list[float] | None = None


@dataclass(slots=True)
class _BodyCounter:
    period_s: float = 0.0  # its own, if it is not in every frame
    found: BodySurvey = field(default_factory=BodySurvey)
    last_pose: Array = field(default_factory=lambda: np.zeros((0, 8)))  # time, position, attitude
    lost_since_s: float | None = None

    def count(self, times_s: Array, block: PoseBlock, column: int) -> None:
        tracked, found = block.tracked[:, column], self.found
        found.frames += len(tracked)
        for row in np.flatnonzero(np.diff(tracked, prepend=self.lost_since_s is None)).tolist():
            self.end_gap(times_s[row])
            if not tracked[row]:
                self.lost_since_s = times_s[row]
        pose = [times_s, block.positions_m[:, column], block.quaternions_wxyz[:, column]]
        poses = np.column_stack(pose)[tracked]
        if not len(poses):
            return
        found.tracked += len(poses)
        first = found.first_position_m = found.first_position_m or poses[0, 1:4].tolist()
        found.min_m = np.minimum(poses[:, 1:4].min(axis=0), found.min_m or first).tolist()
        found.max_m = np.maximum(poses[:, 1:4].max(axis=0), found.max_m or first).tolist()
        poses, self.last_pose = np.vstack([self.last_pose, poses]), poses[-1:]
        steps = np.diff(poses[:, :4], axis=0)
        reach_m = np.maximum(JUMP_M, JUMP_M_S * steps[:, 0])
        found.jumps += int((np.linalg.norm(steps[:, 1:], axis=1) > reach_m).sum())
        alike = np.abs((poses[1:, 4:] * poses[:-1, 4:]).sum(axis=1))
        found.flips += int(((alike < _FLIP_COSINE) & (steps[:, 0] < _FLIP_WITHIN_S)).sum())

    def end_gap(self, t_s: float) -> None:
        if self.lost_since_s is not None and t_s - self.lost_since_s >= 1.25 * self.period_s:
            self.found.gaps += 1
            self.found.longest_gap_s = max(self.found.longest_gap_s, float(t_s - self.lost_since_s))
        self.lost_since_s = None


class Survey:
    """Reading it all also proves that a replay will not stop at a bad line."""

    def __init__(
        self,
        recording: Recording,
        advance: Callable[[], None] = lambda: None,
        room_m: Room | None = None,
    ) -> None:
        self.recording, self._room_m = recording, room_m
        self.entered_the_room: set[str] = set()
        self.frames = self.missing_frames = 0
        self.duration_s = self.longest_silence_s = 0.0
        self.period_s: float | None = None
        self._counters: dict[str, _BodyCounter] = {}
        self._first_steps_s = np.zeros(0)
        self._last_times_s: tuple[float, float] | None = None
        self._evidence = UpAxisEvidence(recording.source.up_axis, room_m[0][2] if room_m else 0.0)
        with np.errstate(all="ignore"):
            for block in recording.blocks():
                self._count(block)
                advance()
        if not self._counters:
            raise UserError(
                f"{recording.path} holds no rigid bodies: enable them, and record again"
            )
        for counter in self._counters.values():
            counter.end_gap(self.duration_s + (self.period_s or 0.0))
        self.bodies = {name: counter.found for name, counter in self._counters.items()}

    def _count(self, block: PoseBlock) -> None:
        if not len(block):
            return
        steps_s = self._steps_s(block)
        if len(self._first_steps_s) < _STEPS_FOR_THE_RATE and steps_s.any():
            self._first_steps_s = np.append(self._first_steps_s, steps_s[steps_s > 0])
            usual = self._first_steps_s < _MISSING_PERIODS * np.median(self._first_steps_s)
            self.period_s = float(self._first_steps_s[usual].mean())
        if self.period_s:
            silences_s = steps_s[steps_s > _MISSING_PERIODS * self.period_s]
            missing = np.minimum(np.round(silences_s / self.period_s) - 1, 2**53)
            self.missing_frames += int(missing.sum())
            self.longest_silence_s = float(silences_s.max(initial=self.longest_silence_s))
        times_s = self.duration_s + np.cumsum(steps_s)
        self.frames += len(block)
        self.duration_s = float(times_s[-1])
        for column, name in enumerate(block.names):
            counter = _BodyCounter(self.recording.source.slower_periods_s.get(name, 0.0))
            self._counters.setdefault(name, counter).count(times_s, block, column)
        if len(self._counters) > MAX_BODIES:
            raise UserError(f"{self.recording.path} has more than the limit of {MAX_BODIES} bodies")
        self._evidence.weigh(block)
        if self._room_m:
            beyond_m = np.maximum(
                self._room_m[0] - block.positions_m, block.positions_m - self._room_m[1]
            )
            is_inside = (beyond_m.max(axis=-1) < _AT_THE_WALL_M) & block.tracked
            self.entered_the_room.update(compress(block.names, is_inside.any(axis=0)))

    def _steps_s(self, block: PoseBlock) -> Array:
        """By the source's clock, which has no jitter, except across a restart."""
        last_t_s, last_source_s = self._last_times_s or (block.t_s[0], block.source_s[0])
        self._last_times_s = (block.t_s[-1], block.source_s[-1])
        arrival_s = np.diff(block.t_s, prepend=last_t_s)
        source_s = np.diff(block.source_s, prepend=last_source_s)
        is_steady = (source_s >= 0) & (np.abs(source_s - arrival_s) < _TIMELINE_BREAK_S)
        return np.where(is_steady, source_s, np.maximum(arrival_s, 0.0))

    @property
    def _up_axes(self) -> list[FileUpAxis]:
        source = self.recording.source
        if source.up_axis_is_certain:
            return [source.up_axis]
        return self._evidence.candidates(source.may_be_z_down)

    @property
    def likely_up_axis(self) -> FileUpAxis | None:
        return axes[0] if len(axes := self._up_axes) == 1 else None

    @property
    def _up_axis_doubt(self) -> str | None:
        source, axes = self.recording.source, self._up_axes
        if not axes or source.up_axis in axes:
            return None
        fix = "record again with that mocap.up_axis" if source.is_converted else None
        below = ", which puts it below the floor" if self._evidence.bodies_below_the_floor() else ""
        suggested = " or ".join("-z (z down, as in NED)" if a == "-z" else a for a in axes)
        return (
            f"it was read with {source.up_axis} up{below}, but its poses suggest {suggested}: "
            f"{fix or 'say which with ' + option('up_axis')}"
        )

    def require_up_axis(self) -> None:
        """Before anything flies on it. Doubt about a stated axis is only a note."""
        if self.recording.source.up_axis_is_assumed and self._up_axis_doubt:
            raise UserError(f"{self.recording.path}: {self._up_axis_doubt}")

    @property
    def notes(self) -> list[str]:
        notes = list(self.recording.source.notes)
        if doubt := self._up_axis_doubt:
            notes.append(doubt)
        elif below := self._evidence.bodies_below_the_floor():
            note = f"below the floor: {', '.join(map(repr, below))}. Check the origin"
            source = self.recording.source
            if not (source.up_axis_is_certain or source.is_converted):
                note += f", and the up axis (-z for z down) with {option('up_axis')}"
            notes.append(note)
        return notes + list(self._doubts())

    def _doubts(self) -> Iterator[str]:
        """Rates, sizes and motions that no room has."""
        source, period_s = self.recording.source, self.period_s
        if period_s and source.time_unit and not self._is_a_likely_period(period_s):
            written = period_s / SECONDS_PER[source.time_unit]
            fit = [u for u, s in SECONDS_PER.items() if _CAMERAS_S[0] < written * s < _CAMERAS_S[1]]
            guess = (
                f"If the times are in {fit[0]}, say so" if fit else "Check the unit of the times"
            )
            yield (
                f"no cameras run at {1 / period_s:.3g} Hz. {guess} with {option('time_unit')}. "
                f"If they count frames, give the step with {option('time_step_s')}"
            )
        corners_m = [
            abs(m) for b in self.bodies.values() for m in (b.min_m or []) + (b.max_m or [])
        ]
        reach_m = max(corners_m, default=0.0)
        is_tiny = 0 < reach_m < _SMALLEST_ROOM_M and source.length_unit != "m"
        if source.length_unit and (reach_m > _LARGEST_ROOM_M or is_tiny):
            yield (
                f"read in {source.length_unit}, the positions reach {reach_m:.4g} m from the "
                f"origin, unlike any room's: check their unit with {option('length_unit')}"
            )
        elif restless := [n for n, b in self.bodies.items() if b.jumps > max(b.tracked / 2, 2)]:
            yield (
                f"jumps in most frames: {', '.join(map(repr, restless))}. The poses may be those "
                "of several bodies, or in another unit"
            )

    def _is_a_likely_period(self, period_s: float) -> bool:
        """A few points that somebody wrote may be seconds apart."""
        longest_s = _SLOWEST_S if self.frames > _FEW_POINTS else _LONGEST_LEG_S
        return _CAMERAS_S[0] < period_s < longest_s

    def as_json(self) -> dict[str, Any]:
        return {
            "format": self.recording.source.format,
            "frames": self.frames,
            "duration_s": self.duration_s,
            "rate_hz": 1 / self.period_s if self.period_s else None,
            "missing_frames": self.missing_frames,
            "longest_silence_s": self.longest_silence_s,
            "up_axis": self.recording.source.up_axis,
            "likely_up_axis": self.likely_up_axis,
            "notes": self.notes,
            "bodies": {name: asdict(body) for name, body in self.bodies.items()},
        }
