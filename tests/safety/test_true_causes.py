"""The last line tells PX4's failsafe, the kill switch, a pilot, the link and a stall apart."""

import re

import pytest

from ipc_offboard.core.outputs import Action, AutopilotRequest, Phase, Tick
from tests.support.lockstep import Flight, config_for


def flying(**sim):
    return Flight(config_for(sim=sim)).fly(0.3)


def measured_ms(reason):
    return int(re.search(r"for (\d+) ms", reason)[1])


def test_a_gap_in_the_link_is_named_with_its_length():
    reason = flying().inject("link_drop 0.25").end().reason
    assert reason.startswith("The link to PX4 was silent") and "pilot" not in reason
    assert measured_ms(reason) == pytest.approx(250, abs=20)


@pytest.mark.slow
def test_a_link_that_loses_only_what_we_send():
    flight = flying()
    simulator, advance = flight.simulator, flight.simulator.advance
    simulator.send = lambda _: None
    simulator.advance = lambda t_s: [r for r in advance(t_s) if not hasattr(r, "armed")]
    flight.fly(0.3)
    del simulator.advance
    flight.fly(0.05)
    del simulator.send
    assert flight.end().reason.startswith("PX4 did not answer for")


def test_a_stall_is_not_blamed_on_the_link():
    flight = flying()
    flight.lockstep._ticks += 40
    flight.simulator.advance(flight.lockstep.now_s + 0.4)
    reason = flight.end().reason
    assert reason.startswith("This computer stalled")
    assert measured_ms(reason) == pytest.approx(410, abs=20)


@pytest.mark.slow
def test_an_earlier_gap_explains_nothing():
    flight = flying().inject("link_drop 0.13").fly(0.5)
    assert flight.inject("pilot_takeover").end().reason.startswith("A pilot")


@pytest.mark.slow
def test_a_lost_transmitter_is_px4_s_failsafe_and_ends_on_the_floor():
    flight = flying(pose_as_hardware=True).inject("transmitter_off")
    assert flight.end().reason.startswith("PX4's failsafe switched to Hold")
    assert flight.has_landed()


@pytest.mark.slow
def test_a_failsafe_s_return_is_turned_into_a_landing():
    flight = flying(pose_as_hardware=True)
    flight.simulator.autopilot.parameters.update(NAV_RCL_ACT=2, COM_FAIL_ACT_T=0.0)
    flight.inject("transmitter_off").fly_to(Phase.LANDING)
    assert flight.asked_after_s(Action.LAND) < 0.7
    assert flight.end().reason.startswith("PX4's failsafe chose mode 'return'")


def test_after_the_kill_switch_nothing_is_sent():
    flight = flying().inject("kill_switch")
    ending = flight.end()
    assert ending.reason.startswith("The kill switch") and ending.t_s - flight.marked_s < 0.1
    assert flight.simulator.autopilot.commander.armed, "as PX4 is, for 5 s"
    flight.mark()
    for _ in range(10):
        flight.lockstep.step()
    assert not flight.all(AutopilotRequest) and not any(tick.setpoint for tick in flight.all(Tick))
