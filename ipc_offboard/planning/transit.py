"""The short moves round a mission: waiting, getting to its start, stopping and going home."""

import math

import numpy as np

from ipc_offboard.config.root import Config
from ipc_offboard.core.arrays import Array
from ipc_offboard.core.quaternion import wrap_rad
from ipc_offboard.core.trajectory import SAMPLE, Trajectory
from ipc_offboard.planning.limits import (
    PEAK_OVER_MEAN_BRAKING,
    centre_bounds_m,
    comfortable_bounds_m,
    hardest_braking_m_s2,
)
from ipc_offboard.planning.sampling import STEP_S, sample
from ipc_offboard.planning.spline import Spline

# Peaks of a transit.
SPEED_M_S = 0.8
ACCELERATION_M_S2 = 1.0
YAW_RATE_RAD_S = 0.8
BRAKING_M_S2 = 3.0  # harder where a wall is near

_MIN_LEG_S = 0.5
_PEAK_SPEED = 15 / 8  # of a minimum-jerk leg of unit length and time
_PEAK_ACCELERATION = 10 / math.sqrt(3)


def rest_at(position_m: Array, yaw_rad: float) -> Trajectory:
    rows = np.zeros(1, SAMPLE)
    rows["position_m"], rows["yaw_rad"] = position_m, yaw_rad
    return Trajectory(STEP_S, rows)


def steady_climb(from_m: Array, yaw_rad: float, climb_m_s: float, duration_s: float) -> Trajectory:
    """Straight up or down, at that speed from its start."""
    rows = np.zeros(2, SAMPLE)
    rows["position_m"], rows["yaw_rad"], rows["velocity_m_s"] = from_m, yaw_rad, (0, 0, climb_m_s)
    rows["position_m"][1, 2] += climb_m_s * duration_s
    return Trajectory(duration_s, rows)


def transit(from_m: Array, from_yaw_rad: float, to_m: Array, to_yaw_rad: float) -> Trajectory:
    """A gentle, straight move that turns the short way round, from rest to rest."""
    path = _Path(np.append(from_m, from_yaw_rad), np.zeros(3))
    path.move_to(np.append(to_m, from_yaw_rad + wrap_rad(to_yaw_rad - from_yaw_rad)))
    return path.trajectory()


def brake(position_m: Array, velocity_m_s: Array, yaw_rad: float, config: Config) -> Trajectory:
    """Stop along the way of travel, and come back inside the room if that was not enough."""
    path = _Path(np.append(position_m, yaw_rad), velocity_m_s)
    path.stop(_stopping_time_s(position_m, velocity_m_s, config))
    low_m, high_m = centre_bounds_m(config)
    stop_m = path.end[:3]
    outside = (stop_m < low_m) | (stop_m > high_m)
    if outside.any():
        inside_m = np.where(outside, np.clip(stop_m, *comfortable_bounds_m(config)), stop_m)
        path.move_to(np.append(inside_m, yaw_rad))
    return path.trajectory()


def _stopping_time_s(position_m: Array, velocity_m_s: Array, config: Config) -> float:
    effort_m_s = PEAK_OVER_MEAN_BRAKING * float(np.linalg.norm(velocity_m_s))
    time_s = max(effort_m_s / BRAKING_M_S2, _MIN_LEG_S)
    low_m, high_m = comfortable_bounds_m(config)
    for low, high, at, speed in zip(low_m, high_m, position_m, velocity_m_s, strict=True):
        if abs(speed) > 0.05:
            time_s = min(time_s, 2 * ((high if speed > 0 else low) - at) / speed)
    return max(time_s, effort_m_s / hardest_braking_m_s2(velocity_m_s, config), STEP_S)


class _Path:
    """Minimum-jerk pieces in x, y, z and yaw, laid end to end."""

    def __init__(self, start: Array, velocity_m_s: Array) -> None:
        self._knots_s = [0.0]
        self._states = [np.array([start, np.append(velocity_m_s, 0.0), np.zeros(4)])]

    @property
    def end(self) -> Array:
        return np.asarray(self._states[-1][0])

    def _rest_after(self, duration_s: float, pose: Array) -> None:
        self._knots_s.append(self._knots_s[-1] + duration_s)
        self._states.append(np.array([pose, np.zeros(4), np.zeros(4)]))

    def stop(self, duration_s: float) -> None:
        self._rest_after(duration_s, self.end + self._states[-1][1] * duration_s / 2)

    def move_to(self, pose: Array) -> None:
        step = pose - self.end
        distance_m = float(np.linalg.norm(step[:3]))
        duration_s = max(
            _PEAK_SPEED * distance_m / SPEED_M_S,
            math.sqrt(_PEAK_ACCELERATION * distance_m / ACCELERATION_M_S2),
            _PEAK_SPEED * abs(step[3]) / YAW_RATE_RAD_S,
            _MIN_LEG_S,
        )
        self._rest_after(duration_s, pose)

    def trajectory(self) -> Trajectory:
        spline = Spline(np.array(self._knots_s), np.array(self._states))
        return sample(spline.at, self._knots_s[-1])
