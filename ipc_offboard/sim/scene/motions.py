"""Where a body is at any time, before time 0 as well."""

import math
from bisect import bisect_right
from collections.abc import Callable
from functools import partial
from typing import TypeAlias

from ipc_offboard.config.motions import (
    CircleMotion,
    Motion,
    PathMotion,
    PendulumMotion,
    StillMotion,
    ThrowMotion,
)
from ipc_offboard.config.section import Vector
from ipc_offboard.core.arrays import GRAVITY_M_S2

Course: TypeAlias = Callable[[float], Vector]


def course_of(motion: Motion, rest_height_m: float) -> Course:
    """`rest_height_m` is the body's z when it lies on the floor."""
    match motion:
        case StillMotion(position_m=position_m):
            return lambda _: position_m
        case CircleMotion():
            return partial(_circle, motion)
        case PendulumMotion():
            return partial(_pendulum, motion, _swing_rad_s(motion))
        case ThrowMotion():
            return partial(_throw, motion, _flight_s(motion, rest_height_m))
        case PathMotion():
            return partial(_path, motion)


def is_periodic(motion: Motion) -> bool:
    if isinstance(motion, PathMotion):
        return motion.loop
    return isinstance(motion, CircleMotion | PendulumMotion)


def _circle(circle: CircleMotion, t_s: float) -> Vector:
    x, y, z = circle.centre_m
    bearing = circle.phase_rad + t_s * circle.speed_m_s / circle.radius_m
    return x + circle.radius_m * math.cos(bearing), y + circle.radius_m * math.sin(bearing), z


def _swing_rad_s(pendulum: PendulumMotion) -> float:
    """The exact frequency at its amplitude, by the arithmetic-geometric mean."""
    high, low = 1.0, math.cos(pendulum.amplitude_rad / 2)
    for _ in range(5):
        high, low = (high + low) / 2, math.sqrt(high * low)
    return high * math.sqrt(GRAVITY_M_S2 / pendulum.length_m)


def _pendulum(pendulum: PendulumMotion, frequency_rad_s: float, t_s: float) -> Vector:
    x, y, z = pendulum.pivot_m
    angle = pendulum.amplitude_rad * math.sin(frequency_rad_s * t_s + pendulum.phase_rad)
    out_m = pendulum.length_m * math.sin(angle)
    return (
        x + out_m * math.cos(pendulum.heading_rad),
        y + out_m * math.sin(pendulum.heading_rad),
        z - pendulum.length_m * math.cos(angle),
    )


def _flight_s(throw: ThrowMotion, rest_height_m: float) -> float:
    height_m, climb_m_s = max(0.0, throw.position_m[2] - rest_height_m), throw.velocity_m_s[2]
    if throw.ballistic:
        return (climb_m_s + math.sqrt(climb_m_s**2 + 2 * GRAVITY_M_S2 * height_m)) / GRAVITY_M_S2
    return height_m / -climb_m_s if climb_m_s < 0 else math.inf


def _throw(throw: ThrowMotion, flight_s: float, t_s: float) -> Vector:
    flown_s = min(max(t_s - throw.at_s, 0.0), flight_s)
    x, y, z = throw.position_m
    vx, vy, vz = throw.velocity_m_s
    fall_m = GRAVITY_M_S2 * flown_s**2 / 2 if throw.ballistic else 0.0
    return x + vx * flown_s, y + vy * flown_s, z + vz * flown_s - fall_m


def _path(path: PathMotion, t_s: float) -> Vector:
    times_s = path.times_s
    if path.loop:
        t_s = times_s[0] + (t_s - times_s[0]) % (times_s[-1] - times_s[0])
    leg = min(max(bisect_right(times_s, t_s), 1), len(times_s) - 1)
    done = min(max((t_s - times_s[leg - 1]) / (times_s[leg] - times_s[leg - 1]), 0.0), 1.0)
    if path.smooth:
        done = done * done * (3 - 2 * done)
    (x, y, z), (to_x, to_y, to_z) = path.points_m[leg - 1 : leg + 1]
    return x + done * (to_x - x), y + done * (to_y - y), z + done * (to_z - z)
