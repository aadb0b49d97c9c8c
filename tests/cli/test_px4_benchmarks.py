"""The benchmarks' scenarios on real PX4. With -s they print their figures beside `sim`'s."""

import itertools

import pytest

from ipc_offboard.analysis.bench import robust, throws, wind
from ipc_offboard.analysis.bench.tables import scenario, staged
from ipc_offboard.analysis.trials import fly_mission
from ipc_offboard.sim.lab.process import LabProcess, free_port_overrides
from tests.support.flights import command_line, run_command, summary_of

pytestmark = [pytest.mark.px4, pytest.mark.realtime, pytest.mark.slow]


def late_throw(seed):
    """The lab times a throw from the start of Offboard, so it must wait for the transit."""
    trial = throws.seeded_throw(seed, 0.6).trial(seed, {"reference.duration_s": 10})
    trial.values["sim.bodies"]["ball"]["at_s"] = 7
    trial.values["obstacles"][0]["starts_hidden"] = True
    return trial


def walkers():
    """Each walks through where the vehicle hovers, turns on the spot, and comes back at it."""
    people = [
        {"semi_axes_m": [0.25, 0.25, 0.9], "column": True}
        | {"motion": {"kind": "path", "points_m": points_m, "times_s": times_s, "sway_m": 0.03}}
        for points_m, times_s in (
            ([[-2, 0.1, 0.9], [1.5, 0, 0.9], [-2, -1.5, 0.9]], [4, 7, 10.5]),
            ([[0.2, 2.1, 0.9], [0, -1.2, 0.9], [1.2, 2.1, 0.9]], [9, 12, 15]),
        )
    ]
    return staged({"kind": "hover", "position_m": [0, 0, 1.3], "duration_s": 15}, people)


CASES = {
    f"{preset}-{name}": scenario(name, {"controller.preset": preset})
    for preset in ("robust", "paper")
    for name in ("static", "star", "swing", "wind")
} | {
    "robust-hover_in_wind": wind.cases("wind")["steady, 15 % heavier"][0],
    "robust-straight_ball": late_throw(4),
    "robust-ballistic_ball": late_throw(41),
    "robust-walkers": walkers(),
    "robust-hoop": robust.shapes()["hoop"],
}


@pytest.mark.parametrize("case", CASES)
def test_scenario_is_completed_on_px4(px4_build, tmp_path, case):
    trial = CASES[case]
    overrides = [*trial.overrides, "sim.start=ground", *free_port_overrides()]
    arguments = command_line("fly", overrides, "--yes", "--out", tmp_path, config=trial.config_path)
    with LabProcess(trial.config_path, overrides, "px4", px4_build) as lab:
        run_command(arguments)

    flown, simulated = summary_of(tmp_path), fly_mission(trial.config(), trial.seed)
    for figure in ("tracking_rmse_m", "min_gap_m", "min_distance_m"):
        print(f"{case} {figure}: PX4 {flown[figure]}, sim {simulated[figure]}")
    truth = lab.truth()
    gap_m = min((sample.gap_m for sample in truth if sample.gap_m is not None), default=None)
    print(f"{case} least true gap: PX4 {gap_m}, sim {simulated['min_obstacle_gap_m']}")
    assert flown["outcome"] == "completed", flown["reason"]
    assert flown["solver_failures"] == 0
    assert not any(sample.collision for sample in truth)
    if "ball" in case or "walkers" in case:
        assert gap_m > 0
        assert flown["max_tracking_error_m"] > 0.2, "it never had to dodge"
    if "hoop" in case:
        places_m = itertools.pairwise(sample.position_m for sample in truth)
        _, y_m, z_m = next(now for before, now in places_m if before[0] < 0 <= now[0])
        assert (y_m, z_m) == pytest.approx((0, 1.3), abs=0.25), "it went round"
