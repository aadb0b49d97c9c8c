"""What the pipeline tells the world. Times and frames are as in `inputs`."""

from dataclasses import dataclass
from enum import StrEnum

from ipc_offboard.core.arrays import Array
from ipc_offboard.core.estimates import VehicleEstimate
from ipc_offboard.core.inputs import OperatorRequest
from ipc_offboard.core.tracks import Tracks


class Phase(StrEnum):
    PREFLIGHT = "preflight"
    ARMING = "arming"
    TAKEOFF = "takeoff"
    LEARNING = "learning"  # the autopilot holds while the hover throttle is measured
    ENGAGING = "engaging"  # setpoints stream until Offboard is confirmed
    TRANSIT = "transit"
    MISSION = "mission"
    HOLDING = "holding"  # the controller hovers, or flies to an operator's point
    RETURNING = "returning"
    HANDED_OVER = "handed_over"  # the autopilot holds
    LANDING = "landing"
    ENDED = "ended"


class CommandSource(StrEnum):
    PLANNER = "planner"  # the NMPC
    PROPOSAL = "proposal"  # a user's own controller
    STOP = "stop"  # neither passed the stop check: a braking or backing manoeuvre
    ADJUSTED = "adjusted"  # a user's command, changed as little as passes the stop check
    NEAR_FLOOR = "near_floor"  # touchdown or lift-off
    IDLE = "idle"  # on the floor


@dataclass(frozen=True, slots=True)
class Solution:
    """One step of the controller."""

    solved: bool  # if not, the command comes from the last good plan
    thrust_n: float  # NaN when there is no plan left to follow
    rates_rad_s: Array
    torque_n_m: Array  # what those rates ask of the vehicle
    plan_t_s: Array
    plan_m: Array  # a position for each of `plan_t_s`
    reference_m: Array  # where the guidance is now
    stage_cost: float
    solve_ms: float
    source: CommandSource = CommandSource.PLANNER
    route_m: Array | None = None  # in a fleet: the way ahead, as a `PeerReport` has it


@dataclass(frozen=True, slots=True)
class Setpoint:
    """A command that has passed the guard."""

    t_s: float
    throttle: float
    thrust_n: float
    rates_rad_s: Array


@dataclass(frozen=True, slots=True)
class Tick:
    """One period of the control thread: what it saw, solved and sent."""

    t_s: float
    snapshot_number: int  # how many inputs the pipeline had taken; makes a replay exact
    phase: Phase
    mission_s: float  # progress along the reference; 0 before, and still while holding
    estimate: VehicleEstimate
    tracks: Tracks
    solution: Solution
    setpoint: Setpoint | None  # None: nothing was sent
    tick_ms: float
    mocap_age_ms: float  # from the newest frame's arrival to the end of the tick
    takeover: str = ""  # why a user's controller is overruled in this tick, if it is
    stands_in: bool = False  # made on the event loop, as the control thread gave no setpoint


@dataclass(frozen=True, slots=True)
class VisionPose:
    """A vehicle pose that has passed the gate, for the autopilot's estimator."""

    t_s: float
    position_m: Array
    quaternion_wxyz: Array
    reset_count: int = 0  # a new one makes the estimator jump to this pose


class Action(StrEnum):
    ARM = "arm"
    TAKEOFF = "takeoff"
    REPOSITION = "reposition"  # Hold, at another point
    OFFBOARD = "offboard"
    HOLD = "hold"
    LAND = "land"
    DISARM = "disarm"  # never forced: the autopilot refuses it in the air


@dataclass(frozen=True, slots=True)
class AutopilotRequest:
    t_s: float
    action: Action
    height_m: float | None = None  # room z, for a take-off
    position_m: Array | None = None  # for a reposition


@dataclass(frozen=True, slots=True)
class OperatorReply:
    t_s: float
    request: OperatorRequest
    accepted: bool
    text: str


@dataclass(frozen=True, slots=True)
class PhaseChange:
    """The first change to `Phase.MISSION` is time 0 of the trace."""

    t_s: float
    phase: Phase
    cause: str


@dataclass(frozen=True, slots=True)
class Event:
    """Something that a person should know: a supervisor transition, a warning, a notice."""

    t_s: float
    name: str  # a stable identifier, such as "mocap_lost"
    text: str
    warning: bool = True


# Names of the events between which a mission means to be at the floor: from the start of a descent
# to the end of the next take-off. The floor is then no gap or contact, and tracking is not judged.
LANDS_IN_MISSION, FLIES_AGAIN = "lands_in_mission", "flies_again"
# With `FLIES_AGAIN`, the answers to a script's request to land or take off.
STANDS_DISARMED, REQUEST_BLOCKED = "stands_disarmed", "request_blocked"
# The reference's time is up, and the vehicle is not yet within `ARRIVED_M` of its last point.
OVERTIME, ARRIVED_M = "overtime", 0.15
# In a fleet: it waits to take off, and it waits when its own mission is over.
AWAITS_TURN, AWAITS_FLEET = "awaits_turn", "awaits_fleet"


class Outcome(StrEnum):
    COMPLETED = "completed"
    COLLISION = "collision"
    SOLVER_FAILED = "solver_failed"
    ABORTED = "aborted"
    REFUSED = "refused"


@dataclass(frozen=True, slots=True)
class Ending:
    t_s: float
    outcome: Outcome
    reason: str  # in plain words
