"""A collision-cone barrier: the relative velocity must not point at the obstacle."""

from typing import Any

import casadi as ca


def barrier(vehicle: Any, obstacle: Any, params: dict[str, Any]) -> Any:
    size_m = obstacle.semi_axes_m + params["spare_m"]  # in units of this, it is a unit ball
    offset = (obstacle.position_m - vehicle.position_m) / size_m
    velocity = (obstacle.velocity_m_s - vehicle.velocity_m_s) / size_m
    tangent = ca.sqrt(ca.fmax(ca.sumsqr(offset) - 1, 0) + 0.01)  # 0.01 keeps the slopes finite
    cone = ca.dot(offset, velocity) + ca.sqrt(ca.sumsqr(velocity) + 0.01) * tangent
    return cone + params["gain"] * (ca.norm_2(offset) - 1)  # what is far may be in the cone
