"""The poses in ROS messages, and the tree of tf frames."""

import math
import re
from collections.abc import Iterator
from functools import lru_cache
from typing import Any, NamedTuple

from ipc_offboard.core import quaternion
from ipc_offboard.recordings.pose_block import MAX_BODIES

# In the order in which they are trusted to be the cameras' own.
POSE_TYPES = (
    "NamedPoseArray",
    "NamedPoseArrayV2",
    "RigidBodies",
    "PoseStamped",
    "TransformStamped",
    "PoseWithCovarianceStamped",
    "Odometry",
    "Pose",
    "TFMessage",
    "tfMessage",
)
_MAX_DEPTH = 64
_NO_BODY = re.compile(
    r"(pose|odom|odometry|transform|ground_?(truth|pose))(_?(stamped|cov|raw))?|field|tf|mavros"
    r"|(local|global)_position|vision_pose|local|base_link|mocap|vicon|vrpn|optitrack|qualisys",
    re.IGNORECASE,
)


class Stream(NamedTuple):
    """Where one body's poses come from."""

    origin: str  # a topic, or a frame of tf
    name: str  # empty if nothing names the body
    rank: int = 0  # of two streams of one body, the lower is taken


class Sample(NamedTuple):
    stream: Stream
    arrival_s: float
    stamp_s: float  # NaN or 0 without one
    number: float  # NaN without one
    pose: tuple[float, ...]  # x, y, z, qw, qx, qy, qz
    frame_id: str = ""


@lru_cache(maxsize=1024)
def natural_name(path: str) -> str:
    """`drone` for /vrpn_client_node/drone/pose, /vicon/drone/drone or drone/base_link."""
    parts = [part for part in path.split("/") if part]
    telling = [part for part in parts if not _NO_BODY.fullmatch(part)]
    return telling[-1] if telling else "/".join(parts)


class PoseMessages:
    """A tf frame's pose is given in the root of its tree, by its ancestors' newest poses."""

    def __init__(self) -> None:
        self._parents: dict[str, str] = {}
        self._links: dict[str, tuple[float, ...]] = {}
        self._static: set[str] = set()

    def rewind(self) -> None:
        """The tree's shape and its static links hold from the start, whenever they were sent."""
        self._links = {child: self._links[child] for child in self._static}

    def samples(self, topic: str, kind: str, arrival_s: float, message: Any) -> Iterator[Sample]:
        rank = POSE_TYPES.index(kind)
        if kind.lower() == "tfmessage":
            yield from self._tf(topic, rank, arrival_s, message.transforms)
        elif kind.startswith("NamedPoseArray"):
            for each in message.poses:
                stream = Stream(f"{topic}/{each.name}", each.name, rank)
                yield _sample(stream, arrival_s, message, _pose(each.pose))
        elif kind == "RigidBodies":
            for each in message.rigidbodies:
                stream = Stream(f"{topic}/{each.rigid_body_name}", each.rigid_body_name, rank)
                sample = _sample(stream, arrival_s, message, _pose(each.pose))
                yield sample._replace(number=message.frame_number)
        else:
            yield _sample(
                Stream(topic, natural_name(topic), rank), arrival_s, message, _pose(message)
            )

    def _tf(self, topic: str, rank: int, arrival_s: float, transforms: Any) -> Iterator[Sample]:
        is_static = topic.endswith("tf_static")
        for each in transforms:
            child = each.child_frame_id.strip("/")
            if child in self._parents or len(self._parents) <= 2 * MAX_BODIES:
                self._parents[child] = each.header.frame_id.strip("/")
                self._links[child] = _pose(each)
                self._static |= {child} if is_static else set()
        for each in () if is_static else transforms:
            child = each.child_frame_id.strip("/")
            if placed := self._in_root(child):
                stream = Stream(f"{topic}/{child}", natural_name(child), rank)
                sample = _sample(stream, arrival_s, each, placed[1])
                yield sample._replace(number=math.nan, frame_id=placed[0])

    def _in_root(self, frame: str) -> tuple[str, tuple[float, ...]] | None:
        pose = None
        for _ in range(_MAX_DEPTH):
            if frame not in self._parents:
                return (frame, pose) if pose else None
            if (link := self._links.get(frame)) is None:
                return None
            pose, frame = quaternion.compose(link, pose) if pose else link, self._parents[frame]
        return None


def _sample(stream: Stream, arrival_s: float, message: Any, pose: tuple[float, ...]) -> Sample:
    if (header := getattr(message, "header", None)) is None:
        return Sample(stream, arrival_s, math.nan, math.nan, pose)
    stamp_s, number = (
        header.stamp.sec + 1e-9 * header.stamp.nanosec,
        getattr(header, "seq", math.nan),
    )
    return Sample(stream, arrival_s, stamp_s, number, pose, header.frame_id)


def _pose(message: Any) -> tuple[float, ...]:
    while hasattr(message, "pose"):
        message = message.pose
    if hasattr(message, "transform"):
        at, turn = message.transform.translation, message.transform.rotation
    else:
        at, turn = message.position, message.orientation
    is_position_only = not any((turn.w, turn.x, turn.y, turn.z)) or math.isnan(turn.w)
    if is_position_only:  # as Crazyswarm2 gives a vehicle with one marker
        return (at.x, at.y, at.z, 1.0, 0.0, 0.0, 0.0)
    return (at.x, at.y, at.z, turn.w, turn.x, turn.y, turn.z)
