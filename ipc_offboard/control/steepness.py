"""The steepness of the penalty on a user's barrier.

Φ ≥ 0 means the same in any unit, but exp(-w2 Φ) does not: at the built-in w2, a barrier in m/s
is too shallow to avoid anything. So w2 is scaled by how steep the two barriers are.
"""

import itertools
import math
from types import SimpleNamespace

import casadi as ca
import numpy as np

from ipc_offboard.config.root import Config
from ipc_offboard.control.problems.symbols import Vehicle
from ipc_offboard.control.problems.terms import BUILT_IN_TERMS, Condition
from ipc_offboard.control.user_terms import Traced
from ipc_offboard.core.arrays import Array

_RADIUS_M, _HEIGHT_M = 0.7, 1.3
# Position, velocity and acceleration: flying at 1 m/s toward a ball at rest, or past it.
_ENCOUNTERS = [
    [-_RADIUS_M - gap_m, 0, _HEIGHT_M, math.cos(bearing_rad), math.sin(bearing_rad), 0, 0, 0, 0]
    for gap_m, bearing_rad in itertools.product((0.1, 0.3, 0.6), (0.1, 0.5, 1.0, 1.5))
]


def matched_w2(config: Config, traced: Traced) -> float | None:
    """None where the config's `barrier_gains` hold as they are."""
    controller, gains = config.controller, config.controller.barrier_gains
    built_in = BUILT_IN_TERMS[controller.method.problem]
    own = built_in.replaced_by(traced.serialized).barrier
    if controller.w2 is not None or controller.method.has_hard_barrier or own is built_in.barrier:
        return None
    model = SimpleNamespace(**gains._asdict(), params=ca.DM(traced.params))
    ours, theirs = (_slopes(each, model, config) for each in (built_in.barrier, own))
    known = np.isfinite(theirs) & (theirs > 1e-9)
    if not known.any():
        return None
    # Rounded, so that the value that is shown repeats the flight.
    return float(f"{gains.w2 * ours[known].sum() / theirs[known].sum():.3g}")


def _slopes(barrier: Condition, model: SimpleNamespace, config: Config) -> Array:
    """The length of its gradient in each encounter."""
    motion, still = ca.SX.sym("motion", 9), ca.DM.zeros(3)
    position_m, velocity_m_s, acceleration_m_s2 = ca.vertsplit(motion, 3)
    ball = SimpleNamespace(
        position_m=ca.DM([0, 0, _HEIGHT_M]),
        velocity_m_s=still,
        acceleration_m_s2=still,
        inverse_axes_1_m=ca.DM.ones(3) / _RADIUS_M,
        radius_m=_RADIUS_M,
        slowing=1,
        present=1,
    )
    level, weight_n = ca.DM([1, 0, 0, 0]), config.vehicle.weight_n
    vehicle = Vehicle(
        position_m, velocity_m_s, acceleration_m_s2, level, still, weight_n, ball.position_m, still
    )
    slope = ca.norm_2(ca.gradient(ca.SX(barrier(vehicle, ball, model)), motion))
    return np.array(ca.Function("slope", [motion], [slope])(np.transpose(_ENCOUNTERS))).ravel()
