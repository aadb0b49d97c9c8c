"""What the vehicle did between two states, and which command had reached its motors by then."""

import math
from collections import deque
from typing import NamedTuple

from ipc_offboard.config.vehicle import VehicleConfig
from ipc_offboard.core import quaternion
from ipc_offboard.core.arrays import GRAVITY_M_S2, Array
from ipc_offboard.core.inputs import VehicleState
from ipc_offboard.core.outputs import Setpoint

MAX_STEP_S = 0.2  # across a longer gap, a difference of velocities says nothing
MAX_COMMAND_AGE_S = 0.5


class Step(NamedTuple):
    """Means over the time between two states."""

    duration_s: float
    sent_s: float  # when the command that acted in it was sent
    felt_m_s2: Array  # acceleration less gravity, in the room frame
    thrust_axis: Array
    rates_rad_s: Array
    turning_rad_s2: Array


class Actuation:
    """Given the commands as sent, an estimator would read delay and lag as wind."""

    def __init__(self, vehicle: VehicleConfig) -> None:
        self._vehicle = vehicle
        self._setpoints: deque[Setpoint] = deque()
        self._previous: tuple[VehicleState, Array] | None = None
        self._motors: float | None = None

    def note_setpoint(self, setpoint: Setpoint) -> None:
        sent = self._setpoints
        sent.append(setpoint)
        oldest_s = setpoint.t_s - self._vehicle.delay_s - MAX_COMMAND_AGE_S
        while not oldest_s <= sent[0].t_s <= setpoint.t_s and len(sent) > 1:
            sent.popleft()

    def setpoint_at(self, t_s: float) -> Setpoint | None:
        latest = next((sent for sent in reversed(self._setpoints) if sent.t_s <= t_s), None)
        return latest if latest and t_s - latest.t_s <= MAX_COMMAND_AGE_S else None

    def step_to(self, after: VehicleState) -> Step | None:
        """From the state that was given last. None across a gap, a reset or a NaN."""
        axis = quaternion.rotation_matrix(after.quaternion_wxyz)[:, 2]
        previous, self._previous = self._previous, (after, axis)
        if previous is None:
            return None
        before, axis_before = previous
        duration_s = after.source_s - before.source_s
        if before.reset_count != after.reset_count or not 0 < duration_s < MAX_STEP_S:
            return None
        felt_m_s2 = (after.velocity_m_s - before.velocity_m_s) / duration_s
        felt_m_s2[2] += GRAVITY_M_S2
        step = Step(
            duration_s,
            after.t_s - duration_s / 2 - self._vehicle.delay_s,
            felt_m_s2,
            (axis_before + axis) / 2,
            (before.rates_rad_s + after.rates_rad_s) / 2,
            (after.rates_rad_s - before.rates_rad_s) / duration_s,
        )
        total = sum(felt_m_s2.tolist() + step.thrust_axis.tolist() + step.rates_rad_s.tolist())
        return step if math.isfinite(total) else None

    def through_motors(self, command: float, step_s: float) -> float:
        """The motors' mean throttle, or thrust, over this step."""
        start = command if self._motors is None else self._motors
        self._motors = command + (start - command) * math.exp(-step_s / self._vehicle.thrust_lag_s)
        return (start + self._motors) / 2

    def stop_motors(self) -> None:
        self._motors = None
