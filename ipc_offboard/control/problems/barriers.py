"""Control barrier functions for one obstacle, and the exponential penalty on them."""

from typing import Any, NamedTuple

import casadi as ca

from ipc_offboard.control.problems.symbols import Cost, Expression, Vehicle


class Barrier(NamedTuple):
    """h and its first two Lie derivatives."""

    value: Expression
    rate: Expression
    acceleration: Expression

    def condition(self, model: Any, slowing: Expression = 1) -> Expression:
        """The paper's Φ; the safe set is invariant while it is at least zero.

        That holds for any `slowing`, which only divides the poles of the barrier's dynamics.
        """
        return (
            slowing * (slowing * self.acceleration + model.k1 * self.rate) + model.k0 * self.value
        )


def quadratic_barrier(
    position: Expression, velocity: Expression, acceleration: Expression, obstacle: Any
) -> Barrier:
    """The paper's: h = |offset|² - 1 in units of the summed semi-axes."""
    scale = obstacle.inverse_axes_1_m
    offset = scale * (position - obstacle.position_m)
    closing = scale * (velocity - obstacle.velocity_m_s)
    push = scale * (acceleration - obstacle.acceleration_m_s2)
    return Barrier(
        ca.sumsqr(offset) - 1,
        2 * ca.dot(offset, closing),
        2 * (ca.sumsqr(closing) + ca.dot(offset, push)),
    )


def metric_barrier(
    position: Expression, velocity: Expression, acceleration: Expression, obstacle: Any
) -> Barrier:
    """h = R (|offset| - 1), in metres, so that Φ grows linearly with distance and speed."""
    square = quadratic_barrier(position, velocity, acceleration, obstacle)
    distance = ca.sqrt(square.value + 1 + 1e-2)  # smooth at the obstacle's centre
    rate = square.rate / (2 * distance)
    curvature = (square.acceleration / 2 - rate**2) / distance
    radius_m = obstacle.radius_m
    return Barrier(radius_m * (distance - 1), radius_m * rate, radius_m * curvature)


def metric_condition(vehicle: Vehicle, obstacle: Any, model: Any) -> Expression:
    return metric_barrier(*vehicle[:3], obstacle).condition(model, obstacle.slowing)


def quadratic_condition(vehicle: Vehicle, obstacle: Any, model: Any) -> Expression:
    return quadratic_barrier(*vehicle[:3], obstacle).condition(model)


def position_condition(vehicle: Vehicle, obstacle: Any, model: Any) -> Expression:
    return quadratic_barrier(*vehicle[:3], obstacle).value


def add_penalty(
    cost: Cost, height: Expression, steepness: Expression, condition: Expression, knee: float
) -> None:
    """height * exp(-steepness * condition), continued along its tangent past exponent `knee`."""
    exponent = -steepness * condition
    capped = height * ca.exp(ca.fmax(ca.fmin(exponent, knee), -50))
    cost.add(capped * (1 + ca.fmax(exponent - knee, 0)), condition, capped * steepness**2)
