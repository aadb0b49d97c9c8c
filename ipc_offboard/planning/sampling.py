"""From a curve to the table of samples that the controller reads."""

import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from ipc_offboard.core.arrays import Array
from ipc_offboard.core.errors import UserError
from ipc_offboard.core.trajectory import SAMPLE, Trajectory

STEP_S = 0.02
MAX_DURATION_S = 7200.0
_HEADING_SPEED_M_S = 0.02  # slower than this, the way of travel means nothing
_HEADING_SMOOTHING_S = 0.5

# (times, derivative) -> a row for each time: x, y, z and, optionally, yaw
Curve: TypeAlias = Callable[[Array, int], Array]


def check_duration(duration_s: float) -> None:
    if not STEP_S <= duration_s <= MAX_DURATION_S:
        raise UserError(
            f"the reference lasts {duration_s:g} s, but must last from {STEP_S:g} to "
            f"{MAX_DURATION_S:g} s. Are its times in seconds?"
        )


def sample_times_s(duration_s: float) -> Array:
    """About `STEP_S` apart, and ending exactly at `duration_s`."""
    return np.linspace(0, duration_s, max(math.ceil(duration_s / STEP_S - 1e-9), 1) + 1)


def sample(curve: Curve, duration_s: float) -> Trajectory:
    t_s = sample_times_s(duration_s)
    rows = np.zeros(len(t_s), SAMPLE)
    for derivative, field in enumerate(
        ("position_m", "velocity_m_s", "acceleration_m_s2", "jerk_m_s3")
    ):
        values = curve(t_s, derivative)
        rows[field] = values[:, :3]
        if values.shape[1] > 3 and derivative < 2:
            rows[("yaw_rad", "yaw_rate_rad_s")[derivative]] = values[:, 3]
    return Trajectory(float(t_s[1]), rows)


def facing(trajectory: Trajectory, yaw_rad: float) -> Trajectory:
    rows = trajectory.rows.copy()
    rows["yaw_rad"], rows["yaw_rate_rad_s"] = yaw_rad, 0
    return Trajectory(trajectory.step_s, rows)


def facing_the_path(trajectory: Trajectory, max_rate_rad_s: float) -> Trajectory:
    """Nose along the way of travel. A turn that is too sharp starts early and ends late."""
    rows, step_s = trajectory.rows.copy(), trajectory.step_s
    east, north = rows["velocity_m_s"][:, 0], rows["velocity_m_s"][:, 1]
    moving = np.flatnonzero(np.hypot(east, north) > _HEADING_SPEED_M_S)
    if not len(moving):
        return facing(trajectory, 0.0)
    index = np.arange(len(rows))
    heading_rad = np.interp(index, moving, np.unwrap(np.arctan2(north[moving], east[moving])))

    ramp_rad = index * step_s * max_rate_rad_s
    heading_rad = (_below(heading_rad, ramp_rad) - _below(-heading_rad, ramp_rad)) / 2
    half = math.ceil(_HEADING_SMOOTHING_S / step_s / 2)
    window = np.hanning(2 * half + 1)
    padded = np.pad(heading_rad, half, mode="reflect", reflect_type="odd")
    rows["yaw_rad"] = np.convolve(padded, window / window.sum(), mode="valid")
    rows["yaw_rate_rad_s"] = np.gradient(rows["yaw_rad"], step_s)
    return Trajectory(step_s, rows)


def _below(values: Array, ramp: Array) -> Array:
    """The highest curve that stays below `values` and is nowhere steeper than `ramp`."""
    forwards = np.minimum.accumulate(values - ramp) + ramp
    backwards = np.minimum.accumulate((values + ramp)[::-1])[::-1] - ramp
    return np.asarray(np.minimum(forwards, backwards))
