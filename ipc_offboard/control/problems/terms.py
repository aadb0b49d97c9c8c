"""The barrier and the residuals that a problem is given: the built-in ones, or a user's."""

import json
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import casadi as ca

from ipc_offboard.config.controller import ProblemName
from ipc_offboard.control.problems import barriers
from ipc_offboard.control.problems.symbols import Expression, Vehicle

COLUMN_HALF_HEIGHT_M = 1e3


class Obstacle(NamedTuple):
    """As a user's barrier is given it."""

    position_m: Expression
    velocity_m_s: Expression
    acceleration_m_s2: Expression
    semi_axes_m: Expression  # with the vehicle's and all margins


# Of the vehicle, a record of `layouts.OBSTACLE` and one of `layouts.MODEL`.
Condition: TypeAlias = Callable[[Vehicle, Any, Any], Expression]
Residuals: TypeAlias = Callable[[Vehicle, Any], Expression]


class Terms(NamedTuple):
    barrier: Condition
    residuals: Residuals = lambda vehicle, model: ca.SX(0, 1)

    def replaced_by(self, serialized: str) -> "Terms":
        """By what `user_terms.trace` has made of a user's file."""
        own = {name: ca.Function.deserialize(text) for name, text in json.loads(serialized).items()}
        terms = self
        if "barrier" in own:
            terms = terms._replace(barrier=lambda *given: _condition(own["barrier"], *given))
        if "residuals" in own:
            terms = terms._replace(
                residuals=lambda vehicle, model: own["residuals"](*vehicle, model.params)
            )
        return terms


BUILT_IN_TERMS: dict[ProblemName, Terms] = {
    "robust": Terms(barriers.metric_condition),
    "paper": Terms(barriers.quadratic_condition),
    "cbf_constraint": Terms(barriers.quadratic_condition),
    "position_constraint": Terms(barriers.position_condition),
}


def _condition(barrier: Any, vehicle: Vehicle, slot: Any, model: Any) -> Expression:
    # A column is level with the vehicle, so that no barrier finds a way over it.
    is_column = slot.inverse_axes_1_m[2] == 0
    motion = [
        ca.vertcat(theirs[:2], ca.if_else(is_column, ours[2], theirs[2]))
        for ours, theirs in (
            (vehicle.position_m, slot.position_m),
            (vehicle.velocity_m_s, slot.velocity_m_s),
            (vehicle.acceleration_m_s2, slot.acceleration_m_s2),
        )
    ]
    semi_axes_m = 1 / ca.fmax(slot.inverse_axes_1_m, 1 / COLUMN_HALF_HEIGHT_M)
    # An empty slot may give NaN. It is cut off on both sides, as derivatives run both ways.
    inputs = [ca.if_else(slot.present, each, 0) for each in (*vehicle, *motion)]
    condition = barrier(*inputs, semi_axes_m, model.params)
    # The penalty's caps would swallow a NaN. In the slope it fails the solve.
    condition *= ca.if_else(ca.fabs(condition) <= ca.inf, 1, float("nan"))
    return ca.if_else(slot.present, condition, 0)
