"""One pose of one body, as a ROS message gives it."""

import re
from functools import lru_cache
from typing import NamedTuple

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
