"""Makes mocap frames of the poses that Gazebo publishes, as JSON. Free of I/O."""

import json
import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from ipc_offboard.config.mocap import MocapConfig
from ipc_offboard.core import quaternion
from ipc_offboard.core.inputs import MocapFrame
from ipc_offboard.links.mocap.link import in_room

_VEHICLE_LINK = "base_link"  # PX4's bridge takes its sensors from the link of this name
_DITHER_M = 1e-7  # a model at rest repeats its pose exactly, which the gate takes for frozen
_Pose = tuple[float, ...]  # x, y, z, qw, qx, qy, qz


class FrameMaker:
    """Of the `models`, a frame has those that have been in a message. Gazebo's z is up."""

    def __init__(self, config: MocapConfig, models: Iterable[str]) -> None:
        self._config = config.model_copy(update={"up_axis": "z"})
        self._models = frozenset(models)
        self._poses: dict[str, _Pose] = {}
        self._number, self._stamp_s = 0, math.nan

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(self._poses)

    def take(self, line: bytes, t_s: float) -> MocapFrame | None:
        """None while the world is paused. `ValueError` if the line is no such message."""
        try:
            message = json.loads(line)
            stamp = message["header"].get("stamp", {})
            stamp_s = int(stamp.get("sec", 0)) + 1e-9 * int(stamp.get("nsec", 0))
            seen = self._poses_in(message.get("pose", ()))
        except (KeyError, TypeError, AttributeError, OverflowError) as error:
            raise ValueError(error) from None
        self._poses |= seen
        if stamp_s == self._stamp_s:
            return None
        self._number, self._stamp_s, names = self._number + 1, stamp_s, self.names
        positions_m, attitudes = in_room(self._config, names, self._poses.values())
        positions_m += _DITHER_M * (self._number % 7)
        tracked = np.array([name in seen for name in names], bool)
        return MocapFrame(t_s, self._number, stamp_s, 0.0, names, positions_m, attitudes, tracked)

    def _poses_in(self, entities: list[dict[str, Any]]) -> dict[str, _Pose]:
        """Models come first. Then come their links, each relative to its model."""
        found: dict[str, dict[str, Any]] = {}
        for entity in entities:
            if entity.get("name") in self._models:
                found.setdefault(entity["name"], entity)
        poses = {name: _pose_of(entity) for name, entity in found.items()}
        vehicle = str(self._config.vehicle_body)
        if vehicle in found and not any(self._config.body_offset_m):
            own = found[vehicle]["id"]  # a model's links are numbered straight after it
            end = min((each["id"] for each in found.values() if each["id"] > own), default=math.inf)
            for entity in entities:
                if entity.get("name") == _VEHICLE_LINK and own < entity["id"] < end:
                    poses[vehicle] = quaternion.compose(poses[vehicle], _pose_of(entity))
                    break
        return poses


def _pose_of(entity: dict[str, Any]) -> _Pose:
    """The JSON leaves out what is zero."""
    position, attitude = entity.get("position", {}), entity.get("orientation", {})
    pose = (
        *(float(position.get(axis, 0)) for axis in "xyz"),
        *(float(attitude.get(axis, 0)) for axis in "wxyz"),
    )
    if not (math.isfinite(sum(pose)) and math.hypot(*pose[3:]) > 0.5):
        raise ValueError("not a pose")
    return pose
