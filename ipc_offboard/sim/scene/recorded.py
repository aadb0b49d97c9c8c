"""A recording as the scene: its bodies are the obstacles, and its first frame is scene time 0."""

import math
from bisect import bisect_right

import numpy as np

from ipc_offboard.recordings.pose_block import PoseBlock
from ipc_offboard.recordings.replay import Replay
from ipc_offboard.sim.scene.scripted import Body

_BRIDGED_S = 0.5  # across a longer gap nobody knows where a moving body was
_SEEN_PERIODS = 2.5
_KEPT_S = 2.0
_AT_REST_M_S = 0.2
_SPEED_WINDOW_S = 0.1
_ABSENT = Body((0.0, 0.0, 0.0), tracked=False, present=False)


class _Course:
    """One body's tracked poses near the present."""

    def __init__(self) -> None:
        self.times_s: list[float] = []
        self.poses: list[list[float]] = []

    def forget_before(self, t_s: float) -> None:
        last = max(bisect_right(self.times_s, t_s) - 1, 0)
        if self.times_s:
            first = max(bisect_right(self.times_s, self.times_s[last] - _SPEED_WINDOW_S) - 1, 0)
            del self.times_s[:first], self.poses[:first]

    def at(self, t_s: float, period_s: float) -> Body:
        index = bisect_right(self.times_s, t_s) - 1
        if index < 0:
            return _ABSENT
        since_s = t_s - self.times_s[index]
        x, y, z, qw, qx, qy, qz = self.poses[index]
        is_last = index + 1 == len(self.times_s)
        gap_s = math.inf if is_last else self.times_s[index + 1] - self.times_s[index]
        if gap_s <= max(_BRIDGED_S, _SEEN_PERIODS * period_s):
            share, (next_x, next_y, next_z, *_) = since_s / gap_s, self.poses[index + 1]
            x, y, z = x + share * (next_x - x), y + share * (next_y - y), z + share * (next_z - z)
            is_seen = gap_s <= _SEEN_PERIODS * period_s or since_s == 0
            return Body((x, y, z), (qw, qx, qy, qz), tracked=is_seen)
        is_seen = since_s == 0
        return Body((x, y, z), (qw, qx, qy, qz), is_seen, is_seen or self._was_at_rest(index))

    def _was_at_rest(self, index: int) -> bool:
        earlier = max(bisect_right(self.times_s, self.times_s[index] - _SPEED_WINDOW_S) - 1, 0)
        moved_m = math.dist(self.poses[earlier][:3], self.poses[index][:3])
        return moved_m <= _AT_REST_M_S * (self.times_s[index] - self.times_s[earlier])


class RecordedScene:
    """Before the first frame and after the last, the bodies stand as those frames show them.

    Where the log lost a body, the cameras lose it too. It can still be hit if the gap is short or
    it was at rest. Only a few seconds of the log are in memory.
    """

    def __init__(self, replay: Replay) -> None:
        self.names = replay.obstacle_bodies
        self._recording = replay.recording
        source, renamed = replay.recording.source, replay.recording.renamed
        slower_s = {renamed.get(name, name): each for name, each in source.slower_periods_s.items()}
        self._periods_s = [slower_s.get(name, replay.period_s) for name in self.names]
        self._rewind()

    def _rewind(self) -> None:
        self._blocks = (block for block in self._recording.blocks() if len(block))
        self._courses = {name: _Course() for name in self.names}
        self._origin_s: float | None = None
        self._read_s: float = -math.inf
        self._forgotten_s: float = -math.inf

    def at(self, scene_s: float, periodic_s: float) -> list[Body]:
        scene_s = max(scene_s, 0.0)
        if scene_s < self._forgotten_s:
            self._rewind()
        while self._read_s <= scene_s + max(
            _BRIDGED_S, _SEEN_PERIODS * max(self._periods_s, default=0)
        ):
            if (block := next(self._blocks, None)) is None:
                break
            self._forgotten_s = max(min(scene_s, self._read_s) - _KEPT_S, self._forgotten_s)
            self._take(block)
        t_s = min(scene_s, self._read_s)
        return [
            course.at(t_s, period_s)
            for course, period_s in zip(self._courses.values(), self._periods_s, strict=True)
        ]

    def _take(self, block: PoseBlock) -> None:
        exposures_s = block.t_s - block.latency_s
        if self._origin_s is None:
            self._origin_s = float(exposures_s[0])
        newest_s = np.maximum.accumulate(np.append(self._read_s, exposures_s - self._origin_s))
        times_s, is_new = newest_s[1:], newest_s[1:] > newest_s[:-1]
        poses = np.concatenate([block.positions_m, block.quaternions_wxyz], axis=-1)
        for column, name in enumerate(block.names):
            if course := self._courses.get(name):
                course.forget_before(self._forgotten_s)
                seen = is_new & block.tracked[:, column]
                course.times_s += times_s[seen].tolist()
                course.poses += poses[seen, column].tolist()
        self._read_s = float(newest_s[-1])
