import math
from types import SimpleNamespace

import numpy as np
import pytest

from ipc_offboard.config.root import Config
from ipc_offboard.core.outputs import CommandSource
from ipc_offboard.safety.control_watch import ControlWatch
from ipc_offboard.safety.policy import Fault


def findings_at_full_thrust(bank_rad, sinks_m_s):
    config = Config()
    watch = ControlWatch(config)
    for step, sink_m_s in enumerate(sinks_m_s):
        t_s = step / 100
        state = SimpleNamespace(
            velocity_m_s=np.array([0, 0, -sink_m_s]),
            quaternion_wxyz=np.array([math.cos(bank_rad / 2), math.sin(bank_rad / 2), 0, 0]),
            rates_rad_s=np.zeros(3),
        )
        tick = SimpleNamespace(
            t_s=t_s,
            setpoint=SimpleNamespace(t_s=t_s, thrust_n=config.vehicle.max_thrust_n, throttle=0.9),
            estimate=SimpleNamespace(state=state),
            solution=SimpleNamespace(solved=True, source=CommandSource.PROPOSAL),
        )
        watch.note_tick(tick, obeyed=True)
    return watch.findings


@pytest.mark.parametrize("bank_rad", [0, 0.3])
def test_an_upright_vehicle_that_sinks_at_full_thrust_is_noticed_at_once(bank_rad):
    assert findings_at_full_thrust(bank_rad, np.linspace(0.2, 0.5, 40))[Fault.SINKING].since_s == 0


def test_losing_height_in_a_banked_dodge_is_no_fault():
    assert Fault.SINKING not in findings_at_full_thrust(0.65, np.linspace(0.18, 0.26, 40))


def test_pulling_out_of_a_dive_is_no_fault():
    assert Fault.SINKING not in findings_at_full_thrust(0, np.linspace(1.5, 0.5, 40))
