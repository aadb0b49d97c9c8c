"""The reference with a run-up before it and a run-out after it, so that it starts from rest."""

import math
from typing import NamedTuple

import numpy as np

from ipc_offboard.config.root import Config
from ipc_offboard.core.arrays import Rows
from ipc_offboard.core.trajectory import SAMPLE, Trajectory
from ipc_offboard.planning.transit import brake

_AT_REST_M_S = 0.02
_ODD_DERIVATIVES = ("velocity_m_s", "jerk_m_s3", "yaw_rate_rad_s")


class Run(NamedTuple):
    trajectory: Trajectory
    run_up_s: float
    from_s: float  # the time along the reference at which the run-up joins it


def run_along(reference: Trajectory, from_s: float, config: Config) -> Run:
    """One trajectory, so that the controller's horizon sees across both joints."""
    step_s = reference.step_s
    first = min(round(from_s / step_s), len(reference.rows) - 1)
    rows = reference.rows[first:]
    run_up = _stop(rows[0], -1, step_s, config)[::-1]
    for field in _ODD_DERIVATIVES:
        run_up[field] *= -1
    whole = np.concatenate([run_up, rows, _stop(rows[-1], 1, step_s, config)])
    return Run(Trajectory(step_s, whole), len(run_up) * step_s, first * step_s)


def _stop(end: np.void, direction: int, step_s: float, config: Config) -> Rows:
    velocity_m_s = direction * end["velocity_m_s"]
    if math.hypot(*velocity_m_s) < _AT_REST_M_S:
        return np.zeros(0, SAMPLE)
    braking = brake(end["position_m"], velocity_m_s, float(end["yaw_rad"]), config)
    steps = range(1, math.ceil(braking.duration_s / step_s) + 1)
    return np.array([braking.at(step * step_s) for step in steps], SAMPLE)
