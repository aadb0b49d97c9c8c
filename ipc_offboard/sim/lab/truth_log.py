"""What really happened in the lab: JSON lines, the first of which names the format."""

import json
import math
from pathlib import Path
from typing import Any, NamedTuple

from ipc_offboard.core.errors import UserError

HEADER = {"format": "ipc-offboard truth", "version": 1}
_TAIL_BYTES = 8192


class TruthSample(NamedTuple):
    """Times are on `time.monotonic()`, which all processes of a computer share."""

    t_s: float
    position_m: list[float]
    velocity_m_s: list[float]
    quaternion_wxyz: list[float]
    rates_rad_s: list[float]
    on_ground: bool
    armed: bool
    mode: str
    separation: float | None  # from the nearest obstacle, as the summary's
    collision: str | None  # what the vehicle is touching, or has crashed into
    faults: list[str]  # injected since the sample before
    setpoint_s: float | None  # when the autopilot last got one
    vision_s: float | None  # when it last got a pose, and that pose
    vision_position_m: list[float] | None
    vision_quaternion_wxyz: list[float] | None
    gap_m: float | None = None  # to the nearest obstacle: the least since the sample before
    nearest: dict[str, Any] | None = None  # that obstacle's name, shape, size and pose
    simulated_s: float | None = None  # the room's own time, which in Gazebo is also PX4's

    @property
    def speed_m_s(self) -> float:
        return math.hypot(*self.velocity_m_s)


def vehicles_file(path: Path | None, vehicle: str) -> Path | None:
    """In a lab of several vehicles each has a file of its own, such as truth-left.jsonl."""
    return path and path.with_stem(f"{path.stem}-{vehicle}")


def read_latest_truth(path: Path) -> TruthSample | None:
    """Quick however long the log is, for a program that waits for a moment."""
    with path.open("rb") as file:
        file.seek(max(0, path.stat().st_size - _TAIL_BYTES))
        whole_lines = file.read().split(b"\n")[1:-1]
    return TruthSample(**json.loads(whole_lines[-1])) if whole_lines else None


def read_truth(path: Path) -> list[TruthSample]:
    """Also while the lab is still writing."""
    lines = path.read_text().split("\n")[:-1]
    if lines[:1] != [json.dumps(HEADER)]:
        raise UserError(f"{path} is not a truth log of this version: write it with lab --truth")
    return [TruthSample(**json.loads(line)) for line in lines[1:]]
