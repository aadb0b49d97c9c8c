import dataclasses

import pytest

from ipc_offboard.analysis.report import sections
from ipc_offboard.analysis.report.run import read_run
from ipc_offboard.analysis.report.vehicle_fit import fit_vehicle
from ipc_offboard.config.root import Config
from ipc_offboard.core.inputs import AutopilotStatus
from ipc_offboard.runs.flight_log import FlightLogWriter
from ipc_offboard.sim.lockstep.flight import simulate
from ipc_offboard.sim.physics.airframe import Airframe
from ipc_offboard.sim.simulator import COMMAND_DELAY_S, ODOMETRY_DELAY_S
from tests.support.made_up_flight import flight

LAB_RATE_LAG_S = 0.053  # by how much the lab's rate loop trails a slow command: (1 + D) / P
CORNERS = {"kind": "waypoints", "points_m": [[1, 1, 1.3], [-1, -1, 1.3], [1, -1, 1.3]]}


def run_of(folder, config, fly):
    with FlightLogWriter(folder / "log", config) as log:
        fly(log)
    return read_run(folder / "log", "")


@pytest.mark.parametrize(
    "truth",
    [{}, {"delay_scale": 2}, {"rate_lag_scale": 1.5, "motor_curve": "quadratic", "mass_kg": 2.5}],
)
def test_the_fit_finds_the_labs_truth_not_the_configs_belief(tmp_path, truth):
    config = Config(reference=CORNERS | {"segment_s": 2.4}, sim={"start": "air", **truth})
    run = run_of(tmp_path, config, lambda log: simulate(config, 0, [log], stop_after_mission=True))
    fit, delay_s = fit_vehicle(run), config.sim.delay_scale * (ODOMETRY_DELAY_S + COMMAND_DELAY_S)
    assert fit.rate_lag_s == pytest.approx(config.sim.rate_lag_scale * LAB_RATE_LAG_S, rel=0.2)
    assert fit.delay_s == pytest.approx(delay_s, rel=0.2)
    assert fit.hover_throttle == pytest.approx(
        Airframe.from_config(config).hover_throttle, rel=0.03
    )
    assert f"vehicle:\n  rate_lag_s: {fit.rate_lag_s:.3f}\n  delay_s: " in sections.vehicle([run])


def test_steady_commands_give_no_lag_and_no_lines_to_paste(tmp_path):
    run = run_of(tmp_path, Config(), lambda log: list(map(log, flight(5))))
    assert fit_vehicle(run)[1:] == (pytest.approx(0.47), None, None)
    assert "too little excitation" in sections.vehicle([run])
    assert "<pre>" not in sections.vehicle([run])


def test_a_vehicle_that_did_not_obey_tells_nothing(tmp_path):
    records = (
        dataclasses.replace(it, armed=False) if isinstance(it, AutopilotStatus) else it
        for it in flight(5)
    )
    run = run_of(tmp_path, Config(), lambda log: list(map(log, records)))
    assert fit_vehicle(run) == (0, None, None, None)
