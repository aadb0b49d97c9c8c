import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ipc_offboard.config.vehicle import VehicleConfig
from ipc_offboard.core.estimates import ThrustCurve
from ipc_offboard.core.outputs import Solution
from ipc_offboard.safety.guard import CommandGuard

VEHICLE = VehicleConfig()
CURVE = ThrustCurve(0.5, VEHICLE.weight_n, 1.0)


def guarded(thrust_n=20.0, rates=(0, 0, 0), tilt_rad=0.0, curve=CURVE, age_s=0.0, alone_s=0.0):
    none = np.zeros(3)
    solution = Solution(True, thrust_n, np.array(rates, float), none, none, none, none, 0, 0)
    return CommandGuard(VEHICLE).setpoint(
        0.0, solution, curve, tilt_rad, state_age_s=age_s, unsupervised_s=alone_s
    )


@given(st.floats(), st.tuples(st.floats(), st.floats(), st.floats()), st.floats(0, math.pi))
def test_what_is_sent_is_finite_and_bounded(thrust_n, rates, tilt_rad):
    setpoint = guarded(thrust_n, rates, tilt_rad)
    assert (setpoint is not None) == all(map(math.isfinite, (thrust_n, *rates)))
    if setpoint:
        assert 0.1 <= setpoint.throttle <= 1
        assert setpoint.thrust_n <= VEHICLE.max_thrust_n + 1e-9
        assert (abs(setpoint.rates_rad_s) <= VEHICLE.max_rates_rad_s).all()


def test_a_sound_command_passes_unchanged_after_a_hiccup():
    setpoint = guarded(20.0, (1, -2, 0.5), age_s=0.07, alone_s=0.07)
    assert setpoint.thrust_n == pytest.approx(20)
    assert setpoint.rates_rad_s.tolist() == [1, -2, 0.5]


@pytest.mark.parametrize(
    "flaw",
    [
        {"age_s": 0.11},
        {"age_s": math.nan},
        {"alone_s": 0.21},
        {"curve": ThrustCurve(math.nan, 22.0, 1.0)},
    ],
)
def test_a_stale_or_unmappable_command_is_withheld(flaw):
    assert guarded(**flaw) is None


def test_a_tipped_vehicle_keeps_the_thrust_that_px4_needs_to_right_it():
    assert guarded(5.0, tilt_rad=0.3).thrust_n == pytest.approx(5)
    assert guarded(5.0, tilt_rad=1.0).thrust_n > 0.8 * VEHICLE.weight_n
