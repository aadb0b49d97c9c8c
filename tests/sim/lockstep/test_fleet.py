import pytest

from ipc_offboard.analysis.bench.fleet import scenes
from ipc_offboard.analysis.bench.fleet.judge import fly_and_judge
from ipc_offboard.core.errors import UserError
from ipc_offboard.core.inputs import AutopilotStatus
from ipc_offboard.core.outputs import CommandSource, Outcome, Phase, Tick
from ipc_offboard.core.truth import Truth
from ipc_offboard.sim.lockstep.fleet import lead_in_fleet
from tests.support.fleets import Flown, pair

SLOW = pytest.mark.slow


def event(name, at_s, **what):
    return {f"vehicles.{name}.sim.events": [{"at_s": at_s, **what}]}


def test_they_take_off_in_turn_start_together_keep_right_and_land():
    flown = Flown(pair({"sim.start": "ground"}))
    assert [each.outcome for each in flown.endings.values()] == [Outcome.COMPLETED] * 2
    assert flown.entered_s("right", Phase.ARMING) > flown.entered_s("left", Phase.TRANSIT)
    start_s = flown.fleet.mission_start_s
    assert flown.entered_s("left", Phase.MISSION) == pytest.approx(start_s)
    assert flown.entered_s("right", Phase.MISSION) == pytest.approx(start_s)
    passing = next(it for it in flown.of("left", Truth) if it.position_m[0] > 0)
    assert passing.position_m[1] < passing.obstacle_positions_m[0, 1] - 0.5
    assert flown.level_gap_m() > 0.2


@pytest.mark.parametrize(
    "values",
    [
        pytest.param({"fleet.share_plans": False}, marks=SLOW),
        {"sim.reports": {"delay_s": 0.5, "loss": 0.3}},
        pytest.param({"sim.reports.plan_error_m": [0, 1, 0]}, marks=SLOW),
        {"vehicles.right.reference.points_m": [[1.4, 0, 2], [-1.4, 0, 2]]},
    ],
    ids=["no plans", "late and lost", "false", "a metre apart in height"],
)
def test_they_pass_beside_each_other_whatever_the_plans(values):
    flown = Flown(pair(values), stop_after_mission=True)
    assert [each.outcome for each in flown.endings.values()] == [Outcome.COMPLETED] * 2
    assert flown.level_gap_m() > 0.2


def test_the_checked_stop_alone_keeps_apart_two_that_fly_at_each_other():
    values = {"controller": {"planner": False, "w1": 1e-6}, "reference.segment_s": 2.4}
    flown = Flown(pair(values), stop_after_mission=True)
    for name in flown.records:
        assert any(it.solution.source is CommandSource.STOP for it in flown.of(name, Tick))
    assert flown.level_gap_m() > 0.03
    unchecked = Flown(pair(values | {"controller.checked_stop": False}), stop_after_mission=True)
    assert unchecked.endings["left"].outcome is Outcome.COLLISION
    assert "'right'" in unchecked.endings["left"].reason


@pytest.mark.parametrize(
    "fault",
    [
        "killed",
        *(
            pytest.param(each, marks=SLOW)
            for each in ("pilot_takeover", "untracked", "weak_motors")
        ),
    ],
)
def test_when_one_fails_as_they_meet_the_other_keeps_clear_and_lands(fault):
    flown = Flown(pair(event("right", 1.7, fault=fault)))
    ending = flown.endings["left"]
    assert ending.outcome is Outcome.ABORTED
    assert ending.reason.startswith("Vehicle 'right' has")
    assert not flown.of("left", AutopilotStatus)[-1].armed
    assert flown.level_gap_m() > 0.1


@SLOW
@pytest.mark.parametrize(
    "values",
    [
        event("right", 0.5, request="land"),
        event("right", 0.5, fault="killed") | {"fleet.on_failure": "fly_on"},
    ],
    ids=["it was told to land", "fly_on"],
)
def test_the_other_flies_on(values):
    values |= {"vehicles.left.reference.points_m": [[-1.4, 0, 1], [-1.4, 1.5, 1]]}
    flown = Flown(pair(values))
    assert flown.endings["right"].outcome is Outcome.ABORTED
    assert flown.endings["left"].outcome is Outcome.COMPLETED


def test_a_failed_take_off_keeps_the_next_on_the_floor_even_with_fly_on():
    values = {"sim.start": "ground", "fleet.on_failure": "fly_on"}
    flown = Flown(pair(values | event("left", -1000, fault="mode_refused")))
    assert flown.endings["left"].outcome is not Outcome.COMPLETED
    assert flown.endings["right"].reason.startswith("Vehicle 'left' has failed")
    assert flown.endings["right"].outcome is Outcome.REFUSED
    assert not any(each.armed for each in flown.of("right", AutopilotStatus))


@SLOW
def test_none_arms_without_hearing_the_others():
    flown = Flown(pair({"sim.start": "ground", "sim.reports.loss": 1}))
    assert [each.outcome for each in flown.endings.values()] == [Outcome.REFUSED] * 2


def test_a_shared_take_off_spot_is_refused():
    config = pair({"vehicles.right.reference.points_m": [[-1.0, 0, 2], [1, 0, 2]]})
    with pytest.raises(UserError, match=r"vehicles\.right would take off 0\.40 m from 'left'"):
        lead_in_fleet(config, 0)


@SLOW
def test_eight_swap_across_a_circle_with_late_plans():
    trial = scenes.swap(8, 1, {"sim.reports.delay_s": 0.3})
    summary = fly_and_judge(trial.config(), trial.seed)
    assert summary["arrived"]
    assert summary["arrived_s"] < 7
    assert summary["vehicle_gap_m"] > 0.2
