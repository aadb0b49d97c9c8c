"""Everything that is learnt from the vehicle's own motion."""

import math

import numpy as np

from ipc_offboard.config.root import Config
from ipc_offboard.core.arrays import GRAVITY_M_S2
from ipc_offboard.core.estimates import Flier, VehicleEstimate
from ipc_offboard.core.fault_points import Point, fault_point
from ipc_offboard.core.inputs import AutopilotThrottle, VehicleState
from ipc_offboard.core.outputs import Setpoint
from ipc_offboard.estimation.actuation import MAX_COMMAND_AGE_S, Actuation, Step
from ipc_offboard.estimation.disturbance import DisturbanceFilter
from ipc_offboard.estimation.mocap_bridge import MocapBridge
from ipc_offboard.estimation.thrust import ThrustLearner

_ZERO = np.zeros(3)


class VehicleEstimator:
    """Feeds the throttle that reached the motors to the disturbance filter and the thrust curve."""

    def __init__(self, config: Config) -> None:
        self._weight_n = config.vehicle.weight_n
        self._observes = config.controller.observer
        self._actuation = Actuation(config.vehicle)
        self._filter = DisturbanceFilter(config)
        self._thrust = ThrustLearner(self._weight_n)
        self.bridge = MocapBridge()
        self._autopilot_throttle: AutopilotThrottle | None = None

    def note_autopilot_throttle(self, report: AutopilotThrottle) -> None:
        self._autopilot_throttle = report

    def note_setpoint(self, setpoint: Setpoint) -> None:
        self._actuation.note_setpoint(setpoint)

    @fault_point(Point.OBSERVER)
    def update(self, state: VehicleState, flier: Flier) -> VehicleEstimate:
        step = self._actuation.step_to(state)
        bridged = self.bridge.after_reset(state, flies=flier is not Flier.NOBODY)
        if flier is Flier.NOBODY:
            self._filter.reset()
            self._thrust.interrupt()
            self._actuation.stop_motors()
        elif bridged:
            state = bridged  # nothing is learnt from a false velocity
        elif step:
            self._learn(step, flier)
        curve = self._thrust.curve
        if not self._observes:
            return VehicleEstimate(state, _ZERO, _ZERO, curve)
        return VehicleEstimate(state, self._filter.force_n, self._filter.torque_n_m, curve)

    def _learn(self, step: Step, flier: Flier) -> None:
        setpoint = self._actuation.setpoint_at(step.sent_s) if flier is Flier.CONTROLLER else None
        command = setpoint or self._autopilot_throttle
        if command is None or step.sent_s - command.t_s > MAX_COMMAND_AGE_S:
            return
        if not math.isfinite(command.throttle):
            return
        (ax, ay, az), (x, y, z) = step.felt_m_s2, step.thrust_axis
        lift_g = (ax * x + ay * y + az * z) / GRAVITY_M_S2
        throttle = self._actuation.through_motors(command.throttle, step.duration_s)
        self._thrust.update(step.duration_s, throttle, lift_g)
        curve = self._thrust.curve
        # Until the curve is known, all force along the thrust axis is taken for thrust.
        thrust_n = curve.thrust_n(throttle) if curve else lift_g * self._weight_n
        self._filter.observe_force(step, thrust_n)
        if setpoint is not None:
            self._filter.observe_torque(step, setpoint.rates_rad_s)
