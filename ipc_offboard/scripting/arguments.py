"""Checks of what a script passes to its drone, which raise in the script's own line."""

import math
from typing import Any

import numpy as np

from ipc_offboard.config.root import Config
from ipc_offboard.core.arrays import Array
from ipc_offboard.core.errors import Blocked, UserError
from ipc_offboard.core.trajectory import SAMPLE, Trajectory
from ipc_offboard.planning.limits import centre_bounds_m, check_reference, place
from ipc_offboard.planning.sampling import MAX_DURATION_S

_SLOWEST_M_S = 0.05
_FINEST_STEP_S, _COARSEST_STEP_S = 0.001, 1.0
_BEYOND_ANY_ROOM = 1e9


def vector(name: str, value: Any) -> Array:
    array = _floats(value)
    if array.shape != (3,) or not np.isfinite(array).all():
        raise UserError(f"{name} must be three finite numbers, x, y and z, not {value!r:.80}")
    return array.clip(-_BEYOND_ANY_ROOM, _BEYOND_ANY_ROOM)


def goal_m(value: Any, config: Config) -> Array:
    position_m, (low_m, high_m) = vector("position_m", value), centre_bounds_m(config)
    if ((position_m < low_m - 1e-6) | (position_m > high_m + 1e-6)).any():
        raise Blocked(
            f"{place(position_m)} is beyond the room's walls: the vehicle's centre must stay "
            f"from {place(low_m)} to {place(high_m)}",
            "room",
        )
    return position_m


def heading_rad(value: Any) -> float | None:
    if value is not None and not math.isfinite(_number(value)):
        raise UserError(f"yaw_rad must be a finite number, not {value!r:.80}")
    return None if value is None else _number(value)


def speed_m_s(value: Any, usual_m_s: float, config: Config) -> float:
    most_m_s = config.vehicle.max_speed_m_s
    if value is not None and not _SLOWEST_M_S <= _number(value) <= most_m_s:
        raise UserError(
            f"speed_m_s must be from {_SLOWEST_M_S:g} to vehicle.max_speed_m_s, {most_m_s:g}, "
            f"not {value!r:.80}"
        )
    return min(usual_m_s, most_m_s) if value is None else _number(value)


def duration_s(value: Any) -> float:
    if math.isnan(_number(value)):
        raise UserError(f"duration_s must be a number of seconds, not {value!r:.80}")
    return _number(value)


def trajectory(value: Any, config: Config) -> Trajectory:
    """One that our controller can fly."""
    copy = any_trajectory(value)
    check_reference(copy, config)
    return copy


def any_trajectory(value: Any) -> Trajectory:
    if not (isinstance(value, Trajectory) and getattr(value.rows, "dtype", None) == SAMPLE):
        raise UserError("a trajectory must be an ipc.Trajectory, as reference_from_points gives")
    copy = Trajectory(float(value.step_s), np.array(value.rows))
    is_timed = _FINEST_STEP_S <= copy.step_s <= _COARSEST_STEP_S
    if not (is_timed and 0 <= copy.duration_s <= MAX_DURATION_S):
        raise UserError(
            f"a trajectory needs samples {_FINEST_STEP_S:g} to {_COARSEST_STEP_S:g} s apart, "
            f"for at most {MAX_DURATION_S:g} s"
        )
    if not np.isfinite(copy.rows.view(np.float64)).all():
        raise UserError("the trajectory holds a value that is not finite")
    return copy


def command(value: Any) -> tuple[float, Array]:
    """NaN is let through: that is for the takeover."""
    try:
        thrust, rates = value
        return float(np.asarray(thrust, float).item()), np.array(rates, float).reshape(3)
    except (TypeError, ValueError):
        raise UserError(
            f"step must return (thrust_n, rates_rad_s), a number and three, not {value!r:.80}"
        ) from None


def _floats(value: Any) -> Array:
    try:
        return np.array(value, float)
    except (TypeError, ValueError, OverflowError):
        return np.zeros(0)


def _number(value: Any) -> float:
    array = _floats(value)
    return float(array.item()) if array.size == 1 else math.nan
