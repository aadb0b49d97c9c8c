import math

import numpy as np
import pytest

from ipc_offboard.core import quaternion
from ipc_offboard.core.errors import UserError
from ipc_offboard.core.inputs import AutopilotStatus, MocapFrame, Mode, VehicleState
from ipc_offboard.core.outputs import Action
from ipc_offboard.sim.faults import Fault, parse_fault
from tests.support.simulators import BALL, ask, enter_offboard, only, run, simulator_with

START_M, BALL_M = np.array([0.5, -0.5, 1.5]), (-1.5, 1.5, 2.5)


def struck_by(fault):
    simulator = simulator_with(
        obstacles=[BALL], bodies={"Ball": {"kind": "still", "position_m": BALL_M}}
    )
    run(simulator, 0.1)
    simulator.inject(fault)
    return simulator


def frames_after(fault, duration_s=0.5):
    """Those exposed since it began."""
    frames = only(MocapFrame, run(struck_by(fault), duration_s, pose_error_m=None))
    return [frame for frame in frames if frame.t_s > 0.1061]


@pytest.mark.parametrize(("fault", "tracked"), [("untracked", False), ("frozen", True)])
def test_a_lost_vehicle_keeps_a_plausible_pose(fault, tracked):
    frames = frames_after(fault)
    assert {tuple(frame.tracked) for frame in frames} == {(tracked, True)}
    assert len({frame.positions_m[0].tobytes() for frame in frames}) == 1
    assert frames[0].positions_m[0] == pytest.approx(START_M, abs=0.01)


def test_a_hidden_obstacle_can_still_be_hit():
    simulator = struck_by("obstacle_hidden")
    assert only(MocapFrame, run(simulator, 0.2))[-1].tracked.tolist() == [True, False]
    assert simulator.truth().obstacle_names == ("ball",)


def test_the_stream_stops_briefly_or_for_good():
    assert frames_after("stream_gap")[0].t_s == pytest.approx(0.1143 + 0.15, abs=0.001)
    assert frames_after("stream_stop") == []


def test_a_jump_and_a_swap_misplace_the_vehicle_for_a_tenth_of_a_second():
    jumped = [frame.positions_m[0, 0] - START_M[0] for frame in frames_after("jump")[:14]]
    assert jumped == pytest.approx([1] * 12 + [0] * 2, abs=0.01)
    swapped = frames_after("swap")[0].positions_m
    assert swapped == pytest.approx(np.array([BALL_M, START_M]), abs=0.01)


def test_a_half_turn_lasts_three_frames():
    yaws_rad = [quaternion.yaw_rad(f.quaternions_wxyz[0]) for f in frames_after("half_turn")[:5]]
    assert np.abs(yaws_rad) == pytest.approx([math.pi] * 3 + [0] * 2, abs=0.02)


def test_a_sign_flip_keeps_the_attitude():
    assert {round(f.quaternions_wxyz[0, 0], 2) for f in frames_after("sign_flip")} == {-1, 1}


def test_a_burst_delivers_300_ms_of_frames_at_once():
    frames = frames_after("burst")
    assert sum(frame.t_s == frames[0].t_s for frame in frames) == 36 + 1
    assert set(np.diff([frame.number for frame in frames])) == {1}


@pytest.mark.parametrize(("fault", "steps"), [("reorder", {-1, 3}), ("duplicate", {0, 1})])
def test_frames_come_out_of_turn(fault, steps):
    assert set(np.diff([frame.number for frame in frames_after(fault)])) == steps


def test_a_restart_sends_motives_clock_back():
    first = frames_after("motive_restart")[0]
    assert (first.number, first.source_s) == (1, pytest.approx(1 / 120))
    assert frames_after("garbage")[0].source_s > 1000


def test_odometry_stops_alone_and_a_dropped_link_is_dead_both_ways():
    arrived = run(struck_by("odometry_stop"), 0.3)
    assert only(AutopilotStatus, arrived) and not only(VehicleState, arrived)
    simulator = struck_by("link_drop 0.3")
    ask(simulator, Action.LAND)
    assert {type(record) for record in run(simulator, 0.29)} == {MocapFrame}
    assert only(AutopilotStatus, run(simulator, 0.2))[-1].mode is Mode.HOLD


def test_an_estimator_reset_is_a_counted_jump():
    state = only(VehicleState, run(struck_by("estimator_reset"), 0.01))[0]
    assert state.reset_count == 1 and math.dist(state.position_m, START_M) > 0.3


@pytest.mark.parametrize(("ended", "mode"), [(False, Mode.HOLD), (True, Mode.LAND)])
def test_modes_are_refused_until_the_fault_is_ended(ended, mode):
    simulator = struck_by("mode_refused")
    if ended:
        simulator.inject("mode_refused 0")
    ask(simulator, Action.LAND)
    assert only(AutopilotStatus, run(simulator, 0.2))[-1].mode is mode


def test_a_pilot_takes_over_from_offboard():
    simulator = simulator_with()
    enter_offboard(simulator)
    simulator.inject("pilot_takeover")
    assert only(AutopilotStatus, run(simulator, 1.0, throttle=0.0))[-1].mode is Mode.PILOT
    assert simulator.truth().position_m == pytest.approx(START_M, abs=0.1)


def flown_after(fault, duration_s):
    simulator, truths = struck_by(fault), []
    for _ in range(round(50 * duration_s)):
        run(simulator, 0.02)
        truths.append(simulator.truth())
    return simulator, truths


def test_a_shove_carries_the_vehicle_through_the_nearest_wall_and_lets_go():
    simulator, truths = flown_after("shove", 3.0)
    assert -3 < min(truth.position_m[1] for truth in truths) < -2.3
    assert not simulator.room.faults and simulator.room.plant.push_n == (0, 0, 0)


def test_a_tilt_upset_is_steep_and_can_be_survived():
    simulator, truths = flown_after("tilt_upset", 3.0)
    assert 1.1 < max(quaternion.tilt_rad(truth.quaternion_wxyz) for truth in truths) < 1.5
    assert not any(simulator.room.collision(truth) for truth in truths)


def test_weak_motors_need_more_throttle_than_the_controller_may_give():
    simulator, _ = flown_after("weak_motors", 5.0)
    assert 30 / 48 < simulator.autopilot.throttle < 0.9


def test_a_low_battery_is_reported():
    status = only(AutopilotStatus, run(struck_by("low_battery"), 3.0))[-1]
    assert status.battery_fraction == pytest.approx(0.1, abs=0.011)


def test_a_fault_is_read_as_people_type_it():
    assert parse_fault(" Stream-Stop  2.5\r") == (Fault.STREAM_STOP, 2.5)


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("frozn", "did you mean frozen"),
        ("", "there are untracked, frozen"),
        ("jump soon", "number of seconds"),
        ("jump -1", "number of seconds"),
        ("jump nan", "number of seconds"),
        ("swap", "needs a second body"),
    ],
)
def test_a_fault_that_cannot_act_says_why(text, complaint):
    with pytest.raises(UserError, match=complaint):
        simulator_with().inject(text)
