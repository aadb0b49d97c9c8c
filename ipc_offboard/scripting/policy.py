"""What a learnt policy sees and gives. Training and flying both go through here."""

import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ipc_offboard.config.vehicle import VehicleConfig
from ipc_offboard.core.arrays import Array
from ipc_offboard.core.errors import UserError
from ipc_offboard.core.inputs import VehicleState
from ipc_offboard.core.quaternion import rotation_matrix
from ipc_offboard.core.tracks import Tracks
from ipc_offboard.core.trajectory import Trajectory
from ipc_offboard.scripting.own_controller import Step, StepInfo

Observation: TypeAlias = NDArray[np.float32]
Policy: TypeAlias = Callable[[Observation], ArrayLike]

# docs/training.md gives the layout. Trained policies depend on it, so it never changes.
OBSTACLES_SEEN, _AN_OBSTACLE, _BEFORE_OBSTACLES = 4, 11, 36
OBSERVATION_SIZE = _BEFORE_OBSTACLES + OBSTACLES_SEEN * _AN_OBSTACLE
OBSERVATION_BOUND = 1000.0
_OF_AN_OBSTACLE = ("position_m", "velocity_m_s", "semi_axes_m", "is_column")


class PolicyAdapter:
    """For one run along a reference: call `observe`, then `command`, in each tick."""

    def __init__(self, vehicle: VehicleConfig, reference: Trajectory) -> None:
        self._reference, self._max_thrust_n = reference, vehicle.max_thrust_n
        self._max_rates_rad_s = np.array(vehicle.max_rates_rad_s)
        self.goal_m: Array = reference.rows[0]["position_m"]  # at the last observation
        self._last_action = [2 * vehicle.weight_n / vehicle.max_thrust_n - 1, 0.0, 0.0, 0.0]

    def observe(
        self, t_s: float, state: VehicleState, tracks: Tracks, force_n: Array
    ) -> Observation:
        """`t_s` is along the reference."""
        goal_m, goal_m_s, goal_m_s2, _, yaw_rad, _ = self._reference.at(t_s).item()
        self.goal_m = np.asarray(goal_m)
        seen = np.zeros(OBSERVATION_SIZE, np.float32)
        np.concatenate(
            (
                goal_m - state.position_m,
                state.velocity_m_s,
                rotation_matrix(state.quaternion_wxyz).ravel(),
                state.rates_rad_s,
                goal_m_s,
                goal_m_s2,
                (math.cos(yaw_rad), math.sin(yaw_rad), *self._last_action),
                state.position_m,
                force_n,
            ),
            out=seen[:_BEFORE_OBSTACLES],
        )
        if len(tracks.rows):
            nearest = _nearest_obstacles(state.position_m, tracks)
            seen[_BEFORE_OBSTACLES : _BEFORE_OBSTACLES + len(nearest)] = nearest
        return np.minimum(np.maximum(seen, -OBSERVATION_BOUND), OBSERVATION_BOUND)

    def as_step(self, policy: Policy) -> Step:
        if not callable(policy):
            raise UserError(f"a policy must be a function of the observation, not {policy!r:.80}")

        def step(state: VehicleState, tracks: Tracks, info: StepInfo) -> tuple[float, Array]:
            return self.command(policy(self.observe(info.time_s, state, tracks, info.force_n)))

        return step

    def command(self, action: ArrayLike) -> tuple[float, Array]:
        """Thrust and body rates. NaN is let through: that is for the takeover."""
        try:
            shares = np.asarray(action, float).reshape(4)
        except (TypeError, ValueError):
            raise UserError(f"an action is four numbers from -1 to 1, not {action!r:.80}") from None
        shares = np.minimum(np.maximum(shares, -1.0), 1.0)
        self._last_action = [0.0 if math.isnan(each) else each for each in shares.tolist()]
        return float(shares[0] + 1) / 2 * self._max_thrust_n, shares[1:] * self._max_rates_rad_s


def _nearest_obstacles(position_m: Array, tracks: Tracks) -> list[float]:
    """By the distance to their bounding boxes. In plain floats, which for so few are quicker."""
    rows, (x, y, z), found = tracks.rows, position_m.tolist(), []
    columns = (rows[name].tolist() for name in _OF_AN_OBSTACLE)
    for (at_x, at_y, at_z), velocity_m_s, (a, b, c), is_column in zip(*columns, strict=True):
        dx, dy, dz = at_x - x, at_y - y, at_z - z
        gap_m = math.hypot(max(abs(dx) - a, 0), max(abs(dy) - b, 0), max(abs(dz) - c, 0))
        found.append((gap_m, [1.0, dx, dy, dz, *velocity_m_s, a, b, c, is_column]))
    return [number for _, numbers in sorted(found)[:OBSTACLES_SEEN] for number in numbers]
