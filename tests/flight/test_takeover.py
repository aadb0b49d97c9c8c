import itertools
import math

import numpy as np
import pytest

from ipc_offboard.analysis.bench.reckless.pd import accelerate
from ipc_offboard.core.outputs import CommandSource
from tests.support.scripts import ScriptedFlight, hovering


def hold(state):
    return accelerate(state, 6 * ([0, 0, 1] - state.position_m) - 4 * state.velocity_m_s, 2.3)


def stretches(flight):
    """Each reason and its seconds, while the user's controller runs."""
    ticks = [t for t in flight.ticks() if t.takeover or t.solution.source is CommandSource.PROPOSAL]
    groups = itertools.groupby(ticks, lambda tick: tick.takeover)
    return [(reason, len(list(group)) / 100) for reason, group in groups]


@pytest.mark.parametrize("flaw", ["not finite", "late"])
def test_a_flaw_is_taken_over_and_handed_back(flaw):
    async def mission(drone):
        async def step(state, tracks):
            if 0.3 < drone.time_s < 0.35:
                if flaw == "not finite":
                    return math.nan, np.zeros(3)
                await drone.sleep(0.1)
            return hold(state)

        await drone.run_controller(step, 1.2)

    flight = ScriptedFlight(mission).run()
    (first, _), (reason, overruled_s), (last, _) = stretches(flight)
    assert (first, reason, last) == ("", flaw, "")
    assert overruled_s == pytest.approx(0.5, abs=0.02)
    assert all(tick.setpoint for tick in flight.ticks())


def test_a_sound_command_is_what_is_sent():
    async def mission(drone):
        await drone.run_controller(lambda *_: (23.0, [0, 0, 0.4]), 0.3)

    sent = ScriptedFlight(mission).run().ticks()[20].setpoint
    assert (sent.thrust_n, *sent.rates_rad_s) == pytest.approx((23, 0, 0, 0.4))


@pytest.mark.parametrize("preset", ["robust", pytest.param("paper", marks=pytest.mark.slow)])
def test_a_dash_at_the_wall_is_stopped_and_a_return_to_sense_gets_the_vehicle_back(preset):
    async def mission(drone):
        def step(state, tracks):
            if drone.time_s < 1.2:
                return accelerate(state, [4, 0, 0], 2.3)
            return accelerate(state, -3 * state.velocity_m_s, 2.3)

        await drone.run_controller(step, 3)

    flight = ScriptedFlight(mission, hovering(controller={"preset": preset})).run()
    assert [reason for reason, _ in stretches(flight)][:2] == ["", "adjusted"]
    assert stretches(flight)[-1][0] == ""
    assert 1 < flight.path_m()[:, 0].max() < 2.5 - 0.38
