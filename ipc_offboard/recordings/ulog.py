"""PX4's own log, through `pyulog`: its topics, its messages, and the vehicle's poses."""

import io
import math
import re
from collections.abc import Iterable, Iterator
from contextlib import redirect_stdout, suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np
from pyulog import ULog
from pyulog.px4_events import PX4Events

from ipc_offboard.config.mocap import FileUpAxis
from ipc_offboard.core.arrays import Array, Mask
from ipc_offboard.core.errors import UserError
from ipc_offboard.recordings.ros.messages import Sample, Stream

ESTIMATE = "vehicle_local_position"
_POSE_TOPICS = {
    ESTIMATE: "PX4's estimate",
    "vehicle_odometry": "PX4's estimate",
    "vehicle_mocap_odometry": "what PX4 was sent",
    "vehicle_visual_odometry": "what PX4 was sent",
}
_NOT_LOGGED = f"it has no {ESTIMATE}, which PX4 logs if bit 0 of SDLOG_PROFILE is set"
_ATTITUDE = "vehicle_attitude"
_QUATERNION = [f"q[{n}]" for n in range(4)]
_LONGEST_DELAY_S = 1.0  # from a measurement to its publication
_COLOUR_CODE = re.compile(r"\x1b\[[\d;]*m")
_ROWS_AT_ONCE = 1000


class Px4Message(NamedTuple):
    t_s: float
    level: str
    text: str


class Ulog:
    """Times are seconds since PX4 started. Only the topics that are named are kept in memory."""

    def __init__(self, path: Path, topics: Iterable[str]) -> None:
        try:
            # pyulog prints its complaints, which would spoil a command's output.
            with path.open("rb") as file, redirect_stdout(io.StringIO()):
                self._log = ULog(file, list(topics))
        except OSError as error:
            raise UserError(f"cannot read {path}: {error.strerror}") from None
        except Exception as error:  # damage shows as whatever pyulog trips over
            cause = str(error)[:200] or type(error).__name__
            raise UserError(f"cannot read {path} as a ULog ({cause}): copy it again") from None
        self._topics = {(each.name, each.multi_id): each.data for each in self._log.data_list}
        self.notes = ["parts of the log are damaged, and are left out"] * self._log.file_corruption
        if dropouts := self._log.dropouts:
            lost_s = sum(each.duration for each in dropouts) / 1e3
            self.notes.append(f"PX4's logger fell behind {len(dropouts)} times, for {lost_s:.2f} s")

    def fields(self, topic: str, instance: int = 0) -> list[str]:
        return list(self._topics.get((topic, instance), ()))

    def columns(self, topic: str, *fields: str, instance: int = 0) -> tuple[Array, Array] | None:
        """Rising times, and a row of these fields for each. None if the log lacks any of them."""
        data = self._topics.get((topic, instance), {})
        if not {"timestamp", *fields} <= data.keys():
            return None
        t_s = data["timestamp"] * 1e-6
        sampled_s = data.get("timestamp_sample", data["timestamp"]) * 1e-6
        is_sampled = np.median(np.abs(t_s - sampled_s)) < _LONGEST_DELAY_S
        t_s = sampled_s if is_sampled else t_s
        with np.errstate(invalid="ignore"):
            values = np.column_stack([data[field].astype(float) for field in fields])
        t_s, rows = np.unique(t_s, return_index=True)
        return t_s, values[rows]

    def poses(self, topic: str) -> tuple[Array, Array] | None:
        """Times, and rows of north, east, down and a quaternion. Valid or not."""
        found = self.columns(topic, "x", "y", "z")
        found = found or self.columns(topic, *(f"position[{n}]" for n in range(3)))
        if not found:
            return None
        t_s, positions_m = found
        attitudes = np.tile([1.0, 0, 0, 0], (len(t_s), 1))
        if turned := self.columns(topic, *_QUATERNION) or self.columns(_ATTITUDE, *_QUATERNION):
            attitudes = _interpolated(t_s, *turned, attitudes)
        return t_s, np.hstack([positions_m, attitudes])

    def messages(self) -> list[Px4Message]:
        """Its texts and, if the topic `event` was read and the log can spell them, its events."""
        texts = [*self._log.logged_messages]
        texts += [each for tagged in self._log.logged_messages_tagged.values() for each in tagged]
        events = []
        with suppress(Exception), redirect_stdout(io.StringIO()):  # damaged definitions
            reader = PX4Events()
            reader.set_default_json_definitions_cb(lambda _: None)  # or it would download them
            events = [it for it in reader.get_logged_events(self._log) if "[Unknown" not in it[2]]
        # A text that ends in a tab is sent as an event too.
        texts = [each for each in texts if not (events and each.message.endswith("\t"))]
        events += [(each.timestamp, each.log_level_str(), each.message) for each in texts]
        return sorted(
            Px4Message(us * 1e-6, level.lower(), _COLOUR_CODE.sub("", text).strip())
            for us, level, text in events
        )


def _interpolated(t_s: Array, known_s: Array, quaternions: Array, fallback: Array) -> Array:
    is_known = np.abs(np.linalg.norm(quaternions.clip(-2, 2), axis=1) - 1) < 0.1
    if not is_known.any():
        return fallback
    known_s, quaternions = known_s[is_known], quaternions[is_known]
    flips = np.cumsum((quaternions[1:] * quaternions[:-1]).sum(axis=1) < 0)
    quaternions[1:] *= np.where(flips % 2, -1.0, 1.0)[:, None]
    between = np.column_stack([np.interp(t_s, known_s, part) for part in quaternions.T])
    return np.asarray(between / np.linalg.norm(between, axis=1, keepdims=True))


def _is_valid(log: Ulog, topic: str, poses: Array) -> Mask:
    flags = log.columns(topic, "xy_valid", "z_valid")
    return np.asarray(np.isfinite(poses).all(axis=1) & (flags[1].all(axis=1) if flags else True))


class UlogPoses:
    """A `SampleFile` of one body: PX4's estimate or, if logged more often, what mocap sent it."""

    format = "ULog"
    is_a_table, states_metres = False, True
    up_axis: FileUpAxis | None = "-z"
    time_unit: str | None = None

    def __init__(self, path: Path) -> None:
        log = Ulog(path, [*_POSE_TOPICS, _ATTITUDE])
        found = {topic: poses for topic in _POSE_TOPICS if (poses := log.poses(topic))}
        valid = {name: _is_valid(log, name, rows) for name, (_, rows) in found.items()}
        if not found:
            raise UserError(f"{path} holds no poses: {'; '.join([_NOT_LOGGED, *log.notes])}")
        topic = max(valid, key=lambda name: valid[name].sum())
        self._t_s, self._poses = found[topic]
        self.notes = [f"the poses are {_POSE_TOPICS[topic]}, from {topic}", *log.notes]
        if valid[topic].any():
            self._poses[~valid[topic]] = math.nan
        else:
            self.notes.append("PX4 never held its position to be valid: do not trust x and y")
        if not {*log.fields(topic), *log.fields(_ATTITUDE)} >= {*_QUATERNION}:
            self.notes.append("no attitude was logged: read as level, and facing north")

    def samples(self) -> Iterator[Sample]:
        for at in range(0, len(self._t_s), _ROWS_AT_ONCE):
            rows = slice(at, at + _ROWS_AT_ONCE)
            for t_s, pose in zip(self._t_s[rows].tolist(), self._poses[rows].tolist(), strict=True):
                yield Sample(Stream("vehicle", ""), t_s, t_s, math.nan, tuple(pose))
