"""The default NMPC. Its inputs are what PX4 takes, thrust and body rates, each behind a lag."""

from typing import Any

import casadi as ca

from ipc_offboard.control.problems import symbols
from ipc_offboard.control.problems.barriers import add_penalty
from ipc_offboard.control.problems.symbols import (
    POSITION,
    QUATERNION,
    RATES,
    VELOCITY,
    Cost,
    Expression,
    Problem,
)
from ipc_offboard.control.problems.terms import Terms

THRUST = 13

POSITION_WEIGHTS = (20.0, 20.0, 25.0)
VELOCITY_WEIGHT = 3.0
ATTITUDE_WEIGHTS = (4.0, 4.0, 8.0)
THRUST_WEIGHT = 0.1  # on thrust per unit mass
# These set the loop gain. At 0.3 a rate loop half as fast as modelled oscillates until it crashes.
RATE_WEIGHTS = (2.0, 2.0, 0.3)
ROOM_WEIGHT = 1000.0
TILT_WEIGHT = 300.0
SPEED_WEIGHT = 400.0
TERMINAL_S = 0.4  # the last state counts as much as this long a stage
PENALTY_SCALE = 1e-3  # so that w1 is on the paper's scale
PENALTY_KNEE = 1.5


def _lagged(
    start: Expression, target: Expression, lag_s: Expression, after_s: Expression
) -> tuple[Expression, Expression]:
    """Value and integral of a first-order lag."""
    remaining = ca.exp(-after_s / lag_s)
    gap = start - target
    return target + gap * remaining, target * after_s + gap * (lag_s * (1 - remaining))


def _turned(quaternion: Expression, angles_rad: Expression) -> Expression:
    quarter_square = ca.sumsqr(angles_rad) / 4
    cosine = 1 - quarter_square / 2 * (1 - quarter_square / 12)
    half_sinc = (1 - quarter_square / 6) / 2
    return symbols.quaternion_product(quaternion, ca.vertcat(cosine, half_sinc * angles_rad))


def _rate_offset(stage: Any) -> Expression:
    """The steady rate error that the disturbing torque leaves."""
    return stage.torque_n_m / stage.model.inertia_kg_m2 * stage.model.rate_lag_s


def _next_state(state: Expression, control: Expression, stage: Any) -> Expression:
    """The lags are solved exactly, as Runge-Kutta diverges on steps several lags long."""
    model, step_s = stage.model, stage.step_s
    rate_target = control[1:] + _rate_offset(stage)
    _, half_turn = _lagged(state[RATES], rate_target, model.rate_lag_s, step_s / 2)
    rates, turn = _lagged(state[RATES], rate_target, model.rate_lag_s, step_s)
    half_thrust_n, _ = _lagged(state[THRUST], control[0], model.thrust_lag_s, step_s / 2)
    thrust_n, _ = _lagged(state[THRUST], control[0], model.thrust_lag_s, step_s)
    quaternion = _turned(state[QUATERNION], turn)
    start = symbols.acceleration(state[QUATERNION], state[THRUST], stage)
    middle = symbols.acceleration(_turned(state[QUATERNION], half_turn), half_thrust_n, stage)
    end = symbols.acceleration(quaternion, thrust_n, stage)
    return ca.vertcat(
        state[POSITION] + step_s * state[VELOCITY] + step_s**2 / 6 * (start + 2 * middle),
        state[VELOCITY] + step_s / 6 * (start + 4 * middle + end),
        quaternion,
        rates,
        thrust_n,
    )


def _add_state_costs(cost: Cost, state: Expression, stage: Any, terms: Terms) -> None:
    model, position, quaternion = stage.model, state[POSITION], state[QUATERNION]
    inverse_target = stage.quaternion_wxyz * ca.vertcat(1, -1, -1, -1)
    cost.add_squares(POSITION_WEIGHTS, position - stage.position_m)
    cost.add_squares(VELOCITY_WEIGHT, state[VELOCITY] - stage.velocity_m_s)
    cost.add_squares(ATTITUDE_WEIGHTS, symbols.quaternion_product(inverse_target, quaternion)[1:])
    cost.add_excess(ROOM_WEIGHT, ca.vertcat(stage.low_m - position, position - stage.high_m))
    cost.add_excess(TILT_WEIGHT, ca.cos(model.max_tilt_rad) - symbols.thrust_axis(quaternion)[2])
    cost.add_excess(SPEED_WEIGHT, ca.sqrt(ca.sumsqr(state[VELOCITY]) + 1e-6) - stage.max_speed_m_s)
    vehicle = symbols.vehicle_at(state, state[THRUST], stage)
    cost.add_squares(1.0, terms.residuals(vehicle, model))
    for obstacle in stage.obstacles:
        height = PENALTY_SCALE * model.w1 * obstacle.present
        condition = terms.barrier(vehicle, obstacle, model)
        add_penalty(cost, height, model.w2, condition, PENALTY_KNEE)


def robust_problem(terms: Terms) -> Problem:
    state, control = ca.SX.sym("x", 14), ca.SX.sym("u", 4)
    parameters, stage = symbols.stage_parameters()
    cost, terminal = Cost(ca.vertcat(control, state)), Cost(state)
    _add_state_costs(cost, state, stage, terms)
    effort = ca.sqrt(stage.effort_share)
    cost.add_squares(THRUST_WEIGHT, effort * (control[0] - stage.thrust_n) / stage.model.mass_kg)
    cost.add_squares(RATE_WEIGHTS, effort * (control[1:] + _rate_offset(stage) - stage.rates_rad_s))
    _add_state_costs(terminal, state, stage, terms)
    terminal.value *= TERMINAL_S
    terminal.hessian *= TERMINAL_S
    return Problem(
        state,
        control,
        parameters,
        _next_state(state, control, stage),
        cost,
        terminal,
        constraints=None,
        hard_room=False,
        condensed_steps=16,
        qp_iterations=10,
        qp_tolerance=1e-3,
        step_length=1.0,
    )
