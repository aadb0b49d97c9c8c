"""How the autopilot flies by itself: a slewed setpoint, a velocity PI, an attitude P loop."""

import math

from ipc_offboard.config.section import Vector
from ipc_offboard.core import quaternion
from ipc_offboard.core.arrays import GRAVITY_M_S2
from ipc_offboard.core.inputs import VehicleState
from ipc_offboard.sim.autopilot.estimator import PERIOD_S
from ipc_offboard.sim.autopilot.parameters import Parameters

# PX4's stock gains; x, y and z where there are three.
_POSITION_GAINS = (0.95, 0.95, 1.0)
_VELOCITY_GAINS = (1.8, 1.8, 4.0)
_LEVEL_INTEGRAL_GAIN = 0.4
_HEIGHT_INTEGRAL_GAIN = 2.0
_TILT_GAIN = 6.5
_YAW_GAIN = 1.2
_MAX_TILT_RAD = math.radians(45)
_MAX_RATE_RAD_S = math.radians(220)
_MIN_THROTTLE = 0.12
_CRUISE_M_S = 5.0
_APPROACH_1_S = 1.5


class PositionLoop:
    def __init__(self, parameters: Parameters, hover_throttle: float, slowed: float) -> None:
        self._parameters = parameters
        self.hover_throttle = hover_throttle  # learnt in flight, as the height's integral
        self._tilt_gain = _TILT_GAIN / max(1.0, slowed)
        self._lean_m_s2 = [0.0, 0.0, 0.0]  # the level integrals
        self._setpoint_m = [0.0, 0.0, 0.0]
        self._setpoint_m_s = [0.0, 0.0, 0.0]
        self._yaw_rad = 0.0
        self.goal_m = [0.0, 0.0, 0.0]

    def engage(self, state: VehicleState) -> None:
        """Take over from the present motion, with the goal where it can stop."""
        self._setpoint_m = state.position_m.tolist()
        self._setpoint_m_s = state.velocity_m_s.tolist()
        self._yaw_rad = quaternion.yaw_rad(state.quaternion_wxyz)
        braking_m_s2 = self._parameters["MPC_ACC_HOR"]
        self.goal_m = [
            place + speed * abs(speed) / (2 * braking_m_s2)
            for place, speed in zip(self._setpoint_m, self._setpoint_m_s, strict=True)
        ]

    def step(
        self, state: VehicleState, vertical_m_s: float, blind: bool, on_ground: bool
    ) -> tuple[float, Vector]:
        """Throttle and body rates toward the goal. Blind, it stays level and only minds height."""
        position_m, velocity_m_s = state.position_m.tolist(), state.velocity_m_s.tolist()
        wanted_m_s2 = []
        for axis, limit_m_s in enumerate((_CRUISE_M_S, _CRUISE_M_S, vertical_m_s)):
            slew_m_s2 = self._slew(axis, limit_m_s)
            behind_m = _clip(self._setpoint_m[axis] - position_m[axis], 2.0)
            error_m_s = (
                self._setpoint_m_s[axis] + _POSITION_GAINS[axis] * behind_m - velocity_m_s[axis]
            )
            wanted_m_s2.append(
                slew_m_s2 + _VELOCITY_GAINS[axis] * error_m_s + self._lean_m_s2[axis]
            )
            if axis == 2:
                if not on_ground or error_m_s > 0:
                    growth = 1 + _HEIGHT_INTEGRAL_GAIN * error_m_s * PERIOD_S / GRAVITY_M_S2
                    self.hover_throttle = min(0.9, max(0.1, self.hover_throttle * growth))
            elif not (blind or on_ground):
                self._lean_m_s2[axis] += _LEVEL_INTEGRAL_GAIN * error_m_s * PERIOD_S
        x, y, z = wanted_m_s2
        level_m_s2 = math.hypot(x, y)
        allowed_m_s2 = 0.0 if blind else GRAVITY_M_S2 * math.tan(_MAX_TILT_RAD)
        if level_m_s2 > allowed_m_s2:
            x, y = x * allowed_m_s2 / level_m_s2, y * allowed_m_s2 / level_m_s2
        norm = math.hypot(x, y, GRAVITY_M_S2)
        throttle = self.hover_throttle * (1 + z / GRAVITY_M_S2) * norm / GRAVITY_M_S2
        up = (x / norm, y / norm, GRAVITY_M_S2 / norm)
        return min(1.0, max(_MIN_THROTTLE, throttle)), self._rates_toward(up, state)

    def _slew(self, axis: int, limit_m_s: float) -> float:
        """Move the setpoint toward the goal, and give its acceleration."""
        most_m_s2 = self._parameters["MPC_ACC_HOR"]
        to_go_m = self.goal_m[axis] - self._setpoint_m[axis]
        wanted_m_s = _clip(_APPROACH_1_S * to_go_m, limit_m_s)
        slew_m_s2 = _clip(4 * _APPROACH_1_S * (wanted_m_s - self._setpoint_m_s[axis]), most_m_s2)
        self._setpoint_m_s[axis] += slew_m_s2 * PERIOD_S
        self._setpoint_m[axis] += self._setpoint_m_s[axis] * PERIOD_S
        return slew_m_s2

    def _rates_toward(self, up: Vector, state: VehicleState) -> Vector:
        x, y, z = (up @ quaternion.rotation_matrix(state.quaternion_wxyz)).tolist()
        aside = math.hypot(x, y)
        gain = self._tilt_gain * math.atan2(aside, z) / aside if aside else 0.0
        heading_rad = quaternion.wrap_rad(self._yaw_rad - quaternion.yaw_rad(state.quaternion_wxyz))
        return (
            _clip(-gain * y, _MAX_RATE_RAD_S),
            _clip(gain * x, _MAX_RATE_RAD_S),
            _YAW_GAIN * heading_rad,
        )


def _clip(value: float, limit: float) -> float:
    return max(-limit, min(limit, value))
