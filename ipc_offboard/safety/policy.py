"""The faults, which of them are present, and what the supervisor does about each, and how soon."""

from enum import IntEnum, StrEnum, auto
from typing import NamedTuple

SILENT_S = 0.05


class Response(IntEnum):
    """In order of severity. From `DESCEND` on there is no way back."""

    NONE = auto()
    CARRY_ON = auto()  # along the last plan if need be; only tell the operator
    BRAKE = auto()  # hover until the fault clears, then go on
    DESCEND = auto()  # land here under our control, avoiding obstacles
    HOLD = auto()  # hand to the autopilot's Hold, then to its Land
    LAND = auto()  # hand to the autopilot's Land
    RELEASE = auto()  # the vehicle is someone else's: ask nothing of it again


class Fault(StrEnum):
    """Each is also the name of its event. `monitor` tells when one is present."""

    MOCAP_LOST = auto()
    ODOMETRY_LOST = auto()
    STATUS_LOST = auto()
    LINK_LOST = auto()
    LINK_SLOW = auto()
    BODY_WRONG = auto()
    NOSE_WRONG = auto()
    ESTIMATE_JUMPED = auto()
    ESTIMATE_WRONG = auto()
    SOLVER_FAILING = auto()
    NO_COMMAND = auto()
    CONTROL_SLOW = auto()
    SETPOINTS_STOPPED = auto()
    TASK_FAILED = auto()
    OFF_PLAN = auto()
    AT_WALL = auto()
    OUTSIDE_ROOM = auto()
    TILTED = auto()
    TIPPED_OVER = auto()
    OSCILLATING = auto()
    THRUST_SATURATED = auto()
    SINKING = auto()
    HOVER_THROTTLE_WRONG = auto()
    BATTERY_LOW = auto()
    BATTERY_EMPTY = auto()
    OBSTACLE_HIDDEN = auto()
    OBSTACLE_FEED_LOST = auto()
    OBSTACLE_FEED_NEEDED = auto()
    RECORDER_FAILING = auto()
    AUTOPILOT_LANDING = auto()
    AUTOPILOT_FAILSAFE = auto()
    AUTOPILOT_LEAVING = auto()
    PILOT_TOOK_OVER = auto()
    KILLED = auto()


class Rule(NamedTuple):
    fault: Fault
    after_s: float  # for how long the fault has lasted
    response: Response


# fmt: off
POLICY = (
    Rule(Fault.MOCAP_LOST,           0.10, Response.CARRY_ON),
    Rule(Fault.MOCAP_LOST,           0.35, Response.LAND),
    Rule(Fault.ODOMETRY_LOST,        0.20, Response.LAND),
    Rule(Fault.STATUS_LOST,          2.50, Response.HOLD),
    Rule(Fault.LINK_LOST,            0.00, Response.LAND),
    Rule(Fault.LINK_SLOW,            0.00, Response.LAND),
    Rule(Fault.BODY_WRONG,           0.00, Response.LAND),
    Rule(Fault.NOSE_WRONG,           0.00, Response.LAND),
    Rule(Fault.ESTIMATE_JUMPED,      0.00, Response.DESCEND),
    Rule(Fault.ESTIMATE_WRONG,       0.50, Response.LAND),
    Rule(Fault.SOLVER_FAILING,       0.00, Response.CARRY_ON),
    Rule(Fault.SOLVER_FAILING,       0.24, Response.HOLD),
    Rule(Fault.NO_COMMAND,           0.12, Response.HOLD),
    Rule(Fault.CONTROL_SLOW,         0.15, Response.BRAKE),
    Rule(Fault.CONTROL_SLOW,         1.00, Response.HOLD),
    Rule(Fault.SETPOINTS_STOPPED,    0.14, Response.HOLD),
    Rule(Fault.TASK_FAILED,          0.00, Response.HOLD),
    Rule(Fault.OFF_PLAN,             0.70, Response.BRAKE),
    Rule(Fault.OFF_PLAN,             1.50, Response.HOLD),
    Rule(Fault.AT_WALL,              0.10, Response.BRAKE),
    Rule(Fault.AT_WALL,              3.00, Response.LAND),
    Rule(Fault.OUTSIDE_ROOM,         0.10, Response.LAND),
    Rule(Fault.TILTED,               0.25, Response.BRAKE),
    Rule(Fault.TILTED,               0.50, Response.LAND),
    Rule(Fault.TIPPED_OVER,          0.00, Response.BRAKE),
    Rule(Fault.OSCILLATING,          2.00, Response.HOLD),
    Rule(Fault.THRUST_SATURATED,     2.00, Response.DESCEND),
    Rule(Fault.SINKING,              0.30, Response.HOLD),
    Rule(Fault.HOVER_THROTTLE_WRONG, 0.00, Response.DESCEND),
    Rule(Fault.BATTERY_LOW,          1.00, Response.DESCEND),
    Rule(Fault.BATTERY_EMPTY,        1.00, Response.LAND),
    Rule(Fault.OBSTACLE_HIDDEN,      0.50, Response.CARRY_ON),
    Rule(Fault.OBSTACLE_FEED_LOST,   0.00, Response.CARRY_ON),
    Rule(Fault.OBSTACLE_FEED_NEEDED, 0.00, Response.BRAKE),
    Rule(Fault.OBSTACLE_FEED_NEEDED, 10.0, Response.DESCEND),
    Rule(Fault.RECORDER_FAILING,     0.00, Response.CARRY_ON),
    Rule(Fault.AUTOPILOT_LANDING,    0.00, Response.LAND),
    Rule(Fault.AUTOPILOT_FAILSAFE,   0.00, Response.HOLD),
    Rule(Fault.AUTOPILOT_LEAVING,    0.00, Response.LAND),
    Rule(Fault.PILOT_TOOK_OVER,      0.00, Response.RELEASE),
    Rule(Fault.KILLED,               0.00, Response.RELEASE),
)
# fmt: on

# Before a hand-over we brake, unless the fault is in our own steering or it has had its chance.
UNFIT_TO_BRAKE = {
    Fault.LINK_SLOW,
    Fault.OFF_PLAN,
    Fault.AT_WALL,
    Fault.TILTED,
    Fault.OSCILLATING,
    Fault.SINKING,
}
# Before it lands, PX4 is sent to clear floor, unless it cannot hear us, fly there, or wait.
UNFIT_TO_MOVE = {
    Fault.LINK_LOST,
    Fault.LINK_SLOW,
    Fault.BODY_WRONG,
    Fault.NOSE_WRONG,
    Fault.ESTIMATE_WRONG,
    Fault.OUTSIDE_ROOM,
    Fault.AUTOPILOT_LEAVING,
}

BRAKE_AT_LEAST_S = 2.0
BRAKES_BEFORE_DESCENT = 3  # ... within `BRAKE_MEMORY_S`
BRAKE_MEMORY_S = 60.0


class Finding(NamedTuple):
    since_s: float
    text: str


class Findings(dict[Fault, Finding]):
    def note(self, fault: Fault, present: bool, now_s: float, text: str) -> None:
        if not present:
            self.pop(fault, None)
        elif fault not in self:
            self[fault] = Finding(now_s, text)

    def note_silence(self, fault: Fault, now_s: float, last_s: float, text: str) -> None:
        """A fault that dates from the last message."""
        if now_s - last_s > SILENT_S:
            self[fault] = Finding(last_s, text)
        else:
            self.pop(fault, None)
