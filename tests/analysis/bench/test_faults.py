import os
from dataclasses import replace

import numpy as np
import pytest

from ipc_offboard.analysis.bench.faults import evidence as must
from ipc_offboard.analysis.bench.faults import suite
from ipc_offboard.analysis.bench.faults.drills import DRILLS, Via
from ipc_offboard.analysis.bench.faults.injection import INJECTIONS
from ipc_offboard.analysis.bench.faults.suite import chosen_faults, drill_named, fault_row
from ipc_offboard.core.errors import UserError
from ipc_offboard.core.outputs import Action, AutopilotRequest, VisionPose
from ipc_offboard.sim.faults import parse_fault
from ipc_offboard.sim.lab.truth_log import TruthSample

LEVEL, ZERO = [1.0, 0, 0, 0], [0.0, 0, 0]


def flown_into_a_wall():
    """At 1 m/s with everything going wrong, and called a success."""
    truth = [
        TruthSample(
            *(t_s, [t_s, t_s, 1.5 + t_s], [1.0, 0, 0], LEVEL, ZERO, False, True),
            *("offboard" if t_s < 2.5 else "land", None, "a wall" if t_s > 2 else None, []),
            *(float(int(t_s)), float(int(t_s)), None, None),
        )
        for t_s in np.arange(0, 3, 0.01).tolist()
    ]
    stale = VisionPose(1.5, np.array([1.2, 1.2, 1.5]), np.array(LEVEL))
    records = [stale, AutopilotRequest(1.6, Action.LAND)]
    return must.Evidence(1.0, truth, records, 1, "completed", "all well", "", set(), "", 1.3)


def test_every_requirement_can_fail():
    evidence = flown_into_a_wall()
    requirements = {check for drill in DRILLS.values() for check in drill.requirements}
    lenient = {must.no_crash_but_the_shove}
    passed = [check for check in requirements - lenient if not check(evidence)]
    assert [check for check in passed if not check(replace(evidence, injected_s=0.5))] == []
    crashed = [sample._replace(collision="the floor") for sample in evidence.truth]
    assert must.no_crash_but_the_shove(replace(evidence, truth=crashed))


def test_every_drill_names_a_fault_that_exists():
    assert {d.cause for d in DRILLS.values() if d.via is Via.POINT} == set(INJECTIONS)
    assert all(parse_fault(drill.cause) for drill in DRILLS.values() if drill.via is Via.LAB)


def test_rows_are_chosen_by_name(tmp_path):
    assert set(DRILLS) - set(chosen_faults()) <= {"view_dies"}  # which needs an extra
    assert "killed" in chosen_faults((), tmp_path)
    assert "disk_full" not in chosen_faults((), tmp_path)
    with pytest.raises(UserError, match="did you mean frozen"):
        chosen_faults(["frosen"])


def test_rows_are_chosen_by_group_and_struck_in_a_dodge(tmp_path):
    braking, handing = (set(chosen_faults([each], tmp_path)) for each in ("can-brake", "hand-over"))
    assert "frozen" in braking and "killed" in handing - braking and braking < handing
    assert chosen_faults(["killed"], in_dodge=True) == ["killed_in_dodge"]
    assert all(drill_named(name).in_dodge for name in chosen_faults(in_dodge=True))
    with pytest.raises(UserError, match="cannot strike in a dodge"):
        chosen_faults(["nose_90"], in_dodge=True)


@pytest.mark.parametrize(("false_starts", "retries"), [(1, 1), (3, 2)])
def test_a_start_that_is_tried_again_is_reported(monkeypatch, tmp_path, false_starts, retries):
    refusals = [UserError("mocap was late")] * false_starts

    def rehearse(*_):
        if refusals:
            raise refusals.pop()
        return flown_into_a_wall()

    monkeypatch.setattr(suite, "rehearse", rehearse)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    (table,) = suite.suite(["frozen"], None, lambda: None)
    assert (table.rows[0]["retries"], table.rows[0]["passed"]) == (retries, False)
    assert table.failures[:-1] == ["frozen was started again: mocap was late"] * retries


def test_the_figures_of_a_hand_over(monkeypatch, tmp_path):
    evidence = replace(flown_into_a_wall(), outcome="aborted")
    monkeypatch.setattr(suite, "rehearse", lambda *_: evidence)
    row, _ = fault_row("frozen", tmp_path, None)
    figures = [row[key] for key in ("speed_m_s", "handed_over_s", "drift_m", "under_px4_m")]
    assert figures == pytest.approx([1, 1.5, 1.99 * 2**0.5, 0.49 * 2**0.5], abs=0.02)
    assert (row["contact"], row["can_brake"]) == ("a wall", True)


def survives(name, folder, px4_build):
    """With -rP or -s it prints the drill's row of `bench faults`."""
    row, problems = fault_row(name, folder, px4_build)
    print("PX4" if px4_build else "built-in", row)
    assert problems == []


@pytest.mark.realtime
def test_a_real_flight_survives_a_hung_control_thread(tmp_path):
    survives("control_hangs", tmp_path, None)


@pytest.mark.slow
@pytest.mark.realtime
@pytest.mark.parametrize("name", [*chosen_faults(), "short_gap_in_dodge"])
def test_a_real_flight_survives(name, tmp_path, request):
    """On real PX4 if there is one and the result depends on it, and otherwise on the built-in."""
    on_px4 = drill_named(name).depends_on_px4 and os.environ.get("IPC_PX4_BUILD")
    survives(name, tmp_path, request.getfixturevalue("px4_build") if on_px4 else None)
