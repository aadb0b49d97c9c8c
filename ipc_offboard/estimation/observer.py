"""The high-gain disturbance observer."""

import math

import numpy as np

from ipc_offboard.config.vehicle import VehicleConfig
from ipc_offboard.core.arrays import Array

# The torque channel also sees every error in the model of the rate loop. As fast as the force
# channel, it feeds those back and takes most of the stability margin.
TORQUE_SLOWNESS = 15
MAX_FORCE_TO_WEIGHT = 0.5
MAX_RATE_OFFSET_RAD_S = 1.0  # the torque is bounded by the steady rate error that it would cause


class DisturbanceObserver:
    """A first-order filter of measured less modelled acceleration, linear and angular.

    It is discretised exactly: Euler's method diverges when the time constant is short.
    """

    def __init__(self, vehicle: VehicleConfig, time_constant_s: float) -> None:
        self._mass_kg = vehicle.mass_kg
        self._inertia_kg_m2 = np.array(vehicle.inertia_kg_m2)
        self._time_constant_s = time_constant_s
        self._max_force_n = np.full(3, MAX_FORCE_TO_WEIGHT * vehicle.weight_n)
        self._max_torque_n_m = MAX_RATE_OFFSET_RAD_S * self._inertia_kg_m2 / vehicle.rate_lags_s
        self.reset()

    def reset(self) -> None:
        self.force_n = np.zeros(3)
        self.torque_n_m = np.zeros(3)

    def observe_force(self, step_s: float, felt_m_s2: Array, thrust_n: Array) -> None:
        """`felt_m_s2` is acceleration less gravity. Both vectors are in the room frame."""
        unexplained_n = self._mass_kg * felt_m_s2 - thrust_n
        self.force_n = self._filtered(self.force_n, unexplained_n, step_s, self._max_force_n)

    def observe_torque(self, step_s: float, measured_rad_s2: Array, asked_rad_s2: Array) -> None:
        unexplained_n_m = self._inertia_kg_m2 * (measured_rad_s2 - asked_rad_s2)
        self.torque_n_m = self._filtered(
            self.torque_n_m, unexplained_n_m, step_s / TORQUE_SLOWNESS, self._max_torque_n_m
        )

    def _filtered(self, estimate: Array, sample: Array, step_s: float, limit: Array) -> Array:
        moved = estimate - math.expm1(-step_s / self._time_constant_s) * (sample - estimate)
        return np.asarray(np.minimum(np.maximum(moved, -limit), limit))
