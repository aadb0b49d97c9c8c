"""The trajectory that a script's `set_target` or `set_velocity` becomes. It ends at rest."""

import math
from typing import NamedTuple

import numpy as np

from ipc_offboard.config.root import Config
from ipc_offboard.core.arrays import Array
from ipc_offboard.core.quaternion import wrap_rad
from ipc_offboard.core.trajectory import SAMPLE, Trajectory
from ipc_offboard.planning.limits import centre_bounds_m, comfortable_bounds_m
from ipc_offboard.planning.route import STEP_S, YAW_RATE_SHARE, easy_acceleration_m_s2

VELOCITY_LASTS_S = 0.5  # of a target that is not renewed
PURSUIT_S = 5.0  # a trajectory toward a far target stops after this, to keep its record small

# A target is approached by nested loops, each well slower than the one inside it.
_POSITION_1_S, _VELOCITY_1_S, _ACCELERATION_1_S = 2.0, 5.5, 14.0
_YAW_1_S, _YAW_RATE_1_S = 2.0, 8.0
_BRAKING_SHARE = 0.45  # the axes share one limit, so a turn takes from the braking
_SETTLED = 0.004  # m, m/s and rad


class Target(NamedTuple):
    t_s: float
    position_m: Array | None  # None: only the velocity is given
    velocity_m_s: Array
    yaw_rad: float | None
    speed_m_s: float


def toward_target(start: np.void, now_s: float, target: Target, config: Config) -> Trajectory:
    """From a sample of the present trajectory, so that no target, however wild, is a jump.

    In plain floats: it is made many times a second, and NumPy is slow on three numbers.
    """
    low_m, high_m = (bound.tolist() for bound in comfortable_bounds_m(config))
    most_m_s, most_m_s2 = config.vehicle.max_speed_m_s, easy_acceleration_m_s2(config)
    most_rad_s = YAW_RATE_SHARE * config.vehicle.max_rates_rad_s[2]
    at_m, moving_m_s, gaining_m_s2 = (
        start[name].tolist() for name in ("position_m", "velocity_m_s", "acceleration_m_s2")
    )
    yaw_rad, turning_rad_s = float(start["yaw_rad"]), float(start["yaw_rate_rad_s"])
    goal_rad = yaw_rad + (0.0 if target.yaw_rad is None else wrap_rad(target.yaw_rad - yaw_rad))
    given_m = None if target.position_m is None else target.position_m.tolist()
    given_m_s, axes = _limited(target.velocity_m_s.tolist(), most_m_s), range(3)
    braking_m_s2 = _BRAKING_SHARE * most_m_s2
    knee_m_s = braking_m_s2 / _POSITION_1_S

    def closing_m_s(distance_m: float) -> float:
        """The speed from which it can still brake in that distance, with the distance's sign."""
        speed_m_s = math.sqrt(2 * braking_m_s2 * abs(distance_m) + knee_m_s**2) - knee_m_s
        return math.copysign(speed_m_s, distance_m)

    table = []
    for step in range(round(2 * PURSUIT_S / STEP_S)):
        age_s = now_s + step * STEP_S - target.t_s
        is_fresh = age_s < VELOCITY_LASTS_S and any(given_m_s)
        wanted_m_s, gap_m = given_m_s if is_fresh else [0.0] * 3, 0.0
        if given_m and step * STEP_S < PURSUIT_S:
            goal_m = [
                min(max(given_m[i] + wanted_m_s[i] * age_s, low_m[i]), high_m[i]) for i in axes
            ]
            gap_m = math.dist(goal_m, at_m)
            gain_1_s = min(closing_m_s(gap_m), target.speed_m_s) / (gap_m or 1.0)
            wanted_m_s = [wanted_m_s[i] + gain_1_s * (goal_m[i] - at_m[i]) for i in axes]
        wanted_m_s = [
            min(max(speed, closing_m_s(low_m[i] - at_m[i])), closing_m_s(high_m[i] - at_m[i]))
            for i, speed in enumerate(_limited(wanted_m_s, most_m_s))
        ]
        push = _limited([_VELOCITY_1_S * (wanted_m_s[i] - moving_m_s[i]) for i in axes], most_m_s2)
        jerk_m_s3 = [_ACCELERATION_1_S * (push[i] - gaining_m_s2[i]) for i in axes]
        table.append([*at_m, *moving_m_s, *gaining_m_s2, *jerk_m_s3, yaw_rad, turning_rad_s])
        unrest = gap_m, math.hypot(*moving_m_s), math.hypot(*push) / 10, abs(goal_rad - yaw_rad)
        if not is_fresh and max(*unrest, abs(turning_rad_s) / 10) < _SETTLED:
            break
        for i in axes:
            gained_m_s = STEP_S * (gaining_m_s2[i] + STEP_S * jerk_m_s3[i] / 2)
            at_m[i] += STEP_S * (moving_m_s[i] + gained_m_s / 2)
            moving_m_s[i] += gained_m_s
            gaining_m_s2[i] += STEP_S * jerk_m_s3[i]
        wanted_rad_s = min(max(_YAW_1_S * (goal_rad - yaw_rad), -most_rad_s), most_rad_s)
        turning_rad_s += STEP_S * _YAW_RATE_1_S * (wanted_rad_s - turning_rad_s)
        yaw_rad += STEP_S * turning_rad_s
    rows = np.array(table).view(SAMPLE)[:, 0]
    rows["position_m"] = rows["position_m"].clip(*centre_bounds_m(config))
    return Trajectory(STEP_S, rows)


def _limited(vector: list[float], most: float) -> list[float]:
    size = math.hypot(*vector)
    return vector if size <= most else [part * (most / size) for part in vector]
