"""Body rates and a throttle in, four motor throttles out: a PID and a mixer, as in PX4."""

import math
from dataclasses import replace
from typing import NamedTuple

from ipc_offboard.config.root import Config
from ipc_offboard.config.section import Vector
from ipc_offboard.sim.physics.airframe import Airframe
from ipc_offboard.sim.physics.plant import STEP_S, ZERO, Motors

_ACCELERATION_FILTER_S = 0.008
_INTEGRAL_LIMIT = 0.2  # of a motor's range


class Gains(NamedTuple):
    """Motor throttle for each rad/s of error, rad of its integral and rad/s² of acceleration."""

    p: float
    i: float
    d: float


def tuned_gains(config: Config) -> tuple[Gains, Gains, Gains]:
    """Roll, pitch and yaw gains that give the vehicle of the config PX4's stock response."""
    vehicle, slowed = config.vehicle, config.sim.rate_lag_scale
    frame = replace(Airframe.from_config(config), mass_kg=vehicle.mass_kg)

    def gains(inertia_kg_m2: float, lever_m: float, p: float, i: float, d: float) -> Gains:
        throttle = inertia_kg_m2 / (frame.hover_slope_n * lever_m)  # for 1 rad/s²
        return Gains(throttle * p / slowed, throttle * i / slowed**2, throttle * d)

    roll, pitch, yaw = vehicle.inertia_kg_m2
    return (
        gains(roll, frame.lever_m, 29.0, 40.0, 0.55),
        gains(pitch, frame.lever_m, 29.0, 40.0, 0.55),
        gains(yaw, frame.reaction_m, 2.1, 1.0, 0.0),
    )


class RateLoop:
    def __init__(self, config: Config) -> None:
        self._gains = tuned_gains(config)
        self._integrals = [0.0, 0.0, 0.0]
        self._smooth_rad_s = list(ZERO)
        self._saturated = False

    def step(
        self, throttle: float, wanted_rad_s: Vector, rates_rad_s: Vector, landed: bool
    ) -> Motors:
        efforts = []
        integrals, smooth = self._integrals, self._smooth_rad_s
        for axis, (p, i, d) in enumerate(self._gains):
            error = wanted_rad_s[axis] - rates_rad_s[axis]
            acceleration = (rates_rad_s[axis] - smooth[axis]) / _ACCELERATION_FILTER_S
            smooth[axis] += acceleration * STEP_S
            integral = integrals[axis]
            efforts.append(p * error + integral - d * acceleration)
            if landed:
                integrals[axis] = 0.0
            elif error * integral < 0 or (
                abs(integral) < _INTEGRAL_LIMIT and abs(error) < 7 and not self._saturated
            ):
                integrals[axis] += i * error * STEP_S
        roll, pitch, yaw = efforts
        if not math.isfinite(throttle + roll + pitch + yaw):
            self._integrals = [0.0, 0.0, 0.0]
            return 0.0, 0.0, 0.0, 0.0
        return self._mix(throttle, roll, pitch, yaw)

    def _mix(self, throttle: float, roll: float, pitch: float, yaw: float) -> Motors:
        """Tilt comes first and yaw last. Thrust is lowered to make room, and never raised."""
        first, second = roll + pitch, roll - pitch  # along the two diagonals
        needed = max(abs(first), abs(second))
        throttle = max(0.0, min(throttle, 1 - min(needed, 0.5)))
        self._saturated = needed > throttle
        if self._saturated:
            first, second = first * throttle / needed, second * throttle / needed
        spare_first, spare_second = abs(first), abs(second)
        most = min(throttle - spare_first, 1 - throttle - spare_second)
        least = -min(throttle - spare_second, 1 - throttle - spare_first)
        yaw = max(least, min(most, yaw))
        return (
            throttle - first - yaw,
            throttle + first - yaw,
            throttle + second + yaw,
            throttle - second + yaw,
        )
