"""What can be made to go wrong in the room."""

import difflib
import math
from enum import StrEnum, auto

from ipc_offboard.core.errors import UserError


class Fault(StrEnum):
    UNTRACKED = auto()
    FROZEN = auto()
    STREAM_GAP = auto()
    STREAM_STOP = auto()
    JUMP = auto()
    SWAP = auto()
    IDS_SWAP = auto()
    HALF_TURN = auto()
    SIGN_FLIP = auto()
    BURST = auto()
    REORDER = auto()
    DUPLICATE = auto()
    MOTIVE_RESTART = auto()
    GARBAGE = auto()
    FOREIGN_SENDER = auto()
    FRAMES_UNDECODABLE = auto()
    FRAMES_FROM_ELSEWHERE = auto()
    OBSTACLE_HIDDEN = auto()
    ODOMETRY_STOP = auto()
    ESTIMATOR_RESET = auto()
    LINK_DROP = auto()
    LINK_SLOWS = auto()
    MODE_REFUSED = auto()
    SHOVE = auto()
    TILT_UPSET = auto()
    WEAK_MOTORS = auto()
    LOW_BATTERY = auto()
    PILOT_TAKEOVER = auto()
    WIFI_DROPOUTS = auto()
    UNPLUG = auto()
    TIMESYNC_PARTNER = auto()
    TRANSMITTER_OFF = auto()
    THROTTLE_DOWN = auto()
    KILL_SWITCH = auto()
    HAND = auto()


OF_MOCAP = tuple(Fault)[: tuple(Fault).index(Fault.ODOMETRY_STOP)]  # they are listed first
NEED_A_TRANSMITTER = (Fault.TRANSMITTER_OFF, Fault.THROTTLE_DOWN, Fault.KILL_SWITCH)

# The others last, or end by themselves once they have had their effect.
_USUAL_DURATION_S = {
    Fault.STREAM_GAP: 0.15,
    Fault.JUMP: 0.1,
    Fault.SWAP: 0.1,
    Fault.IDS_SWAP: 3.0,
    Fault.HALF_TURN: 3 / 120,
    Fault.SIGN_FLIP: 2.0,
    Fault.BURST: 0.3,
    Fault.REORDER: 2.0,
    Fault.DUPLICATE: 2.0,
    Fault.MOTIVE_RESTART: 0.1,
    Fault.GARBAGE: 2.0,
    Fault.FOREIGN_SENDER: 2.0,
    Fault.OBSTACLE_HIDDEN: 2.0,
}


def parse_fault(text: str) -> tuple[Fault, float]:
    """A fault's name, and optionally after it how many seconds it lasts."""
    name, *rest = text.lower().replace("-", "_").split() or [""]
    try:
        fault = Fault(name)
    except ValueError:
        nearest = difflib.get_close_matches(name, [fault.value for fault in Fault], 1)
        hint = f"did you mean {nearest[0]}?" if nearest else f"there are {', '.join(Fault)}"
        raise UserError(f"no fault is called {name!r}: {hint}") from None
    return fault, parse_duration_s(fault, rest, _USUAL_DURATION_S.get(fault, math.inf))


def parse_duration_s(fault: str, words: list[str], usual_s: float) -> float:
    try:
        duration_s = float(" ".join(words)) if words else usual_s
    except ValueError:
        duration_s = math.nan
    if not duration_s >= 0:
        raise UserError(f"follow {fault} with a number of seconds or nothing, such as: {fault} 0.5")
    return duration_s


class ActiveFaults(dict[Fault, float]):
    """The faults in force, each with the time at which it ends."""

    def expire(self, now_s: float) -> None:
        for fault in [fault for fault, end_s in self.items() if end_s <= now_s]:
            del self[fault]

    def take(self, fault: Fault) -> bool:
        """Whether a fault that acts once is waiting; it then no longer is."""
        return self.pop(fault, None) is not None
