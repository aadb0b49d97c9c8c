from types import SimpleNamespace

import casadi as ca
import numpy as np
import pytest

from ipc_offboard.control.problems import barriers, paper
from ipc_offboard.control.problems.symbols import Cost


@pytest.mark.parametrize("barrier_of", [barriers.quadratic_barrier, barriers.metric_barrier])
def test_lie_derivatives_agree_with_automatic_differentiation(barrier_of):
    state, control, motion = ca.SX.sym("x", 13), ca.SX.sym("u", 4), ca.SX.sym("o", 9)
    model = SimpleNamespace(mass_kg=2.3, inertia_kg_m2=ca.DM([0.03, 0.03, 0.06]))
    stage = SimpleNamespace(model=model, force_n=ca.DM([2, -1, 0.5]), torque_n_m=ca.DM([0.1, 0, 0]))
    obstacle = SimpleNamespace(
        position_m=motion[:3],
        velocity_m_s=motion[3:6],
        acceleration_m_s2=motion[6:],
        inverse_axes_1_m=1 / ca.DM([0.7, 0.6, 1.3]),
        radius_m=0.6,
    )
    flow = paper.dynamics(state, control, stage)
    barrier = barrier_of(state[:3], state[3:6], flow[3:6], obstacle)

    both, both_flow = ca.vertcat(state, motion[:6]), ca.vertcat(flow, motion[3:])
    first = ca.jtimes(barrier.value, both, both_flow)
    second = ca.jtimes(first, both, both_flow)
    pairs = [ca.vertcat(barrier.rate, barrier.acceleration), ca.vertcat(first, second)]
    evaluate = ca.Function("lie", [state, control, motion], pairs)
    random = np.random.default_rng(0)
    for _ in range(20):
        ours, automatic = evaluate(*(random.normal(size=size) for size in (13, 4, 9)))
        np.testing.assert_allclose(ours.full(), automatic.full(), rtol=1e-9, atol=1e-9)


def test_the_penalty_is_the_papers_up_to_the_knee_and_cannot_overflow_past_it():
    condition = ca.SX.sym("phi")
    cost = Cost(condition)
    barriers.add_penalty(cost, 3000, 0.4, condition, knee=3)
    evaluate = ca.Function("penalty", [condition], [cost.value, cost.hessian])

    value, curvature = map(float, evaluate(-2))
    assert value == pytest.approx(3000 * np.exp(0.8))
    assert curvature == pytest.approx(0.4**2 * value)
    assert float(evaluate(-1e4)[0]) == pytest.approx(3000 * np.exp(3) * (1 + 4000 - 3))
