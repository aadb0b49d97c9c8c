import dataclasses

import numpy as np
import pytest

from ipc_offboard.config.root import Config
from ipc_offboard.control.controller import Controller
from ipc_offboard.core import quaternion
from ipc_offboard.core.estimates import VehicleEstimate
from ipc_offboard.core.inputs import VehicleState
from ipc_offboard.core.tracks import NO_TRACKS, TRACK, Tracks
from ipc_offboard.core.trajectory import Guidance
from ipc_offboard.planning.transit import rest_at

HOVER_M = np.array([0, 0, 1.3])
HOVER = Guidance(rest_at(HOVER_M, 0.0), 0.0)
WEIGHT_N = 2.3 * 9.81
PRESETS = ["robust", "paper", "cbf_constraint", "position_constraint"]


def controller(preset="robust", **sections):
    return Controller(Config.model_validate({"controller": {"preset": preset}, **sections}))


def estimate(t_s, force_n=(0, 0, 0), **changes):
    state = VehicleState(t_s, t_s, HOVER_M, np.zeros(3), quaternion.identity(), np.zeros(3))
    arrays = {name: np.array(value, float) for name, value in changes.items()}
    return VehicleEstimate(
        dataclasses.replace(state, **arrays), np.array(force_n, float), np.zeros(3), None
    )


def settle(nmpc, tracks=NO_TRACKS, ticks=20, guidance=HOVER, **changes):
    for tick in range(ticks):
        solution = nmpc.step(tick / 100, estimate(tick / 100, **changes), tracks, guidance)
    return solution


def balls(*positions_m, **fields):
    rows = np.zeros(len(positions_m), TRACK)
    rows["position_m"], rows["semi_axes_m"] = positions_m, 0.1
    for name, value in fields.items():
        rows[name] = value
    return Tracks(0.0, tuple(map(str, range(len(rows)))), rows)


@pytest.mark.parametrize("preset", PRESETS)
def test_a_hover_takes_the_weight_and_no_rates(preset):
    solution = settle(controller(preset))
    assert solution.solved
    assert solution.thrust_n == pytest.approx(WEIGHT_N, abs=0.05)
    np.testing.assert_allclose(solution.rates_rad_s, 0, atol=1e-3)
    np.testing.assert_allclose(solution.plan_m - HOVER_M, 0, atol=1e-3)


@pytest.mark.parametrize("preset", ["robust", "paper"])
def test_it_tilts_toward_the_reference_whichever_sign_the_quaternion_has(preset):
    plus, minus = (
        settle(controller(preset), position_m=(-0.1, 0.1, 1.3), quaternion_wxyz=(sign, 0, 0, 0))
        for sign in (1, -1)
    )
    assert plus.rates_rad_s[0] > 0.01  # rolling right moves it to -y
    assert plus.rates_rad_s[1] > 0.01  # pitching down moves it to +x
    np.testing.assert_allclose(minus.rates_rad_s, plus.rates_rad_s, atol=1e-6)


def test_another_vehicle_needs_no_other_build():
    light = controller(vehicle={"mass_kg": 1.0})
    assert light._library is controller()._library
    assert settle(light).thrust_n == pytest.approx(9.81, abs=0.05)


def test_it_cancels_the_estimated_force_from_the_first_step():
    solution = settle(controller(), ticks=1, force_n=(0, 0, -2))
    assert solution.thrust_n == pytest.approx(WEIGHT_N + 2, abs=0.1)


def test_the_plan_begins_where_the_vehicle_will_be_when_the_command_acts():
    solution = controller().step(1.0, estimate(0.97, velocity_m_s=(1, 0, 0)), NO_TRACKS, HOVER)
    assert solution.plan_m[0, 0] == pytest.approx(0.03 + 0.02)


@pytest.mark.parametrize("preset", ["robust", "paper"])
def test_after_a_bad_input_it_follows_the_last_plan_then_gives_nan_then_recovers(preset):
    nmpc = controller(preset)
    settle(nmpc)
    broken = {"velocity_m_s": (np.nan, 0, 0)}

    coasting = nmpc.step(0.25, estimate(0.25, **broken), NO_TRACKS, HOVER)
    assert not coasting.solved
    assert coasting.thrust_n == pytest.approx(WEIGHT_N, abs=0.1)
    assert np.isnan(nmpc.step(0.6, estimate(0.6, **broken), NO_TRACKS, HOVER).thrust_n)
    assert not nmpc.step(0.61, estimate(0.61), balls((np.inf, 0, 0)), HOVER).solved

    recovered = nmpc.step(0.62, estimate(0.62), NO_TRACKS, HOVER)
    assert recovered.solved
    assert recovered.thrust_n == pytest.approx(WEIGHT_N, abs=0.1)


@pytest.mark.parametrize("preset", ["robust", "paper"])
@pytest.mark.parametrize("place", [0, 150, 299])
def test_the_one_threat_among_hundreds_is_avoided(preset, place):
    positions_m = [(20 + number, 20, 1) for number in range(300)]
    positions_m[place] = (0.6, 0, 1.3)
    assert settle(controller(preset), balls(*positions_m)).plan_m[-1, 0] < -0.03


def test_a_column_counts_at_every_height():
    underfoot_m = (0.6, 0, 0.1)
    assert abs(settle(controller(), balls(underfoot_m)).plan_m[-1, 0]) < 0.01
    assert settle(controller(), balls(underfoot_m, is_column=1)).plan_m[-1, 0] < -0.15


def test_an_uncertain_track_gets_more_room():
    sure, unsure = (
        settle(controller(), balls((1, 0, 1.3), margin_m=margin_m)).plan_m[-1, 0]
        for margin_m in (0, 0.6)
    )
    assert sure > -0.03
    assert unsure < -0.2


def test_it_avoids_where_a_curved_track_will_be():
    swing = balls((1.5, 0, 1.3), acceleration_m_s2=(-6, 0, 0), frequency_rad_s=2)
    solution = settle(controller(), swing, ticks=5)
    offsets_m = solution.plan_m - swing.positions_m(solution.plan_t_s)[0]
    assert np.linalg.norm(HOVER_M - swing.positions_m(solution.plan_t_s)[0], axis=1).min() < 0.2
    assert np.linalg.norm(offsets_m / [0.48, 0.48, 0.25], axis=1).min() > 1


def test_a_distant_reference_is_rejoined_at_a_walk():
    far = Guidance(rest_at(np.array([1.8, 1.8, 1.3]), 0.0), 0.0)
    solution = settle(controller(), guidance=far, position_m=(-1.8, -1.8, 1.3))
    speeds_m_s = np.linalg.norm(np.diff(solution.plan_m, axis=0), axis=1) / np.diff(
        solution.plan_t_s
    )
    assert 0.4 < speeds_m_s.max() < 1.0


def test_wild_states_give_a_bounded_command_or_an_admitted_failure(capfd):
    nmpc, random, solved = controller(), np.random.default_rng(0), 0
    for tick in range(300):
        attitude = random.normal(size=4)
        wild = estimate(
            tick / 100,
            position_m=random.normal(0, 3, 3),
            velocity_m_s=random.normal(0, 3, 3),
            quaternion_wxyz=attitude / np.linalg.norm(attitude),
            rates_rad_s=random.normal(0, 4, 3),
        )
        solution = nmpc.step(tick / 100, wild, balls(wild.state.position_m), HOVER)
        if solution.solved:
            solved += 1
            assert 0 < solution.thrust_n < 30.01
            assert (abs(solution.rates_rad_s) < [6.01, 6.01, 2.01]).all()
    assert solved > 100
    assert capfd.readouterr().out == ""
