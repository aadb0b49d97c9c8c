"""Landing and taking off again within one flight."""

import asyncio
import math

import pytest

from ipc_offboard import Blocked, Interrupted, UserError
from ipc_offboard.core.inputs import Mode, Wish
from ipc_offboard.core.outputs import Action, AutopilotRequest, Outcome
from tests.support.scripts import ScriptedFlight, hovering


async def land_wait_and_fly(drone):
    await drone.land()
    try:
        await drone.sleep(1)
    except Interrupted:
        await drone.wait_for_resume()
    await drone.takeoff()


@pytest.mark.parametrize("preset", ["robust", pytest.param("paper", marks=pytest.mark.slow)])
def test_the_motors_stop_between_trials_and_the_next_take_off_is_ours(preset):
    async def mission(drone):
        await drone.land()
        assert drone.is_landed and flight.has_landed()
        assert math.hypot(*flight.position_m[:2]) < 0.1
        with pytest.raises(UserError, match="takeoff"):
            await drone.goto([1, 0, 1])
        with pytest.raises(UserError, match="takeoff"):
            drone.set_velocity([0, 0, 1])
        await drone.takeoff()
        assert not drone.is_landed
        assert math.dist(flight.position_m, (0, 0, 1)) < 0.15

    config = hovering(controller={"preset": preset}, sim={"wind_m_s": [3, 0, 0]})
    flight = ScriptedFlight(mission, config)
    assert flight.run().end().outcome is Outcome.COMPLETED
    actions = [request.action for request in flight.all(AutopilotRequest)]
    assert actions == [Action.OFFBOARD, Action.DISARM, Action.ARM, Action.DISARM]


def test_a_take_off_under_an_obstacle_is_blocked_and_the_flight_ends_where_it_stands():
    async def mission(drone):
        await drone.land()
        await drone.sleep(9 - drone.time_s)
        with pytest.raises(Blocked) as blocked:
            await drone.takeoff()
        assert blocked.value.obstacle == "box"

    box = {"kind": "path", "points_m": [[2, 2, 0.8], [0, 0, 0.8]], "times_s": [6, 8]}
    flight = ScriptedFlight(mission, hovering(box=box, safety={"wait_for_clear_s": 1})).run()
    assert flight.end().outcome is Outcome.COMPLETED
    assert Action.ARM not in [request.action for request in flight.all(AutopilotRequest)]


def test_nothing_that_the_operator_asks_lifts_a_vehicle_that_stands():
    flight = ScriptedFlight(land_wait_and_fly)
    flight.fly(until=flight.has_landed).fly(0.3)
    assert not flight.ask(Wish.GOTO, flight.position_m + 1).accepted
    assert flight.ask(Wish.HOLD).accepted
    assert flight.fly(3).has_landed()
    assert flight.ask(Wish.RESUME).accepted
    assert not flight.fly(0.6).has_landed(), "it is armed, and spools up"
    assert flight.ask(Wish.LAND).accepted
    assert flight.end().outcome is Outcome.ABORTED
    assert flight.has_landed() and flight.path_m()[-300:, 2].max() < 0.16


def test_a_vehicle_that_a_pilot_has_switched_is_not_armed_again():
    flight = ScriptedFlight(land_wait_and_fly)
    flight.fly(until=flight.has_landed).simulator.autopilot.request_mode(Mode.PILOT)
    assert "mode 'pilot' while the vehicle stood" in flight.end().reason
    assert Action.ARM not in [request.action for request in flight.all(AutopilotRequest)]


def test_a_landing_that_is_no_longer_awaited_runs_to_its_end():
    async def mission(drone):
        with pytest.raises(TimeoutError):
            await asyncio.wait_for(drone.land(), 1)
        await drone.takeoff()
        assert drone.state.position_m[2] > 0.85

    assert ScriptedFlight(mission).run().events().count("stands_disarmed") == 1
