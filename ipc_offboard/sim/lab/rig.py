"""What the lab needs of a room with an autopilot in it, whichever autopilot that is."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ipc_offboard.core import frames, quaternion
from ipc_offboard.core.inputs import MocapFrame, Mode
from ipc_offboard.core.outputs import VisionPose
from ipc_offboard.sim.lab.mavlink_port import Message
from ipc_offboard.sim.room import Room

# Of the 20 ms from state to motor command, what passes anyway in sockets and until the next tick.
REAL_DELAY_S = 0.006


@dataclass(slots=True)
class Observed:
    """The autopilot, as the truth log tells of it. Times are on `time.monotonic()`."""

    armed: bool = False
    mode: Mode = Mode.OTHER
    setpoint_s: float | None = None
    vision: VisionPose | None = None

    def note(self, message: Message) -> None:
        """Look at a message on its way to the autopilot."""
        if message.get_type() == "SET_ATTITUDE_TARGET":
            self.setpoint_s = time.monotonic()
        elif message.get_type() == "VISION_POSITION_ESTIMATE":
            self.vision = _vision_pose(message)


class Rig(Protocol):
    room: Room
    observed: Observed
    readers: dict[int, Callable[[], None]]  # by file descriptor: what to call when it has data

    @property
    def is_ready(self) -> bool:
        """Whether the autopilot would answer."""

    @property
    def scene_may_start(self) -> bool:
        """Whether motions that have a beginning should have begun."""

    @property
    def next_due_s(self) -> float:
        """The room's time at which there is next something to send."""

    def advance(self, until_s: float) -> list[MocapFrame]:
        """Run the room toward a time, and give the frames that have arrived."""

    def inject(self, text: str) -> str:
        """Start a fault, and give its name."""


def _vision_pose(message: Message) -> VisionPose:
    angles = (message.yaw, message.pitch, message.roll)
    attitude = quaternion.identity()
    for axis, angle_rad in zip((3, 2, 1), angles, strict=True):
        half_rad = angle_rad / 2 if math.isfinite(angle_rad) else math.nan
        turn = np.array([math.cos(half_rad), 0.0, 0.0, 0.0])
        turn[axis] = math.sin(half_rad)
        attitude = quaternion.multiply(attitude, turn)
    position_m = frames.enu_from_ned(np.array([message.x, message.y, message.z]))
    return VisionPose(time.monotonic(), position_m, frames.attitude_enu_from_ned(attitude))
