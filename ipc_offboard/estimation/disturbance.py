"""The high-gain disturbance observer's filters."""

import math

import numpy as np

from ipc_offboard.config.root import Config
from ipc_offboard.core.arrays import Array, Floats, clamp
from ipc_offboard.estimation.actuation import Step

# The torque channel also sees every error in the model of the rate loop. As fast as the force
# channel, it feeds those back and takes most of the stability margin.
TORQUE_SLOWNESS = 15
# One pole only undoes the differencing of the velocity, and passes its noise on as white force,
# which `robust` would turn into tilt. So this share of the lag goes to a second pole.
SMOOTHING_SHARE = 0.4
# A third, this many times as slow, acts only while the force has stayed within noise of itself.
CALM_SLOWNESS = 3.0
CALM_FORCE_TO_WEIGHT = 0.007
UNREST_MEMORY_S = 3.0
MAX_FORCE_TO_WEIGHT = 0.5
MAX_RATE_OFFSET_RAD_S = 1.0  # the torque is bounded by the steady rate error that it would cause

_ZERO: Floats = (0.0, 0.0, 0.0)


class DisturbanceFilter:
    """Low-pass filters of measured less modelled acceleration, linear and angular.

    They are discretised exactly: Euler's method diverges when the time constant is short.
    """

    def __init__(self, config: Config) -> None:
        vehicle, lag_s = config.vehicle, config.controller.observer_time_constant_s
        self._mass_kg = vehicle.mass_kg
        self._inertia_kg_m2, self._rate_lags_s = vehicle.inertia_kg_m2, vehicle.rate_lags_s
        smooths = config.controller.method.smoothing
        self._smoothing_s = SMOOTHING_SHARE * lag_s * smooths
        self._calm_lag_s = CALM_SLOWNESS * lag_s * smooths
        self._calm_force_n = CALM_FORCE_TO_WEIGHT * vehicle.weight_n
        self._force_lag_s, self._torque_lag_s = lag_s - self._smoothing_s, TORQUE_SLOWNESS * lag_s
        self._max_force_n = [MAX_FORCE_TO_WEIGHT * vehicle.weight_n] * 3
        self._max_torque_n_m = [
            MAX_RATE_OFFSET_RAD_S * inertia_kg_m2 / rate_lag_s
            for inertia_kg_m2, rate_lag_s in zip(
                vehicle.inertia_kg_m2, vehicle.rate_lags_s, strict=True
            )
        ]
        self.reset()

    @property
    def force_n(self) -> Array:
        return np.array(self._force_n)

    @property
    def torque_n_m(self) -> Array:
        return np.array(self._torque_n_m)

    def reset(self) -> None:
        self._rough_force_n = self._smooth_force_n = self._force_n = self._torque_n_m = _ZERO
        self._unrest = 0.0

    def observe_force(self, step: Step, thrust_n: float) -> None:
        """`thrust_n` is what the motors gave."""
        (ax, ay, az), (x, y, z), mass_kg = step.felt_m_s2, step.thrust_axis, self._mass_kg
        unexplained_n = (
            mass_kg * ax - thrust_n * x,
            mass_kg * ay - thrust_n * y,
            mass_kg * az - thrust_n * z,
        )
        rough_n = _lagged(self._rough_force_n, unexplained_n, step.duration_s, self._force_lag_s)
        self._rough_force_n = _bounded(rough_n, self._max_force_n)
        self._smooth_force_n = _lagged(
            self._smooth_force_n, self._rough_force_n, step.duration_s, self._smoothing_s
        )
        change_n = math.dist(self._smooth_force_n, self._force_n)
        unrest = clamp(change_n / self._calm_force_n - 1, 0.0, 1.0)
        self._unrest = clamp(
            self._unrest * math.exp(-step.duration_s / UNREST_MEMORY_S), unrest, 1.0
        )
        calm_s = self._calm_lag_s * clamp(1 - 2 * self._unrest, 0.0, 1.0) ** 2
        self._force_n = _lagged(self._force_n, self._smooth_force_n, step.duration_s, calm_s)

    def observe_torque(self, step: Step, asked_rad_s: Array) -> None:
        asked, lags_s = asked_rad_s.tolist(), self._rate_lags_s
        unexplained_n_m = [
            inertia_kg_m2
            * (step.turning_rad_s2[axis] - (asked[axis] - step.rates_rad_s[axis]) / lags_s[axis])
            for axis, inertia_kg_m2 in enumerate(self._inertia_kg_m2)
        ]
        torque_n_m = _lagged(self._torque_n_m, unexplained_n_m, step.duration_s, self._torque_lag_s)
        self._torque_n_m = _bounded(torque_n_m, self._max_torque_n_m)


def _lagged(estimate: Floats, sample: Floats, step_s: float, lag_s: float) -> Floats:
    if not lag_s:
        return sample
    (a, b, c), (x, y, z), gain = estimate, sample, -math.expm1(-step_s / lag_s)
    return a + gain * (x - a), b + gain * (y - b), c + gain * (z - c)


def _bounded(values: Floats, limits: Floats) -> Floats:
    (x, y, z), (a, b, c) = values, limits
    return clamp(x, -a, a), clamp(y, -b, b), clamp(z, -c, c)
