"""`run_controller`: what `step` is told, and what its tracking is judged against."""

import asyncio
import math

import numpy as np
import pytest

import ipc_offboard as ipc
from ipc_offboard.analysis.bench.reckless.pd import accelerate
from ipc_offboard.core.truth import Truth
from ipc_offboard.runs.summary import SummaryBuilder
from ipc_offboard.terminal.conclusion import _figures
from tests.support.scripts import ScriptedFlight, hovering

MASS_KG, HOVER_M = 2.3, (0, 0, 1)
LINE = ipc.reference_from_points(hovering(), [0, 2], [HOVER_M, [1, 0, 1]])


def toward(state, goal_m=HOVER_M):
    return accelerate(state, 6 * (goal_m - state.position_m) - 4 * state.velocity_m_s, MASS_KG)


def summary_of(flight):
    summary = SummaryBuilder(hovering(), scripted=True)
    for record in flight.lockstep.records:
        summary(record)
    return summary.summary()


@pytest.mark.parametrize("manner", ["sound", "overruled", "late"])
def test_the_rmse_is_the_true_one_of_the_controllers_own_time(manner):
    calls_s = []

    async def step(state, tracks, info):
        assert info.reference.position_m == pytest.approx(LINE.at(info.time_s)["position_m"])
        calls_s.append(drones[0].time_s)
        if manner == "late" and len(calls_s) == 50:
            await asyncio.sleep(1)
        is_wild = manner == "overruled" and info.time_s > 0.5
        return (math.nan, [0, 0, 0]) if is_wild else toward(state, info.reference["position_m"])

    async def mission(drone):
        drones.append(drone)
        await drone.sleep(2)  # which would dilute the error
        await drone.run_controller(step, 2, reference=LINE)

    drones = []
    flight = ScriptedFlight(mission).run()
    origin_s = flight.lockstep.mission_start_s + calls_s[0]
    errors_m = [
        math.dist(truth.position_m, LINE.at(truth.t_s - origin_s)["position_m"])
        for truth in flight.all(Truth)
        if 0 < truth.t_s - origin_s < 2.005
    ]
    summary = summary_of(flight)
    assert summary["tracking_rmse_m"] > 0.1
    assert summary["tracking_rmse_m"] == pytest.approx(np.mean(np.square(errors_m)) ** 0.5, 0.02)
    assert summary["max_tracking_error_m"] == pytest.approx(max(errors_m), 0.02)
    assert bool(summary["takeovers"]) == (manner != "sound")


def test_without_a_reference_there_is_no_tracking_error(tmp_path):
    async def mission(drone):
        await drone.goto([0.2, 0, 1])
        await drone.run_controller(lambda state, tracks: toward(state), 0.5)

    summary = ipc.simulate(hovering(), script=mission, out=tmp_path)
    assert summary["outcome"] == "completed" and summary["peak_speed_m_s"] > 0
    assert summary["tracking_rmse_m"] is summary["max_tracking_error_m"] is None
    assert "given no reference. Least gap" in _figures(summary)
    assert (tmp_path / "report.html").exists()


def test_step_learns_the_observers_force_and_that_it_was_overruled():
    told = []

    def step(state, tracks, info):
        told.append(info)
        return (math.nan, [0, 0, 0]) if len(told) == 20 else toward(state)

    async def mission(drone):
        await drone.run_controller(step, 0.3)

    flight = ScriptedFlight(mission, hovering(sim={"wind_m_s": [4, 0, 0]})).run()
    assert [info.overruled for info in told[:21]] == [False] * 20 + [True]
    assert told[0].reference is None and told[0].time_s == 0
    assert told[0].force_n[0] > 0.3
    assert any((tick.estimate.force_n == told[5].force_n).all() for tick in flight.ticks())


def test_a_third_parameter_with_a_default_stays_the_users_own():
    gains = []

    def step(state, tracks, gain=6):
        gains.append(gain)
        return toward(state)

    async def mission(drone):
        await drone.run_controller(step, 0.05)
        with pytest.raises(ipc.UserError, match=r"\(state, tracks\) or \(state, tracks, info\)"):
            await drone.run_controller(lambda state: None, 1)
        with pytest.raises(ipc.UserError, match=r"must be an ipc\.Trajectory"):
            await drone.run_controller(step, 1, reference=[0, 0, 1])

    ScriptedFlight(mission).run()
    assert gains == [6] * 5


def test_a_step_that_raises_far_from_its_reference_lands_where_it_is():
    far = ipc.reference_from_points(hovering(), [0, 2], [[1.5, 1.5, 2], [1.5, 1, 2]])

    def step(state, tracks, info):
        assert info.time_s < 0.3
        return toward(state)

    async def mission(drone):
        await drone.run_controller(step, 1, reference=far)

    flight = ScriptedFlight(mission)
    assert flight.end().outcome == "aborted"
    assert np.abs(flight.path_m()[:, :2]).max() < 0.15
