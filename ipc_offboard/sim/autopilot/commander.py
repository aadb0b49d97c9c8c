"""Arming, modes and failsafes. Like PX4, it keeps the mode asked for apart from the one in use."""

import math

from ipc_offboard.core.inputs import Mode
from ipc_offboard.sim.autopilot.estimator import Estimator
from ipc_offboard.sim.autopilot.parameters import Parameters

ORIGIN_SETTLES_S = 1.0
LANDED_THROTTLE = 0.09
_LAND_DETECTION_S = 1.0
_DATA_LINK_LOSS_IS_IGNORED = 0
# By COM_OBL_RC_ACT. The rest need sticks; without them the action for RC loss follows.
_AFTER_OFFBOARD_LOSS = {3: Mode.RETURN, 4: Mode.LAND, 5: Mode.HOLD}
_OFFBOARD_LOSS_STOPS_MOTORS = (6, 7)
_AFTER_RC_LOSS = {1: Mode.HOLD, 2: Mode.RETURN, 3: Mode.LAND}
_RC_LOSS_EXCEPTIONS = {Mode.HOLD: 2, Mode.OFFBOARD: 4}  # bits of COM_RCL_EXCEPT


class Commander:
    def __init__(self, parameters: Parameters, estimator: Estimator) -> None:
        self._parameters = parameters
        self._estimator = estimator
        self.armed = False
        self.in_air = False
        self.mode = Mode.HOLD
        self.in_failsafe = False
        self.transmitter_s = -math.inf  # when it was last heard
        self.killed_s: float | None = None
        self.origin_altitude_m: float | None = None
        self.origin_ready_s = math.inf
        self.setpoint_s = -math.inf  # when the last one came
        self.armed_s = 0.0
        self._intended = self._after_disarm = Mode.HOLD
        self._has_flown = False
        self._resting_since_s = 0.0

    def set_origin(self, now_s: float, altitude_m: float) -> None:
        self.origin_altitude_m = altitude_m
        self.origin_ready_s = min(self.origin_ready_s, now_s + ORIGIN_SETTLES_S)

    def obstacle_to(self, now_s: float, mode: Mode) -> str | None:
        """Why a mode cannot run now, if it cannot."""
        if mode is Mode.OFFBOARD:
            fresh = now_s - self.setpoint_s <= self._parameters["COM_OF_LOSS_T"]
            return None if fresh else "no offboard signal"
        if mode not in (Mode.PILOT, Mode.DESCEND) and not self._estimator.has_position(now_s):
            return "no local position"
        if mode in (Mode.HOLD, Mode.RETURN) and now_s < self.origin_ready_s:
            return "no global position"
        return None

    def obstacle_to_arming(self, now_s: float) -> str | None:
        if self.killed_s is not None:
            return "Kill switch engaged"
        if self._parameters["NAV_DLL_ACT"] != _DATA_LINK_LOSS_IS_IGNORED:
            return "no ground station"
        if self._intended in (Mode.LAND, Mode.RETURN):
            return f"{self._intended} mode does not allow it"
        return self.obstacle_to(now_s, self._intended)

    def arm(self, now_s: float) -> bool:
        if not self.armed and self.obstacle_to_arming(now_s) is None:
            self.armed, self.armed_s, self._has_flown = True, now_s, False
        return self.armed

    def disarm(self, force: bool = False) -> bool:
        if force or not self.in_air:
            self.armed = False
            self._intended = self._after_disarm
        return not self.armed

    def request(self, now_s: float, mode: Mode) -> bool:
        # Land is always taken: without a position it falls back to Descend.
        if self.armed and mode is not Mode.LAND and self.obstacle_to(now_s, mode):
            return False
        self._intended = mode
        if mode not in (Mode.TAKEOFF, Mode.LAND, Mode.RETURN):
            self._after_disarm = mode
        return True

    def update(self, now_s: float, on_ground: bool, throttle: float) -> None:
        self._detect_landing(now_s, on_ground, throttle)
        if (
            self.killed_s is not None
            and now_s - self.killed_s > self._parameters["COM_KILL_DISARM"]
        ):
            self.disarm(force=True)
        self.mode = self._fallback(now_s) if self.armed else self._intended
        self.in_failsafe = self.mode is not self._intended

    def _fallback(self, now_s: float) -> Mode:
        """Not latched: when setpoints come back, so does Offboard."""
        mode = self._intended
        if mode is Mode.OFFBOARD and self.obstacle_to(now_s, mode):
            action = int(self._parameters["COM_OBL_RC_ACT"])
            if action in _OFFBOARD_LOSS_STOPS_MOTORS:
                self.disarm(force=True)
            without_sticks = _AFTER_RC_LOSS.get(int(self._parameters["NAV_RCL_ACT"]), Mode.LAND)
            mode = _AFTER_OFFBOARD_LOSS.get(action, without_sticks)
        mode = self._after_rc_loss(now_s, mode)
        for candidate in (mode, Mode.LAND):
            if self.obstacle_to(now_s, candidate) is None:
                return candidate
        return Mode.DESCEND

    def _after_rc_loss(self, now_s: float, mode: Mode) -> Mode:
        """Unheeded in a flight that was armed without a transmitter."""
        lost_s = now_s - self.transmitter_s - self._parameters["COM_RC_LOSS_T"]
        is_excepted = int(self._parameters["COM_RCL_EXCEPT"]) & _RC_LOSS_EXCEPTIONS.get(mode, 0)
        if lost_s < 0 or self.transmitter_s < self.armed_s or is_excepted or mode is Mode.LAND:
            return mode
        if lost_s < self._parameters["COM_FAIL_ACT_T"]:
            return Mode.HOLD
        return _AFTER_RC_LOSS.get(int(self._parameters["NAV_RCL_ACT"]), Mode.LAND)

    def _detect_landing(self, now_s: float, on_ground: bool, throttle: float) -> None:
        if not on_ground:
            self.in_air = self._has_flown = True
        if self.in_air and not (on_ground and throttle < LANDED_THROTTLE):
            self._resting_since_s = now_s
        rested_s = now_s - self._resting_since_s - _LAND_DETECTION_S
        if rested_s > 0:
            self.in_air = False
        if self.armed and not self.in_air:
            if self._has_flown:
                waited_s, limit_s = rested_s, self._parameters["COM_DISARM_LAND"]
            else:
                waited_s = now_s - self.armed_s - self._parameters["COM_SPOOLUP_TIME"]
                limit_s = self._parameters["COM_DISARM_PRFLT"]
            if 0 < limit_s < waited_s:
                self.disarm()
