import math
from types import SimpleNamespace

import numpy as np
import pytest

from ipc_offboard.config.root import Config
from ipc_offboard.core.outputs import CommandSource
from ipc_offboard.core.tracks import TRACK, Tracks
from ipc_offboard.safety.control_watch import ControlWatch
from ipc_offboard.safety.policy import Fault


def hover_tick(t_s, thrust_n, bank_rad=0.0, sink_m_s=0.0):
    state = SimpleNamespace(
        t_s=t_s,
        velocity_m_s=np.array([0, 0, -sink_m_s]),
        quaternion_wxyz=np.array([math.cos(bank_rad / 2), math.sin(bank_rad / 2), 0, 0]),
        rates_rad_s=np.zeros(3),
    )
    return SimpleNamespace(
        t_s=t_s,
        setpoint=SimpleNamespace(t_s=t_s, thrust_n=thrust_n, throttle=0.7),
        estimate=SimpleNamespace(state=state),
        solution=SimpleNamespace(solved=True, source=CommandSource.PROPOSAL),
        takeover="",
    )


def findings_at_full_thrust(bank_rad, sinks_m_s):
    config = Config()
    watch = ControlWatch(config)
    for step, sink_m_s in enumerate(sinks_m_s):
        tick = hover_tick(step / 100, config.vehicle.max_thrust_n, bank_rad, sink_m_s)
        watch.note_tick(tick, obeyed=True, on_mocap=True)
    return watch.findings


@pytest.mark.parametrize("bank_rad", [0, 0.3])
def test_an_upright_vehicle_that_sinks_at_full_thrust_is_noticed_at_once(bank_rad):
    assert findings_at_full_thrust(bank_rad, np.linspace(0.2, 0.5, 40))[Fault.SINKING].since_s == 0


def test_losing_height_in_a_banked_dodge_is_no_fault():
    assert Fault.SINKING not in findings_at_full_thrust(0.65, np.linspace(0.18, 0.26, 40))


def test_pulling_out_of_a_dive_is_no_fault():
    assert Fault.SINKING not in findings_at_full_thrust(0, np.linspace(1.5, 0.5, 40))


@pytest.mark.parametrize(
    ("on_mocap", "off_m", "is_fault"),
    [(True, 0.15, False), (True, 0.25, True), (False, 0.25, False), (False, 0.45, True)],
)
def test_only_a_flight_without_mocap_may_be_further_off_plan(on_mocap, off_m, is_fault):
    config = Config()
    watch = ControlWatch(config)
    tick = hover_tick(0.0, config.vehicle.weight_n)
    tick.solution.source = CommandSource.PLANNER
    tick.solution.plan_t_s, tick.solution.plan_m = np.arange(2.0), np.zeros((2, 3))
    tick.estimate.state.position_m = np.array([0, off_m, 0])
    watch.note_tick(tick, obeyed=True, on_mocap=on_mocap)
    assert (Fault.OFF_PLAN in watch.findings) is is_fault


@pytest.mark.parametrize(
    ("takeover", "away_m", "speed_m_s", "words"),
    [
        ("", 1, 0, "oscillates: check vehicle.rate_lag_s"),
        ("", 3, 1, "oscillates: check vehicle.rate_lag_s"),
        ("", 1, 1, "while it avoids obstacle 'walker'"),
        ("unsafe", 1, 1, "your controller"),
    ],
)
def test_an_oscillation_is_given_its_likely_cause(takeover, away_m, speed_m_s, words):
    watch, rows = ControlWatch(Config()), np.zeros(1, TRACK)
    rows["position_m"], rows["velocity_m_s"] = (away_m, 0, 0), (0, speed_m_s, 0)
    for step in range(100):
        tick = hover_tick(step / 100, Config().vehicle.weight_n)
        tick.takeover, tick.estimate.state.rates_rad_s = takeover, np.array([4.0, 0, 0])
        tick.solution.source, tick.tracks = CommandSource.STOP, Tracks(0.0, ("walker",), rows)
        tick.solution.plan_t_s, tick.solution.plan_m = np.arange(2.0), np.zeros((2, 3))
        tick.estimate.state.position_m = np.zeros(3)
        watch.note_tick(tick, obeyed=True, on_mocap=True)
    assert words in watch.findings[Fault.OSCILLATING].text
