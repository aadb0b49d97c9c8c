"""Where a body is at any time, before time 0 as well."""

import math
from bisect import bisect_right
from collections.abc import Callable
from functools import partial
from itertools import pairwise
from typing import TypeAlias

from ipc_offboard.config.motions import (
    CircleMotion,
    Motion,
    PathMotion,
    PendulumMotion,
    PursueMotion,
    StillMotion,
    ThrowMotion,
)
from ipc_offboard.config.section import Vector
from ipc_offboard.core.arrays import GRAVITY_M_S2, clamp

Course: TypeAlias = Callable[[float], Vector]

_STRIDE_HZ = 0.9  # two steps
_FULL_SWAY_M_S = 1.0
_HEADING_SPAN_S = 0.6  # a walker's shoulders come round a corner over this time

_ARM_M = 0.7
_STROKE_S = 0.25  # of a throw, from the end of the backswing to the release
_LONGEST_STROKE_M = 1.1
_HELD_AT = 0.3  # where the backswing starts, as a share of the stroke


def course_of(motion: Motion, rest_height_m: float) -> Course:
    """`rest_height_m` is the body's z when it lies on the floor. Alone, a pursuer stands."""
    match motion:
        case StillMotion(position_m=position_m) | PursueMotion(position_m=position_m):
            return lambda _: position_m
        case CircleMotion():
            return partial(_circle, motion)
        case PendulumMotion():
            return partial(_pendulum, motion, _swing_rad_s(motion))
        case ThrowMotion():
            return partial(_throw, motion, flight_s(motion, rest_height_m), rest_height_m)
        case PathMotion():
            return partial(_walk, _path(motion), motion.sway_m) if motion.sway_m else _path(motion)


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


def flight_s(throw: ThrowMotion, rest_height_m: float) -> float:
    height_m, climb_m_s = max(0.0, throw.position_m[2] - rest_height_m), throw.velocity_m_s[2]
    if throw.ballistic:
        return (climb_m_s + math.sqrt(climb_m_s**2 + 2 * GRAVITY_M_S2 * height_m)) / GRAVITY_M_S2
    return height_m / -climb_m_s if climb_m_s < 0 else math.inf


def _throw(throw: ThrowMotion, landing_s: float, rest_height_m: float, t_s: float) -> Vector:
    if throw.swing_s and t_s < throw.at_s:
        x, y, z = _in_hand(throw, throw.swing_s, throw.at_s - t_s)
        return x, y, max(z, min(rest_height_m, throw.position_m[2]))
    flown_s = min(max(t_s - throw.at_s, 0.0), landing_s)
    x, y, z = throw.position_m
    vx, vy, vz = throw.velocity_m_s
    fall_m = GRAVITY_M_S2 * flown_s**2 / 2 if throw.ballistic else 0.0
    return x + vx * flown_s, y + vy * flown_s, z + vz * flown_s - fall_m


def _in_hand(throw: ThrowMotion, swing_s: float, left_s: float) -> Vector:
    """An underarm swing, on the arc that meets the flight at its speed and in its direction."""
    speed_m_s = math.hypot(*throw.velocity_m_s)
    if not speed_m_s:
        return throw.position_m
    stroke_s = min(_STROKE_S, 2 * _LONGEST_STROKE_M / speed_m_s)
    if left_s < stroke_s:
        back = left_s / stroke_s + math.sin(math.pi * left_s / stroke_s) / math.pi
    else:
        to_go = min((left_s - stroke_s) / (swing_s - stroke_s), 1.0)
        back = 1 - (1 - _HELD_AT) * to_go * to_go * (3 - 2 * to_go)
    angle_rad = back * speed_m_s * stroke_s / 2 / _ARM_M
    behind_m, inward_m = _ARM_M * math.sin(angle_rad), _ARM_M * (1 - math.cos(angle_rad))
    (x, y, z), (vx, vy, vz) = throw.position_m, throw.velocity_m_s
    bearing_rad, climb_rad = math.atan2(vy, vx), math.atan2(vz, math.hypot(vx, vy))
    out_m = -behind_m * math.cos(climb_rad) - inward_m * math.sin(climb_rad)
    up_m = inward_m * math.cos(climb_rad) - behind_m * math.sin(climb_rad)
    return x + out_m * math.cos(bearing_rad), y + out_m * math.sin(bearing_rad), z + up_m


def swayed_m(
    position_m: Vector, velocity_m_s: tuple[float, float], sway_m: float, t_s: float
) -> Vector:
    """A walker sways to each side once a stride, and rises by half as much at each step."""
    (x, y, z), (vx, vy) = position_m, velocity_m_s
    speed_m_s, phase_rad = math.hypot(vx, vy), math.tau * _STRIDE_HZ * t_s
    scale_s = sway_m / max(speed_m_s, _FULL_SWAY_M_S)
    aside_s, up_s = scale_s * math.sin(phase_rad), scale_s * math.cos(2 * phase_rad) / 2
    return x - vy * aside_s, y + vx * aside_s, z + speed_m_s * up_s


def _walk(path: Course, sway_m: float, t_s: float) -> Vector:
    from_x, from_y, _ = path(t_s - _HEADING_SPAN_S / 2)
    to_x, to_y, _ = path(t_s + _HEADING_SPAN_S / 2)
    velocity_m_s = (to_x - from_x) / _HEADING_SPAN_S, (to_y - from_y) / _HEADING_SPAN_S
    return swayed_m(path(t_s), velocity_m_s, sway_m, t_s)


def _path(path: PathMotion) -> Course:
    times_s, loops, is_smooth = path.times_s, path.loop, path.smooth
    legs = [
        (from_s, to_s - from_s, x, y, z, to_x - x, to_y - y, to_z - z)
        for (from_s, to_s), ((x, y, z), (to_x, to_y, to_z)) in zip(
            pairwise(times_s), pairwise(path.points_m), strict=True
        )
    ]
    corners_s = times_s[1:-1]

    def position_m(t_s: float) -> Vector:
        if loops:
            t_s = times_s[0] + (t_s - times_s[0]) % (times_s[-1] - times_s[0])
        from_s, span_s, x, y, z, dx, dy, dz = legs[bisect_right(corners_s, t_s)]
        done = clamp((t_s - from_s) / span_s, 0.0, 1.0)
        if is_smooth:
            done = done * done * (3 - 2 * done)
        return x + done * dx, y + done * dy, z + done * dz

    return position_m
