"""The last check on a command. PX4 has none: it takes NaN, and its rate limits do not apply."""

import math

import numpy as np

from ipc_offboard.config.vehicle import VehicleConfig
from ipc_offboard.core.arrays import clamp
from ipc_offboard.core.command_limits import (
    IDLE_THROTTLE,
    MAX_THROTTLE,
    MIN_THROTTLE,
    RIGHTING_FROM_RAD,
    RIGHTING_SPAN_RAD,
    RIGHTING_THRUST_TO_WEIGHT,
)
from ipc_offboard.core.estimates import ThrustCurve
from ipc_offboard.core.outputs import CommandSource, Setpoint, Solution

MAX_STATE_AGE_S = 0.1
MAX_UNSUPERVISED_S = 0.2
_TURNING_RAD_S = 0.3
_JUST_SENT_S = 0.05  # any later, a setpoint could end a failsafe that has begun


class CommandGuard:
    def __init__(self, vehicle: VehicleConfig) -> None:
        self._max_thrust_n = vehicle.max_thrust_n
        self._max_rates_rad_s = vehicle.max_rates_rad_s
        self._last: Setpoint | None = None

    def setpoint(
        self,
        t_s: float,
        solution: Solution,
        curve: ThrustCurve,
        tilt_rad: float,
        *,
        state_age_s: float,
        unsupervised_s: float,
    ) -> Setpoint | None:
        """The bounded command, or None if it must not be sent: silence starts PX4's failsafe."""
        fresh = state_age_s <= MAX_STATE_AGE_S and unsupervised_s <= MAX_UNSUPERVISED_S
        last, self._last = self._last, None
        if not (fresh and has_command(solution)):
            return _ending_the_turn(t_s, last, curve)
        if solution.source is CommandSource.IDLE:
            return Setpoint(t_s, IDLE_THROTTLE, 0.0, np.zeros(3))
        righting = clamp((tilt_rad - RIGHTING_FROM_RAD) / RIGHTING_SPAN_RAD, 0.0, 1.0)
        least_n = righting * RIGHTING_THRUST_TO_WEIGHT * curve.hover_thrust_n
        throttle = curve.throttle(clamp(solution.thrust_n, least_n, self._max_thrust_n))
        if not math.isfinite(throttle):
            return None
        throttle = clamp(throttle, MIN_THROTTLE, MAX_THROTTLE)
        (roll, pitch, yaw), (p, q, r) = solution.rates_rad_s.tolist(), self._max_rates_rad_s
        rates_rad_s = np.array((clamp(roll, -p, p), clamp(pitch, -q, q), clamp(yaw, -r, r)), float)
        self._last = Setpoint(t_s, throttle, curve.thrust_n(throttle), rates_rad_s)
        return self._last


def _ending_the_turn(t_s: float, last: Setpoint | None, curve: ThrustCurve) -> Setpoint | None:
    """PX4 keeps the last body rates until its failsafe acts, which would turn the vehicle over."""
    if (
        last
        and t_s - last.t_s < _JUST_SENT_S
        and math.hypot(*last.rates_rad_s[:2]) > _TURNING_RAD_S
    ):
        return Setpoint(t_s, curve.hover_throttle, curve.hover_thrust_n, np.zeros(3))
    return None


def has_command(solution: Solution) -> bool:
    return all(map(math.isfinite, [solution.thrust_n, *solution.rates_rad_s.tolist()]))
