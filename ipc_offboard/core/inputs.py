"""What the world tells the pipeline.

Every `t_s` is on the flight's own monotonic clock, at arrival. Vectors are in the room frame and
rates in the body frame. Nobody writes to a record's arrays once it is made.
"""

from dataclasses import dataclass
from enum import StrEnum

from ipc_offboard.core.arrays import Array, Mask


@dataclass(frozen=True, slots=True)
class MocapFrame:
    """Every rigid body of one frame. The pose of an untracked body is not a measurement."""

    t_s: float
    number: int
    source_s: float  # on the server's or the log's timeline, which may restart
    latency_s: float  # from exposure to arrival; 0 where the source does not tell
    names: tuple[str, ...]
    positions_m: Array
    quaternions_wxyz: Array
    tracked: Mask


@dataclass(frozen=True, slots=True)
class VehicleState:
    """The autopilot's odometry."""

    t_s: float
    source_s: float  # on the autopilot's clock: free of the link's jitter, good for differences
    position_m: Array
    velocity_m_s: Array
    quaternion_wxyz: Array
    rates_rad_s: Array
    reset_count: int = 0


@dataclass(frozen=True, slots=True)
class ImuSample:
    """For calibration only: no flight takes it."""

    t_s: float
    source_s: float
    rates_rad_s: Array
    specific_force_m_s2: Array  # body frame; gravity reads as upward


class Mode(StrEnum):
    TAKEOFF = "takeoff"
    HOLD = "hold"
    OFFBOARD = "offboard"
    LAND = "land"
    DESCEND = "descend"  # PX4's landing without a position estimate
    RETURN = "return"
    PILOT = "pilot"  # any mode flown by stick
    OTHER = "other"


@dataclass(frozen=True, slots=True)
class AutopilotStatus:
    """Made at each heartbeat."""

    t_s: float
    armed: bool
    mode: Mode
    in_air: bool
    battery_fraction: float | None
    failsafe: bool = False  # the autopilot chose this mode itself
    killed: bool = False  # the motors are stopped, though it may still be armed


@dataclass(frozen=True, slots=True)
class AutopilotThrottle:
    """The normalised thrust that the autopilot is asking of its motors."""

    t_s: float
    throttle: float


@dataclass(frozen=True, slots=True)
class ObstacleSighting:
    """An obstacle reported by an outside perception module, which saw it at `t_s - latency_s`."""

    t_s: float
    latency_s: float
    name: str
    position_m: Array
    semi_axes_m: Array
    is_column: bool = False
    noise_m: float | None = None  # standard deviation on each axis; None: learnt from the reports


class Wish(StrEnum):
    HOLD = "hold"
    RESUME = "resume"
    LAND = "land"
    GOTO = "goto"


@dataclass(frozen=True, slots=True)
class OperatorRequest:
    t_s: float
    wish: Wish
    source: str  # for people to read: "keyboard", "MQTT", "SIGTERM"
    position_m: Array | None = None
    request_id: str = ""


class Part(StrEnum):
    TASK = "task"
    AUTOPILOT_COMMAND = "autopilot_command"
    AUTOPILOT_LINK = "autopilot_link"
    AUTOPILOT_DELAY = "autopilot_delay"
    MOCAP = "mocap"  # frames arrive, and are rejected
    OBSTACLE_FEED = "obstacle_feed"
    RECORDER = "recorder"  # its disk
    LISTENER = "listener"  # the recorder, a display or MQTT: the flight goes on
    HOVER_THROTTLE = "hover_throttle"  # PX4's is wrong, and cannot be put right in flight
    BROKER = "broker"  # for people only: the flight goes on


@dataclass(frozen=True, slots=True)
class Trouble:
    """A part of the application failed or, with `cleared`, works again."""

    t_s: float
    part: Part
    text: str
    cleared: bool = False


@dataclass(frozen=True, slots=True)
class Clock:
    """Time has passed: the mission and the supervisor take a step."""

    t_s: float
