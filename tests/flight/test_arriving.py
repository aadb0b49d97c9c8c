"""Getting there: dead ends, things that are moved, goals that are taken, gates and climbs."""

import math
from pathlib import Path

import numpy as np
import pytest

import ipc_offboard as ipc
from ipc_offboard.analysis.bench import rooms
from ipc_offboard.analysis.trials import fly_mission
from ipc_offboard.core.inputs import Wish
from ipc_offboard.core.outputs import OVERTIME, Outcome, Phase, Tick
from ipc_offboard.core.truth import Truth
from ipc_offboard.recordings.reference.build import build_reference
from tests.support.lockstep import HOVER, Flight, config_for
from tests.support.scripts import ScriptedFlight

CASES = Path(__file__).with_name("cases")
ROOM = {"min_m": [-3, -3.2, 0], "max_m": [3, 3.2, 2.4]}
START_M, GOAL_M = [-1.5, 0, 1.2], [1.7, 0, 1.2]
ACROSS = {"kind": "waypoints", "points_m": [START_M, GOAL_M], "segment_s": 4}
PERSON = {"name": "Ada", "semi_axes_m": [0.25, 0.25, 0.9], "mocap_body": "Ada", "column": True}


def box(name, size_m, at_m=None):
    place = {"position_m": [*at_m, 1.2]} if at_m else {"mocap_body": name}
    return {"name": name, "shape": "box", "size_m": [*size_m, 2.4], **place}


def path(*steps, z_m=1.2):
    """Each step is (time, x, y)."""
    points_m = [[x, y, z_m] for _, x, y in steps]
    return {"kind": "path", "points_m": points_m, "times_s": [step[0] for step in steps]}


ALCOVE = [
    box("back", [0.1, 3], [0.6, 0]),
    box("left", [1.4, 0.1], [-0.1, 1.5]),
    box("right", [1.4, 0.1], [-0.1, -1.5]),
]


def across(obstacles, bodies=None, **sections):
    sim = {"bodies": bodies or {}}
    return config_for(ACROSS, sim=sim, room=ROOM, obstacles=obstacles, **sections)


def test_a_dead_end_is_left_and_tracking_is_still_judged_by_the_reference():
    flight = Flight(ipc.load_config(CASES / "dead_end.yaml")).fly_to(Phase.RETURNING)
    assert math.dist(flight.position_m, [3.5, 0, 1.2]) < 0.15
    assert OVERTIME in flight.events() and not flight.pipeline.remark
    references_m = [it.solution.reference_m for it in flight.all(Tick) if it.phase is Phase.MISSION]
    assert abs(np.array(references_m)[:, 1]).max() < 1e-6


def test_the_way_home_goes_round_what_the_way_out_did():
    flight = Flight(across(ALCOVE)).fly_to(Phase.RETURNING)
    assert math.dist(flight.position_m, GOAL_M) < 0.15
    assert flight.mark().end().outcome is Outcome.COMPLETED
    assert math.dist(flight.position_m[:2], START_M[:2]) < 0.1
    assert "landing_blocked" not in flight.events()


def test_an_operators_goto_is_routed():
    hover = HOVER | {"position_m": START_M, "duration_s": 30}
    flight = Flight(config_for(hover, room=ROOM, obstacles=ALCOVE))
    assert flight.ask(Wish.GOTO, np.array(GOAL_M)).accepted
    flight.fly(16, until=lambda: math.dist(flight.position_m, GOAL_M) < 0.1)
    assert math.dist(flight.position_m, GOAL_M) < 0.1


def test_a_scripts_trajectory_is_routed_and_its_way_home_too():
    async def mission(drone):
        await drone.follow(build_reference(config))

    config = across(ALCOVE)
    flight = ScriptedFlight(mission, config).fly_to(Phase.RETURNING)
    assert math.dist(flight.position_m, GOAL_M) < 0.15
    assert flight.end().outcome is Outcome.COMPLETED
    assert math.dist(flight.position_m[:2], START_M[:2]) < 0.1


def test_a_route_is_found_again_when_a_door_is_moved():
    """The door shuts the south way at first, and then the north one, which the vehicle is on."""
    shut = path((0, 0.6, -2.4), (6, 0.6, -2.4), (7, 2.8, -2.4), (9, 2.8, 2.4), (10, 0.6, 2.4))
    flight = Flight(across([*ALCOVE, box("door", [0.1, 1.6])], {"door": shut}))
    flight.fly_to(Phase.RETURNING)
    sideways_m = [truth.position_m[1] for truth in flight.all(Truth)]
    assert max(sideways_m) > 1 and min(sideways_m) < -2
    assert math.dist(flight.position_m, GOAL_M) < 0.15


@pytest.mark.parametrize(("leaves_s", "arrives"), [(9, True), (60, False)])
def test_a_person_on_the_goal_is_waited_for_but_not_for_ever(leaves_s, arrives):
    walk = path((0, 1.7, 0), (leaves_s, 1.7, 0), (leaves_s + 3, 2.4, 2.6), z_m=0.9)
    summary = fly_mission(across([PERSON], {"Ada": walk}), 0)
    assert summary["arrived"] is arrives and 5 < summary["overtime_s"] < 16
    assert ("with obstacle 'Ada' in the way" in summary["reason"]) is not arrives


def test_a_wall_with_no_way_round_is_named_and_not_waited_for():
    summary = fly_mission(across([box("wall", [0.1, 6.4], [0.6, 0])]), 0)
    assert summary["arrived"] is False and summary["overtime_s"] < 6
    assert "short of its goal, with obstacle 'wall' in the way" in summary["reason"]


def test_overtime_has_its_limit_and_does_not_count_in_the_tracking_error():
    summaries = [
        fly_mission(across(ALCOVE, safety={"max_overtime_s": limit_s}), 0) for limit_s in (0, 2)
    ]
    assert [each["overtime_s"] for each in summaries] == pytest.approx([0, 2], abs=0.05)
    assert "after safety.max_overtime_s, 2 s" in summaries[1]["reason"]
    assert summaries[0]["tracking_rmse_m"] == pytest.approx(summaries[1]["tracking_rmse_m"], 0.01)


def test_it_is_soon_back_after_slow_balls():
    summary = fly_mission(ipc.load_config(CASES / "slow_balls.yaml"), 0)
    assert summary["arrived"] and 0 < summary["rejoin_s"] < 2


def test_gates_are_flown_as_written():
    summary = fly_mission(ipc.load_config(CASES / "gates.yaml"), 0)
    assert summary["ring_passes"] == 3 and summary["tracking_rmse_m"] < 0.1
    assert "missed" not in summary["reason"]


def test_a_ring_that_is_too_small_is_reported_as_missed():
    ring = {"shape": "ring", "radius_m": 0.35, "tube_radius_m": 0.03, "rpy_rad": [0, 1.571, 0]}
    summary = fly_mission(across([ring | {"name": "hoop", "position_m": [0, 0, 1.2]}]), 0)
    assert summary["arrived"] and summary["ring_passes"] == 0
    assert "The vehicle missed ring 'hoop'" in summary["reason"]


def test_a_cart_is_passed_nearer_than_a_person():
    def gap_m(**role):
        config = across([PERSON | role], {"Ada": path((0, 0, 0.5), (1, 0, 0.5), z_m=0.9)})
        return fly_mission(config, 0)["min_obstacle_gap_m"]

    assert 0.18 < gap_m(person=False) < gap_m() - 0.08


def highest_m(walk, *, climbs, ceiling_m=3):
    hover = HOVER | {"position_m": [1.6, 1.6, 1.0], "duration_s": 5}
    room = {"min_m": [-2.4, -2.4, 0], "max_m": [2.4, 2.4, ceiling_m]}
    sections = {"obstacles": [PERSON], "room": room, "safety": {"climb_over_people": climbs}}
    flight = Flight(config_for(hover, sim={"bodies": {"Ada": walk}}, **sections)).fly(5)
    return max(truth.position_m[2] for truth in flight.all(Truth))


def test_it_climbs_only_if_allowed_and_someone_closes_and_the_ceiling_leaves_room():
    closes = path((0, -1.5, -1.5), (4, 1.0, 1.0), z_m=0.9)
    passes = path((0, -2, -0.4), (4, 2, -0.4), z_m=0.9)
    assert highest_m(closes, climbs=True) > 1.8 + 0.15 + 0.3
    assert highest_m(closes, climbs=False) < 1.5
    assert highest_m(passes, climbs=True) < 1.5
    assert highest_m(closes, climbs=True, ceiling_m=2.2) < 1.5


def test_a_hold_in_overtime_does_not_hide_the_arrival():
    events = [{"at_s": 5, "request": "hold"}, {"at_s": 6, "request": "resume"}]
    config = config_for(ACROSS, sim={"events": events}, room=ROOM, obstacles=ALCOVE)
    assert fly_mission(config, 0)["arrived"] is True


def test_a_method_that_fights_the_stop_at_a_wall_is_braked_before_px4_takes_over():
    wall = {"name": "wall", "shape": "box", "size_m": [0.01, 6, 3], "position_m": [0, 0, 1.5]}
    leg = {"kind": "waypoints", "points_m": [[-1.6, 0, 1.2], [1.6, 0, 1.2]], "segment_s": 3}
    flight = Flight(config_for(leg, obstacles=[wall], controller={"planner": False}))
    assert flight.end().outcome is Outcome.ABORTED and flight.has_landed()
    assert "oscillates" in flight.lockstep.ending.reason


def test_a_chase_that_is_taken_for_an_oscillation_is_braked_before_px4_takes_over():
    room = rooms.with_climb(rooms.seeded_room(2000349))
    assert fly_mission(room.config(), room.seed)["min_room_gap_m"] > 0
