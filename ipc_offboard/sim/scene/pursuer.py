"""A walker who heads for the vehicle."""

import math

from ipc_offboard.config.motions import PursueMotion
from ipc_offboard.config.section import Vector
from ipc_offboard.sim.scene.motions import swayed_m

_ACCELERATION_M_S2 = 2.5  # how briskly a walker starts, stops and turns
_LONGEST_STEP_S = 0.05


class Pursuer:
    """A course that depends on the past, so it holds only near the time last watched."""

    def __init__(self, motion: PursueMotion) -> None:
        self._motion = motion
        self._x_m, self._y_m, self._z_m = motion.position_m
        self._vx_m_s = self._vy_m_s = 0.0
        self._t_s = -math.inf

    def __call__(self, t_s: float) -> Vector:
        velocity_m_s = self._vx_m_s, self._vy_m_s
        return swayed_m(self._position_m(t_s), velocity_m_s, self._motion.sway_m, t_s)

    def watch(self, t_s: float, vehicle_m: Vector) -> None:
        motion, span_s = self._motion, self._span_s(t_s)
        self._x_m, self._y_m, _ = self._position_m(t_s)
        self._t_s = t_s
        to_x_m, to_y_m = vehicle_m[0] - self._x_m, vehicle_m[1] - self._y_m
        is_on = motion.from_s <= t_s and (motion.until_s is None or t_s < motion.until_s)
        scale = is_on * motion.speed_m_s / (math.hypot(to_x_m, to_y_m) or 1.0)
        more_x, more_y = scale * to_x_m - self._vx_m_s, scale * to_y_m - self._vy_m_s
        share = min(1.0, _ACCELERATION_M_S2 * max(span_s, 0) / (math.hypot(more_x, more_y) or 1.0))
        self._vx_m_s += share * more_x
        self._vy_m_s += share * more_y

    def _span_s(self, t_s: float) -> float:
        return max(-_LONGEST_STEP_S, min(t_s - self._t_s, _LONGEST_STEP_S))

    def _position_m(self, t_s: float) -> Vector:
        span_s = self._span_s(t_s)
        return self._x_m + self._vx_m_s * span_s, self._y_m + self._vy_m_s * span_s, self._z_m
