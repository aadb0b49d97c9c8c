import pytest

from ipc_offboard.analysis.bench.fleet import scenes
from ipc_offboard.analysis.bench.fleet.judge import fly_and_judge


def test_drawn_transitions_load_and_have_every_kind():
    configs = [scenes.transition(seed).config() for seed in range(16)]
    assert {len(each.vehicles) for each in configs} <= set(range(2, 9))
    kinds = {(bool(each.obstacles), each.fleet.share_plans) for each in configs}
    assert len(kinds) == 4


@pytest.mark.slow
def test_flying_under_another_vehicle_counts_as_contact():
    blind = {"planner": False, "checked_stop": False, "w1": 1e-6}
    above = {"vehicles.v1.reference.points_m": [[-3, 0, 2.6], [3, 0, 2.6]]}
    summary = fly_and_judge(scenes.swap(2, 0, {"controller": blind} | above).config(), 0)
    assert summary["outcome"] == "completed"
    assert summary["vehicles_touched"]


def test_a_late_vehicle_goes_on_to_its_goal():
    assert scenes.transition(0).config().for_vehicle("v0").safety.max_overtime_s > 0


def test_a_vehicle_that_gives_way_after_it_has_arrived_has_arrived():
    """A person walks over the goal of v2, which is there already and waits for v0."""
    summary = fly_and_judge(scenes.transition(113).config(), 113)
    assert (summary["vehicles_arrived"], summary["count"]) == (3, 3)
    assert summary["tick_cpu_ms"] > 0.01 and summary["pipeline_cpu_ms"] > 0.01
