"""Symbolic building blocks that the formulations share."""

from dataclasses import dataclass, field
from types import SimpleNamespace
from typing import Any, NamedTuple, TypeAlias

import casadi as ca

from ipc_offboard.control.layouts import STAGE, Layout, field_slice
from ipc_offboard.core.arrays import GRAVITY_M_S2

Expression: TypeAlias = Any  # casadi.SX, which has no type stubs

POSITION, VELOCITY, QUATERNION, RATES = slice(0, 3), slice(3, 6), slice(6, 10), slice(10, 13)


class Vehicle(NamedTuple):
    """At one stage of the horizon, as every term is given it."""

    position_m: Expression
    velocity_m_s: Expression
    acceleration_m_s2: Expression
    quaternion_wxyz: Expression
    rates_rad_s: Expression
    thrust_n: Expression
    reference_m: Expression
    reference_m_s: Expression


@dataclass
class Cost:
    """A sum of convex functions of smooth errors, with its generalised Gauss-Newton Hessian."""

    variables: Expression
    value: Expression = 0
    hessian: Expression = field(init=False)

    def __post_init__(self) -> None:
        self.hessian = ca.SX(self.variables.numel(), self.variables.numel())

    def add(self, value: Expression, error: Expression, curvature: Expression) -> None:
        """`curvature` is the second derivative of `value` by the scalar `error`."""
        slope = ca.jacobian(error, self.variables)
        self.value += value
        self.hessian += ca.triu2symm(ca.triu(ca.mtimes(slope.T * curvature, slope)))

    def add_squares(self, weights: float | tuple[float, ...], errors: Expression) -> None:
        for index in range(errors.numel()):
            weight = weights[index] if isinstance(weights, tuple) else weights
            self.add(weight * errors[index] ** 2, errors[index], 2 * weight)

    def add_excess(self, weight: float, excesses: Expression) -> None:
        """A soft bound: the square of whatever is above zero."""
        for excess in ca.vertsplit(excesses):
            self.add(weight * ca.fmax(excess, 0) ** 2, excess, 2 * weight * (excess > 0))


@dataclass(frozen=True)
class Problem:
    state: Expression
    control: Expression
    parameters: Expression
    next_state: Expression
    stage_cost: Cost  # per second, in (control, state)
    terminal_cost: Cost | None  # in the state
    constraints: Expression | None  # each at least zero
    hard_room: bool
    condensed_steps: int
    qp_iterations: int
    qp_tolerance: float
    step_length: float


def stage_parameters() -> tuple[Expression, SimpleNamespace]:
    """The parameter vector, and its parts under the names of `STAGE`."""
    vector = ca.SX.sym("p", STAGE.itemsize // 8)
    return vector, _named(vector, STAGE)


def _named(vector: Expression, layout: Layout) -> SimpleNamespace:
    parts = {}
    for name in layout.names or ():
        part, kind = vector[field_slice(layout, name)], layout[name]
        if kind.names:
            part = _named(part, kind)
        elif kind.base.names:
            part = [_named(one, kind.base) for one in ca.vertsplit(part, kind.base.itemsize // 8)]
        parts[name] = part
    return SimpleNamespace(**parts)


def quaternion_product(left: Expression, right: Expression) -> Expression:
    return ca.vertcat(
        left[0] * right[0] - ca.dot(left[1:], right[1:]),
        left[0] * right[1:] + right[0] * left[1:] + ca.cross(left[1:], right[1:]),
    )


def thrust_axis(quaternion: Expression) -> Expression:
    w, x, y, z = ca.vertsplit(quaternion)
    return ca.vertcat(2 * (x * z + w * y), 2 * (y * z - w * x), 1 - 2 * (x * x + y * y))


def acceleration(quaternion: Expression, thrust_n: Expression, stage: Any) -> Expression:
    force_n = thrust_axis(quaternion) * thrust_n + stage.force_n
    return force_n / stage.model.mass_kg - ca.vertcat(0, 0, GRAVITY_M_S2)


def vehicle_at(state: Expression, thrust_n: Expression, stage: Any) -> Vehicle:
    return Vehicle(
        state[POSITION],
        state[VELOCITY],
        acceleration(state[QUATERNION], thrust_n, stage),
        state[QUATERNION],
        state[RATES],
        thrust_n,
        stage.position_m,
        stage.velocity_m_s,
    )
