"""Everything that is learnt from the vehicle's own motion."""

import math
from collections import deque

import numpy as np

from ipc_offboard.config.root import Config
from ipc_offboard.core import quaternion
from ipc_offboard.core.arrays import GRAVITY_M_S2, Array
from ipc_offboard.core.estimates import Flier, VehicleEstimate
from ipc_offboard.core.inputs import AutopilotThrottle, VehicleState
from ipc_offboard.core.outputs import Setpoint
from ipc_offboard.estimation.observer import DisturbanceObserver
from ipc_offboard.estimation.thrust import ThrustLearner

MAX_STEP_S = 0.2  # across a longer gap, a difference of velocities says nothing
MAX_COMMAND_AGE_S = 0.5
_ZERO = np.zeros(3)


class VehicleEstimator:
    """Works out what reached the motors, and feeds that to the observer and the thrust curve.

    Given the commands as sent, they would read delay and lag as wind.
    """

    def __init__(self, config: Config) -> None:
        self._vehicle = config.vehicle
        self._observes = config.controller.observer
        self._observer = DisturbanceObserver(
            config.vehicle, config.controller.observer_time_constant_s
        )
        self._thrust = ThrustLearner(config.vehicle.weight_n)
        self._rate_gains_1_s = 1 / np.array(config.vehicle.rate_lags_s)
        self._setpoints: deque[Setpoint] = deque(maxlen=64)
        self._autopilot_throttle: AutopilotThrottle | None = None
        self._previous: VehicleState | None = None
        self._motor_throttle: float | None = None

    def note_autopilot_throttle(self, report: AutopilotThrottle) -> None:
        self._autopilot_throttle = report

    def note_setpoint(self, setpoint: Setpoint) -> None:
        self._setpoints.append(setpoint)

    def update(self, state: VehicleState, flier: Flier) -> VehicleEstimate:
        previous, self._previous = self._previous, state
        if flier is Flier.NOBODY:
            self._observer.reset()
            self._thrust.interrupt()
            self._motor_throttle = None
        elif previous is not None and previous.reset_count == state.reset_count:
            step_s = state.source_s - previous.source_s
            if 0 < step_s < MAX_STEP_S:
                self._learn(previous, state, step_s, flier)
        if not self._observes:
            return VehicleEstimate(state, _ZERO, _ZERO, self._thrust.curve)
        observer = self._observer
        return VehicleEstimate(state, observer.force_n, observer.torque_n_m, self._thrust.curve)

    def _learn(
        self, before: VehicleState, after: VehicleState, step_s: float, flier: Flier
    ) -> None:
        sent_s = after.t_s - step_s / 2 - self._vehicle.delay_s
        setpoint = self._setpoint_at(sent_s) if flier is Flier.CONTROLLER else None
        command = setpoint or self._autopilot_throttle
        if command is None or sent_s - command.t_s > MAX_COMMAND_AGE_S:
            return
        felt_m_s2 = (after.velocity_m_s - before.velocity_m_s) / step_s
        felt_m_s2[2] += GRAVITY_M_S2
        axis = (_thrust_axis(before) + _thrust_axis(after)) / 2
        lift_g = float(felt_m_s2 @ axis) / GRAVITY_M_S2
        if not math.isfinite(lift_g + command.throttle + float(after.rates_rad_s.sum())):
            return

        throttle = self._through_motors(command.throttle, step_s)
        self._thrust.update(step_s, throttle, lift_g)
        curve = self._thrust.curve
        # Until the curve is known, all force along the thrust axis is taken for thrust.
        thrust_n = curve.thrust_n(throttle) if curve else lift_g * self._vehicle.weight_n
        self._observer.observe_force(step_s, felt_m_s2, axis * thrust_n)
        if setpoint is not None:
            rates_rad_s = (before.rates_rad_s + after.rates_rad_s) / 2
            self._observer.observe_torque(
                step_s,
                (after.rates_rad_s - before.rates_rad_s) / step_s,
                (setpoint.rates_rad_s - rates_rad_s) * self._rate_gains_1_s,
            )

    def _setpoint_at(self, t_s: float) -> Setpoint | None:
        return next((sent for sent in reversed(self._setpoints) if sent.t_s <= t_s), None)

    def _through_motors(self, throttle: float, step_s: float) -> float:
        """The motors' mean throttle over this step."""
        start = throttle if self._motor_throttle is None else self._motor_throttle
        remaining = math.exp(-step_s / self._vehicle.thrust_lag_s)
        self._motor_throttle = throttle + (start - throttle) * remaining
        return (start + self._motor_throttle) / 2


def _thrust_axis(state: VehicleState) -> Array:
    return quaternion.rotation_matrix(state.quaternion_wxyz)[:, 2]
