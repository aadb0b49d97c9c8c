import asyncio
import contextlib
import math

import numpy as np
import pytest

import ipc_offboard as ipc
from ipc_offboard.core.inputs import Wish
from ipc_offboard.core.outputs import Outcome, Phase
from ipc_offboard.core.quaternion import yaw_rad
from ipc_offboard.core.user_code import ScriptEnd, ScriptGuidance
from tests.support.scripts import ScriptedFlight, hovering

PANEL = {"name": "panel", "shape": "box", "size_m": [0.1, 2, 3], "position_m": [0.9, 0, 1.5]}
slow = pytest.mark.slow


def off_m(drone, point_m):
    return math.dist(drone.state.position_m, point_m)


def test_goto_returns_on_arrival_at_the_speed_and_heading_asked_for():
    async def mission(drone):
        assert drone.time_s == 0 and off_m(drone, [0, 0, 1]) < 0.1
        await drone.goto([1, 0, 1.3], yaw_rad=1, speed_m_s=0.7)
        assert off_m(drone, [1, 0, 1.3]) < 0.06 and drone.time_s < 3.5
        assert yaw_rad(drone.state.quaternion_wxyz) == pytest.approx(1, abs=0.06)

    assert ScriptedFlight(mission).run().top_speed_m_s() == pytest.approx(0.7, abs=0.08)


@slow
def test_goto_and_the_way_home_go_round_a_panel():
    async def mission(drone):
        await drone.goto([1.8, 0, 1])
        assert off_m(drone, [1.8, 0, 1]) < 0.1

    flight = ScriptedFlight(mission, hovering(obstacles=[PANEL])).run()
    assert flight.end().outcome is Outcome.COMPLETED
    path_m = flight.path_m()
    assert abs(path_m[abs(path_m[:, 0] - 0.9) < 0.1, 1]).min() > 1.45
    assert math.hypot(*flight.position_m[:2]) < 0.15 and flight.has_landed()


@pytest.mark.parametrize(
    ("goal_m", "obstacle", "size_m"),
    [
        ([0.9, 0.5, 1], "panel", [0.1, 2, 3]),
        ([9, 0, 1], "room", [0.1, 2, 3]),
        pytest.param([1.8, 0, 1], "panel", [0.1, 5, 3], marks=slow),
    ],
)
def test_a_goal_that_can_never_be_reached_is_blocked_at_once(goal_m, obstacle, size_m):
    async def mission(drone):
        with pytest.raises(ipc.Blocked, match=obstacle) as blocked:
            await drone.goto(goal_m)
        assert (blocked.value.obstacle, drone.time_s < 0.1) == (obstacle, True)

    ScriptedFlight(mission, hovering(obstacles=[PANEL | {"size_m": size_m}])).run()


@pytest.mark.parametrize("leaves", [False, pytest.param(True, marks=slow)])
def test_what_stands_on_the_goal_is_waited_for(leaves):
    points_m = [[1.2, 0, 1], [1.2, 0, 1], [1.2, 1.8 * leaves, 1]]
    box = {"kind": "path", "points_m": points_m, "times_s": [0, 1, 3]}

    async def mission(drone):
        try:
            await drone.goto([1.2, 0, 1])
        except ipc.Blocked as blocked:
            assert (blocked.obstacle, leaves) == ("box", False) and drone.time_s > 2
        else:
            assert leaves and off_m(drone, [1.2, 0, 1]) < 0.15

    ScriptedFlight(mission, hovering(box=box, safety={"wait_for_clear_s": 2})).run()


@slow
def test_follow_flies_a_long_trajectory_on_time_in_small_records():
    def circle(t_s):
        return math.cos(0.8 * t_s), math.sin(0.8 * t_s), 1.3

    async def mission(drone):
        await drone.follow(ipc.reference_from_function(drone.config, circle, 22))

    flight = ScriptedFlight(mission).run()
    ticks = flight.ticks()
    references_m = np.array([tick.solution.reference_m for tick in ticks])
    on_circle = abs(np.hypot(*references_m.T[:2]) - 1) < 1e-3
    turned_rad = np.ptp(np.unwrap(np.arctan2(*references_m[on_circle].T[1::-1])))
    assert turned_rad == pytest.approx(0.8 * 22, abs=0.4)
    assert np.linalg.norm(np.diff(references_m, axis=0), axis=1)[5:].max() < 0.012
    assert max(len(each.samples) for each in flight.all(ScriptGuidance)) < 700
    assert flight.tracking_error_m() < 0.1


def test_a_flood_of_wild_targets_is_smooth_and_the_last_is_held_short_of_the_wall():
    async def mission(drone):
        random = np.random.default_rng(0)
        while drone.time_s < 1:
            for target_m in random.uniform(-50, 50, (10, 3)):
                drone.set_target(target_m, random.uniform(-50, 50, 3))
            await drone.sleep(0)
        drone.set_target([100, 0, 1])
        await drone.sleep(4)
        assert off_m(drone, [2.5 - 0.38 - 0.2, 0, 1]) < 0.08

    flight = ScriptedFlight(mission).run()
    assert len(flight.all(ScriptGuidance)) < 35
    assert flight.path_m()[:, 0].max() < 2.0


@slow
def test_a_far_target_is_reached_at_a_crawl_in_small_records():
    async def mission(drone):
        drone.set_target([1.5, 0, 1], speed_m_s=0.15)
        await drone.sleep(12)
        assert off_m(drone, [1.5, 0, 1]) < 0.05

    flight = ScriptedFlight(mission).run()
    assert max(len(each.samples) for each in flight.all(ScriptGuidance)) < 200
    assert flight.top_speed_m_s() < 0.22


def test_a_loop_that_swallows_every_refusal_does_not_spin():
    async def mission(drone):
        while drone.time_s < 0.3:
            with contextlib.suppress(ipc.Interrupted):
                drone.set_target([2, 0, 1])
                await drone.sleep(0.05)

    flight = ScriptedFlight(mission)
    flight.ask(Wish.HOLD)
    assert flight.fly(0.5).all(ScriptEnd) and not flight.all(ScriptGuidance)


def test_a_velocity_lapses_and_a_body_that_is_no_obstacle_is_known():
    wand = {"kind": "circle", "centre_m": [0, 0, 0.2], "radius_m": 2, "speed_m_s": 0.5}

    async def mission(drone):
        drone.set_target(velocity_m_s=[0.8, 0, 0])
        await drone.sleep(2)
        assert drone.state.position_m == pytest.approx([0.4, 0, 1], abs=0.12)
        assert np.linalg.norm(drone.state.velocity_m_s) < 0.1
        body = drone.body("wand")
        assert body.tracked and math.hypot(*body.position_m[:2]) == pytest.approx(2, abs=0.01)
        assert np.linalg.norm(body.velocity_m_s) == pytest.approx(0.5, abs=0.05)
        assert drone.tracks.names == ()
        with pytest.raises(ipc.UserError, match="no body 'wnad'; it has 'drone', 'wand'"):
            drone.body("wnad")

    ScriptedFlight(mission, hovering(sim={"bodies": {"wand": wand}})).run()


def test_asyncio_keeps_the_flights_time_and_a_move_that_is_cut_short_stops():
    async def mission(drone):
        with pytest.raises(TimeoutError):
            await asyncio.wait_for(drone.goto([2, 0, 1]), 1)
        await asyncio.gather(asyncio.sleep(1.2), drone.sleep(0.5))
        assert drone.time_s == pytest.approx(2.2, abs=0.015)
        assert drone.state.position_m[0] < 1.2 and abs(drone.state.velocity_m_s[0]) < 0.1
        earlier = asyncio.create_task(drone.goto([-1, 0, 1]))
        while drone.time_s < 2.3:
            await asyncio.sleep(0)
        drone.set_target([1, 0, 1])
        with pytest.raises(ipc.Interrupted, match="later command"):
            await earlier

    ScriptedFlight(mission).run()


def test_bad_arguments_raise_in_the_script():
    async def mission(drone):
        for bad in ([1, 2], [0, 0, math.nan], "here", [[0, 0, 1]]):
            with pytest.raises(ipc.UserError, match="position_m must be three finite numbers"):
                drone.set_target(bad)
        with pytest.raises(ipc.UserError, match="max_speed_m_s"):
            await drone.goto([0, 0, 1], speed_m_s=30)
        with pytest.raises(ipc.UserError, match="must be an ipc"):
            await drone.follow([[0, 0, 1]])
        outside = ipc.build_reference(drone.config)
        outside.rows["position_m"][-1, 2] = 5
        with pytest.raises(ipc.UserError, match="leaves the room"):
            await drone.follow(outside)
        with pytest.raises(ipc.UserError, match="step must return"):
            await drone.run_controller(lambda *_: None, 1)

    ScriptedFlight(mission).run()


def stubborn(told):
    async def mission(drone):
        while True:
            try:
                await drone.goto([2, 0, 1], speed_m_s=0.5)
                return
            except ipc.Interrupted as interruption:
                told.append(str(interruption))

    return mission


def test_a_hold_outranks_a_script_that_catches_it_until_the_operator_resumes():
    told = []
    flight = ScriptedFlight(stubborn(told)).fly(1)
    before = flight.all(ScriptGuidance)[-1]
    assert flight.ask(Wish.HOLD).accepted
    flight.fly(1.5)
    held_m = flight.position_m
    flight.lockstep.feed(before)  # as one that was on its way
    assert math.dist(flight.fly(1).position_m, held_m) < 0.05
    assert set(told) == {"holding (test)"}
    flight.ask(Wish.RESUME)
    assert flight.fly(1.5).position_m[0] > held_m[0] + 0.3


@slow
@pytest.mark.parametrize("by", ["operator", "supervisor"])
def test_a_landing_cannot_be_caught_and_flown_on(by):
    told = []
    flight = ScriptedFlight(stubborn(told)).fly(1)
    flight.ask(Wish.LAND) if by == "operator" else flight.simulator.inject("stream_stop")
    ending = flight.end()
    assert (ending.outcome, flight.has_landed()) == (Outcome.ABORTED, True)
    assert flight.position_m[0] < 1 and told[0] in ending.reason


@slow
def test_a_script_that_a_hold_has_ended_leaves_the_vehicle_holding():
    async def mission(drone):
        await drone.sleep(100)

    flight = ScriptedFlight(mission).fly(0.1)
    flight.ask(Wish.HOLD)
    assert flight.fly(2).pipeline.phase is Phase.HOLDING and "script_failed" in flight.events()
    assert flight.all(ScriptEnd)[0].traceback == ""
    flight.ask(Wish.RESUME)
    assert flight.end().reason.startswith("The script was interrupted: holding (test).")
    assert flight.has_landed()


def test_a_hold_takes_the_vehicle_from_a_users_controller_which_may_wait_for_it():
    async def mission(drone):
        with pytest.raises(ipc.Interrupted):
            await drone.run_controller(lambda *_: (2.3 * 9.81, [0, 0, 0.5]), 100)
        with pytest.raises(ipc.Interrupted):
            drone.set_target([0, 0, 1])
        await drone.wait_for_resume()
        assert drone.time_s == pytest.approx(0.6, abs=0.04)

    flight = ScriptedFlight(mission).fly(0.3)
    assert flight.pipeline.snapshot.latest.proposal
    flight.ask(Wish.HOLD)
    assert flight.pipeline.publish().proposal is None
    flight.fly(0.3).ask(Wish.RESUME)
    flight.fly(0.1).run()
