"""The benchmarks' scenarios on real PX4. With -s they print their figures beside `sim`'s."""

import pytest

from ipc_offboard.analysis.bench import throws, wind
from ipc_offboard.analysis.bench.tables import scenario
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


CASES = {
    f"{preset}-{name}": scenario(name, {"controller.preset": preset})
    for preset in ("robust", "paper")
    for name in ("static", "star", "swing", "wind")
} | {
    "robust-hover_in_wind": wind.hover(wind.CASES["steady, 15 % heavier"]),
    "robust-straight_ball": late_throw(4),
    "robust-ballistic_ball": late_throw(41),
}


@pytest.mark.parametrize("case", CASES)
def test_scenario_is_completed_on_px4(px4_build, tmp_path, case):
    trial = CASES[case]
    overrides = [*trial.overrides, "sim.start=ground", *free_port_overrides()]
    arguments = command_line("fly", overrides, "--yes", "--out", tmp_path, config=trial.config_path)
    with LabProcess(trial.config_path, overrides, "px4", px4_build) as lab:
        run_command(arguments)

    flown, simulated = summary_of(tmp_path), fly_mission(trial.config(), trial.seed)
    for figure in ("tracking_rmse_m", "min_separation", "min_distance_m"):
        print(f"{case} {figure}: PX4 {flown[figure]}, sim {simulated[figure]}")
    assert flown["outcome"] == "completed", flown["reason"]
    assert flown["solver_failures"] == 0
    assert not any(sample.collision for sample in lab.truth())
    if "ball" in case:
        assert flown["max_tracking_error_m"] > 0.2, "it never had to dodge"
