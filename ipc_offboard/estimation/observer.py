"""The disturbance observer on its own, for a plant that takes newtons and rad/s."""

import math

import numpy as np
from numpy.typing import ArrayLike

from ipc_offboard.config.root import Config
from ipc_offboard.core.errors import UserError
from ipc_offboard.core.estimates import VehicleEstimate
from ipc_offboard.core.inputs import VehicleState
from ipc_offboard.core.outputs import Setpoint
from ipc_offboard.estimation.actuation import Actuation
from ipc_offboard.estimation.disturbance import DisturbanceFilter

_SHAPES = [(3,), (3,), (3,), (4,)]


class DisturbanceObserver:
    """Estimates the force and torque that `config.vehicle` and the commands do not explain.

    It does no I/O and time is an argument. Use it in the air only: the ground pushes too.
    """

    def __init__(self, config: Config) -> None:
        self._config = config
        self.reset()

    def reset(self) -> None:
        """Forget the estimates, the last state and the commands."""
        self._actuation = Actuation(self._config.vehicle)
        self._filter = DisturbanceFilter(self._config)

    def note_command(self, t_s: float, thrust_n: float, rates_rad_s: ArrayLike) -> None:
        """What was sent to the plant at `t_s`. A command that is not finite is ignored."""
        rates = np.array(rates_rad_s, float)
        if rates.shape != (3,):
            raise UserError(f"rates_rad_s has the shape {rates.shape}. Give roll, pitch and yaw.")
        if math.isfinite(t_s + thrust_n + sum(rates.tolist())):
            self._actuation.note_setpoint(Setpoint(t_s, math.nan, float(thrust_n), rates))

    def update(self, state: VehicleState) -> VehicleEstimate:
        """The estimate for `Controller.step`. It is held while no recent command is known."""
        vectors = (state.position_m, state.velocity_m_s, state.quaternion_wxyz, state.rates_rad_s)
        # A simulator may write to its arrays again, and this state is kept for the next step.
        position_m, velocity_m_s, attitude, rates_rad_s = (
            np.array(each, float) for each in vectors
        )
        if [each.shape for each in (position_m, velocity_m_s, rates_rad_s, attitude)] != _SHAPES:
            raise UserError("A VehicleState's vectors have three numbers, and its quaternion four.")
        state = VehicleState(
            state.t_s,
            state.source_s,
            position_m,
            velocity_m_s,
            attitude,
            rates_rad_s,
            state.reset_count,
        )
        step = self._actuation.step_to(state)
        sent = self._actuation.setpoint_at(step.sent_s) if step else None
        if step and sent and self._config.controller.observer:
            thrust_n = self._actuation.through_motors(sent.thrust_n, step.duration_s)
            self._filter.observe_force(step, thrust_n)
            self._filter.observe_torque(step, sent.rates_rad_s)
        return VehicleEstimate(state, self._filter.force_n, self._filter.torque_n_m, None)
