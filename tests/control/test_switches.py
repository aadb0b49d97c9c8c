"""A preset is only a name for its switches, and each switch does its own work."""

import itertools

import numpy as np
import pytest

import ipc_offboard as ipc
from ipc_offboard.config.controller import PRESETS
from ipc_offboard.config.root import Config
from ipc_offboard.core.outputs import CommandSource
from ipc_offboard.core.tracks import NO_TRACKS
from ipc_offboard.safety.preflight import computer
from tests.control.test_controller import HOVER, balls, estimate, settle
from tests.support.lockstep import FAR_CIRCLE, config_for
from tests.support.lockstep import HOVER as SHORT_HOVER

POLE = {"name": "pole", "semi_axes_m": [0.1, 0.1, 1.5], "position_m": [0, 0, 1.5]}
THROUGH = {"kind": "waypoints", "points_m": [[-1.5, 0, 1.5], [1.5, 0, 1.5]], "segment_s": 5}


def configured(**switches):
    return Config.model_validate({"controller": switches})


def test_all_switches_of_one_preset_fly_as_that_preset_under_another():
    def flown(**controller):
        summary = ipc.simulate(config_for(SHORT_HOVER, FAR_CIRCLE, controller=controller))
        return summary["tracking_rmse_m"], summary["min_distance_m"]

    assert flown(preset="paper", **PRESETS["robust"]._asdict()) == flown()
    assert flown(smoothing=False) != flown()


@pytest.mark.parametrize("problem", ["robust", pytest.param("paper", marks=pytest.mark.slow)])
def test_without_a_barrier_only_the_planner_goes_round_a_pole(problem):
    def outcome(planner):
        controller = {"problem": problem, "planner": planner, "checked_stop": False, "w1": 0}
        return ipc.simulate(config_for(THROUGH, controller=controller, obstacles=[POLE]))["outcome"]

    assert (outcome(planner=True), outcome(planner=False)) == ("completed", "collision")


def test_without_the_planner_the_barrier_sees_the_nearest_of_many_obstacles():
    far_m = [(-2, y, 2.5) for y in np.linspace(-2, 2, 15)]
    nmpc = ipc.Controller(configured(planner=False, checked_stop=False))
    assert settle(nmpc, balls(*far_m, (0.6, 0, 1.3))).rates_rad_s[1] < -0.05


@pytest.mark.parametrize("preset", ["robust", "paper"])
@pytest.mark.parametrize("checked_stop", [None, True, False])
def test_the_stop_acts_only_where_it_is_on(preset, checked_stop):
    config = configured(preset=preset, checked_stop=checked_stop)
    rushing, person = estimate(0.0, velocity_m_s=(1.5, 0, 0)), balls((1, 0, 1.3), is_column=1)

    def source(proposal=None):
        return ipc.Controller(config).step(0.0, rushing, person, HOVER, proposal).source

    is_on = preset == "robust" if checked_stop is None else checked_stop
    assert (source() is CommandSource.STOP) == is_on
    assert (source((25.0, [0, 1, 0])) is CommandSource.PROPOSAL) == (checked_stop is False)
    check = computer.checked_stop(config)
    assert check.passed and check.warning == ("is OFF" in check.finding) == (not is_on)


def test_the_label_of_a_run_names_what_differs_from_its_preset():
    assert configured(planner=True).controller.label == "robust"
    changed = configured(preset="paper", checked_stop=True, terms="code/cone.py")
    assert changed.controller.label == "paper, checked stop on, cone.py"


def test_an_unchecked_proposal_keeps_to_the_vehicles_limits():
    config = configured(checked_stop=False)
    sent = ipc.Controller(config).step(0.0, estimate(0.0), NO_TRACKS, HOVER, (1e3, [-99, 0.5, 0]))
    assert sent.thrust_n == config.vehicle.max_thrust_n
    assert sent.rates_rad_s.tolist() == [-config.vehicle.max_rates_rad_s[0], 0.5, 0]


@pytest.mark.slow
@pytest.mark.parametrize(
    "switches",
    [
        *itertools.product(
            PRESETS, *[[True, False]] * 2, ["multiple_model", "constant_velocity"], [True, False]
        )
    ],
    ids=lambda switches: "-".join(map(str, switches)),
)
def test_every_combination_flies(switches):
    controller = dict(zip(PRESETS["robust"]._fields, switches, strict=True))
    summary = ipc.simulate(config_for(box=FAR_CIRCLE, controller=controller))
    assert (summary["outcome"], summary["solver_failures"]) == ("completed", 0)
    assert summary["tracking_rmse_m"] < 0.3
