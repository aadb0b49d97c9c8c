"""The mission's reference, from the config or from a researcher's own points or function."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ipc_offboard.config.reference import (
    FileReference,
    HoverReference,
    LemniscateReference,
    StarReference,
    WaypointsReference,
    Yaw,
    YawTurns,
)
from ipc_offboard.config.root import Config
from ipc_offboard.core.arrays import Array, Mask
from ipc_offboard.core.errors import UserError
from ipc_offboard.core.trajectory import Trajectory
from ipc_offboard.planning.limits import check_reference, place
from ipc_offboard.planning.sampling import (
    check_duration,
    facing,
    facing_the_path,
    sample,
    sample_times_s,
)
from ipc_offboard.planning.spline import MIN_KNOT_GAP_S, Spline
from ipc_offboard.planning.waypoint_route import around_obstacles

_PATH_YAW_SHARE = 0.5  # of the yaw rate limit; the yaw loop is slow and needs the rest
_CLOSE_POINTS_S = 0.5  # points this close describe the motion between them themselves
_CLOSEST_POINTS_S = 1e-5
_SPARSE_POINTS_S = 1.5
_SHARP_CHANGE = 1.2  # of velocity, over the slower leg's: a turn of 74°, or 2.2 times the speed
_MAX_MISS_M = 0.03
_FARTHEST = 1e9
_MIN_SEGMENT_S = 0.2
_POINTS_NEEDED = "a reference needs two or more times, each with a row of x, y, z and perhaps yaw"


def plan_reference(config: Config, note: Callable[[str], None] = lambda _: None) -> Trajectory:
    """`build_reference` for the kinds that need no file."""
    try:
        return _from_config(config, note)
    except UserError as error:
        raise UserError(f"{config.where('reference')}: {error}") from None


def _from_config(config: Config, note: Callable[[str], None]) -> Trajectory:
    match reference := config.reference:
        case HoverReference():
            check_duration(reference.duration_s)
            ends_m = np.array([reference.position_m] * 2)
            spline = Spline.stopping_at(np.array([0, reference.duration_s]), ends_m)
            return _finish(sample(spline.at, reference.duration_s), reference.yaw_rad, config)
        case LemniscateReference():
            return _finish(_lemniscate(reference), reference.yaw_rad, config)
        case StarReference():
            return _waypoints(_star(reference), config, note)
        case WaypointsReference():
            return _waypoints(reference, config, note)
        case FileReference():
            raise UserError("a file must be read first: call build_reference")


def reference_from_points(
    config: Config, t_s: ArrayLike, points: ArrayLike, yaw_rad: Yaw | None = None
) -> Trajectory:
    """A checked minimum-jerk reference through rows of x, y, z and, optionally, yaw.

    Close points set the speed themselves. Among sparse ones it rests at the ends, between equal
    points, and at sharp corners, which it would otherwise swing wide of.
    `yaw_rad`, a heading or "path", takes the place of the yaw column.
    """
    try:
        times_s, table = np.array(t_s, dtype=float), np.array(points, dtype=float)
    except (TypeError, ValueError) as error:
        raise UserError(f"{_POINTS_NEEDED}: {error}") from None
    if (
        times_s.ndim != 1
        or len(times_s) < 2
        or table.shape not in [(len(times_s), n) for n in (3, 4)]
    ):
        raise UserError(f"{_POINTS_NEEDED}; these are shaped {times_s.shape} and {table.shape}")
    with np.errstate(all="ignore"):
        table[:, 3:] = np.unwrap(table[:, 3:], axis=0)
    return through_points(config, times_s, table, yaw_rad)


def headings_to_fly_rad(
    headings_rad: Array, t_s: Array, turns: YawTurns, note: Callable[[str], None]
) -> Array:
    """They differ from those written by whole turns."""
    if turns == "as_written":
        return headings_rad
    shortest_rad = np.unwrap(headings_rad)
    written_rad, flown_rad = np.diff(headings_rad), np.diff(shortest_rad)
    # Between close points, a step of a whole turn is only an angle that wraps.
    is_shortened = (abs(written_rad - flown_rad) > math.pi) & (np.diff(t_s) > _CLOSE_POINTS_S)
    for leg in np.flatnonzero(is_shortened)[:1]:
        more = f", and {is_shortened.sum() - 1} more likewise" if is_shortened.sum() > 1 else ""
        note(
            f"the turn of {math.degrees(written_rad[leg]):.0f}° from t = {t_s[leg] - t_s[0]:g} s "
            f"is flown the shortest way, as {round(math.degrees(flown_rad[leg]))}°{more}. "
            "To turn as written, set reference.yaw_turns to as_written"
        )
    return shortest_rad


def through_points(config: Config, times_s: Array, table: Array, yaw_rad: Yaw | None) -> Trajectory:
    """`reference_from_points`, for a yaw column that is to be flown as it stands."""
    if len(times_s) < 2:
        raise UserError(_POINTS_NEEDED)
    bad = ~(abs(table) < _FARTHEST).all(axis=1) | ~np.isfinite(times_s)
    bad[1:] |= ~(times_s[1:] > times_s[:-1] + _CLOSEST_POINTS_S)
    if bad.any():
        raise UserError(
            f"the reference's point at t = {times_s[bad.argmax()]:g} s must be finite, and later "
            "than the one before"
        )
    times_s = times_s - times_s[0]
    check_duration(times_s[-1])

    far_apart = np.diff(times_s) > _CLOSE_POINTS_S
    at_rest = _waiting(table, far_apart) | _sharp_corners(times_s, table[:, :3])
    for end, near in ((0, times_s[:-1]), (-1, times_s[-1] - times_s[1:])):
        at_rest[end] |= far_apart[near < MIN_KNOT_GAP_S].any() or len(times_s) == 2
    spline = Spline.through(times_s, table, at_rest)
    miss_m = np.linalg.norm(spline.at(times_s)[:, :3] - table[:, :3], axis=1)
    trajectory = _finish(sample(spline.at, times_s[-1]), yaw_rad, config)
    if miss_m[worst := miss_m.argmax()] > _MAX_MISS_M:
        raise UserError(
            f"the reference is refused at t = {times_s[worst]:.2f} s, at "
            f"{place(table[worst, :3])}: it jumps, and a flyable curve misses this point by "
            f"{miss_m[worst]:.2f} m. Correct the point, or give it more time"
        )
    return trajectory


def reference_from_function(
    config: Config,
    position_at: Callable[[float], ArrayLike],
    duration_s: float,
    yaw_rad: Yaw | None = None,
) -> Trajectory:
    """A checked reference from a function of time that gives x, y, z and, optionally, yaw."""
    check_duration(duration_s)
    t_s = sample_times_s(duration_s)
    points: Any = [position_at(time_s) for time_s in t_s.tolist()]
    return reference_from_points(config, t_s, points, yaw_rad)


def _finish(trajectory: Trajectory, yaw_rad: Yaw | None, config: Config) -> Trajectory:
    if isinstance(yaw_rad, str):
        trajectory = facing_the_path(
            trajectory, _PATH_YAW_SHARE * config.vehicle.max_rates_rad_s[2]
        )
    elif yaw_rad is not None:
        trajectory = facing(trajectory, yaw_rad)
    check_reference(trajectory, config)
    return trajectory


def _lemniscate(reference: LemniscateReference) -> Trajectory:
    rate_rad_s = np.array([1, 2, 0]) * math.tau / reference.period_s
    amplitude_m = np.array([*reference.amplitude_m, 0])

    def curve(t_s: Array, derivative: int) -> Array:
        phase_rad = t_s[:, None] * rate_rad_s + derivative * math.pi / 2
        wave = amplitude_m * rate_rad_s**derivative * np.sin(phase_rad)
        return np.asarray(wave if derivative else wave + reference.position_m)

    check_duration(reference.period_s)
    check_duration(duration_s := reference.laps * reference.period_s)
    return sample(curve, duration_s)


def _star(star: StarReference) -> WaypointsReference:
    x_m, y_m, z_m = star.position_m
    angles_rad = [math.pi / 2 + tip % 5 * 2 * math.tau / 5 for tip in range(6)]
    return WaypointsReference(
        points_m=tuple(
            (x_m + star.radius_m * math.cos(angle), y_m + star.radius_m * math.sin(angle), z_m)
            for angle in angles_rad
        ),
        segment_s=star.segment_s,
        around_obstacles=star.around_obstacles,
        yaw_rad=star.yaw_rad,
    )


def _waypoints(
    reference: WaypointsReference, config: Config, note: Callable[[str], None]
) -> Trajectory:
    points_m = np.array(reference.points_m)
    legs_s = np.broadcast_to(reference.segment_s, len(points_m) - 1)
    if legs_s.min() < _MIN_SEGMENT_S:
        raise UserError(
            f"reference.segment_s of {legs_s.min():g} s is too short: give each leg at least "
            f"{_MIN_SEGMENT_S:g} s, or put closely timed points in a `kind: file` reference"
        )
    t_s = np.append(0.0, np.cumsum(legs_s))
    check_duration(t_s[-1])
    at_rest = _waiting(points_m, legs_s > 0) | reference.stop_at_points
    at_rest[[0, -1]] = True
    if reference.around_obstacles:
        path = around_obstacles(t_s, points_m, at_rest, config)
    elif at_rest.all():
        path = Spline.stopping_at(t_s, points_m)
    else:
        path = Spline.through(t_s, points_m, at_rest)
    if not isinstance(reference.yaw_rad, tuple):
        return _finish(sample(path.at, t_s[-1]), reference.yaw_rad, config)
    headings_rad = headings_to_fly_rad(np.array(reference.yaw_rad), t_s, reference.yaw_turns, note)
    yaw = Spline.stopping_at(t_s, headings_rad[:, None])
    trajectory = sample(lambda t, order: np.hstack([path.at(t, order), yaw.at(t, order)]), t_s[-1])
    return _finish(trajectory, None, config)


def _sharp_corners(t_s: Array, points_m: Array) -> Mask:
    legs_s = np.diff(t_s)
    velocity_m_s = np.diff(points_m, axis=0) / legs_s[:, None]
    speed_m_s = np.linalg.norm(velocity_m_s, axis=1)
    change_m_s = np.linalg.norm(np.diff(velocity_m_s, axis=0), axis=1)
    sharp = change_m_s > _SHARP_CHANGE * np.minimum(speed_m_s[:-1], speed_m_s[1:])
    return np.pad(sharp & (np.maximum(legs_s[:-1], legs_s[1:]) > _SPARSE_POINTS_S), 1)


def _waiting(points: Array, among_legs: Mask) -> Mask:
    """The points at either end of a leg that goes nowhere."""
    still = (np.diff(points[:, :3], axis=0) == 0).all(axis=1) & among_legs
    return np.asarray(np.append(still, False) | np.append(False, still))
