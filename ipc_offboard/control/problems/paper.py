"""The paper's NMPC and its two baselines. docs/method.md lists where they depart from it."""

from typing import Any

import casadi as ca

from ipc_offboard.control.problems import symbols
from ipc_offboard.control.problems.barriers import add_penalty
from ipc_offboard.control.problems.symbols import (
    QUATERNION,
    RATES,
    VELOCITY,
    Cost,
    Expression,
    Problem,
)
from ipc_offboard.control.problems.terms import Terms

COST_SCALE = 1e-3  # moves no optimum; keeps the QP's numbers near 1
STATE_WEIGHTS = tuple(COST_SCALE * 1e3 * w for w in (8, 8, 10, 6, 6, 4.5, 1, 1, 1, 1, 2, 2, 2))
INPUT_WEIGHT = COST_SCALE * 100
PENALTY_KNEE = 3.0


def dynamics(state: Expression, control: Expression, stage: Any) -> Expression:
    """Rigid body with thrust and torque as inputs."""
    inertia, rates = stage.model.inertia_kg_m2, state[RATES]
    torque_n_m = control[1:] + stage.torque_n_m - ca.cross(rates, inertia * rates)
    return ca.vertcat(
        state[VELOCITY],
        symbols.acceleration(state[QUATERNION], control[0], stage),
        symbols.quaternion_product(state[QUATERNION], ca.vertcat(0, rates)) / 2,
        torque_n_m / inertia,
    )


def _runge_kutta(state: Expression, control: Expression, stage: Any) -> Expression:
    step_s = stage.step_s
    first = dynamics(state, control, stage)
    second = dynamics(state + step_s / 2 * first, control, stage)
    third = dynamics(state + step_s / 2 * second, control, stage)
    fourth = dynamics(state + step_s * third, control, stage)
    return state + step_s / 6 * (first + 2 * second + 2 * third + fourth)


def paper_problem(terms: Terms, *, as_constraint: bool) -> Problem:
    state, control = ca.SX.sym("x", 13), ca.SX.sym("u", 4)
    parameters, stage = symbols.stage_parameters()
    model = stage.model
    target = ca.vertcat(stage.position_m, stage.velocity_m_s, stage.quaternion_wxyz, 0, 0, 0)
    cost = Cost(ca.vertcat(control, state))
    cost.add_squares(STATE_WEIGHTS, state - target)
    cost.add_squares(INPUT_WEIGHT, control - ca.vertcat(stage.thrust_n, 0, 0, 0))

    vehicle = symbols.vehicle_at(state, control[0], stage)
    cost.add_squares(1.0, terms.residuals(vehicle, model))
    constraints = []
    for obstacle in stage.obstacles:
        condition = terms.barrier(vehicle, obstacle, model)
        if as_constraint:
            constraints.append(obstacle.present * condition + 1 - obstacle.present)
        else:
            height = COST_SCALE * model.w1 * obstacle.present
            add_penalty(cost, height, model.w2, condition, PENALTY_KNEE)

    return Problem(
        state,
        control,
        parameters,
        _runge_kutta(state, control, stage),
        cost,
        terminal_cost=None,
        constraints=ca.vertcat(*constraints) if constraints else None,
        hard_room=True,
        condensed_steps=20,
        qp_iterations=50,
        qp_tolerance=1e-4,
        step_length=1.0,
    )
