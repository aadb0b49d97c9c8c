import contextlib
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ipc_offboard.config.root import Config
from ipc_offboard.core import quaternion
from ipc_offboard.core.errors import UserError
from ipc_offboard.recordings.reference.build import build_reference
from ipc_offboard.recordings.replay import prepare_replay
from tests.support.recordings import circling, surveyed
from tests.support.ulogs import estimate, write_ulog

POSITIONS_M = np.array([position_m for position_m, _ in circling(200)])
T_S = 50 + np.arange(200) / 100
FACING_EAST = np.array([math.sqrt(0.5), 0, 0, math.sqrt(0.5)])


@pytest.fixture
def logged(tmp_path):
    return lambda **topics: write_ulog(tmp_path / "log", topics)


def test_the_estimate_is_one_body_in_the_room_frame(logged):
    path = logged(
        vehicle_local_position=(T_S, {"x": T_S - 50, "y": T_S * 0 + 2, "z": T_S * 0 - 1.5}),
        vehicle_attitude=(T_S[::5] + 0.003, {"q": [FACING_EAST, -FACING_EAST] * 20}),
    )
    survey = surveyed(path)
    assert (survey.recording.source.format, survey.frames) == ("ULog", 200)
    assert survey.period_s == pytest.approx(0.01)
    assert survey.notes == ["the poses are PX4's estimate, from vehicle_local_position"]
    for n, frame in enumerate(survey.recording):
        assert frame.positions_m[0] == pytest.approx([2, n / 100, 1.5], abs=1e-6)
        assert quaternion.angle_between_rad(frame.quaternions_wxyz[0], quaternion.identity()) < 1e-3


def test_it_plays_the_vehicle_and_serves_as_a_reference(logged):
    path = logged(vehicle_local_position=estimate(T_S, POSITIONS_M))
    assert prepare_replay(path, Config(), with_vehicle=True).has_vehicle
    reference = build_reference(Config(reference={"kind": "file", "path": path}))
    assert reference.at(1)["position_m"] == pytest.approx(POSITIONS_M[100], abs=2e-3)


@pytest.mark.parametrize("fields", ["position", "xyz"], ids=["since 1.14", "before"])
def test_mocap_is_taken_where_it_was_logged_more_often(logged, fields):
    ned = {axis: estimate(T_S, POSITIONS_M)[1][axis] for axis in "xyz"}
    sent = ned if fields == "xyz" else {"position": np.column_stack(list(ned.values()))}
    path = logged(
        vehicle_local_position=estimate(T_S[::10], POSITIONS_M[::10] + 1),
        vehicle_visual_odometry=(T_S, sent | {"q": [FACING_EAST] * 200}),
    )
    survey = surveyed(path)
    assert "vehicle_visual_odometry" in survey.notes[0]
    assert np.allclose([frame.positions_m[0] for frame in survey.recording], POSITIONS_M, atol=1e-6)


def test_an_invalid_position_is_lost_tracking_or_is_said_to_be_invalid(logged):
    body = surveyed(logged(vehicle_local_position=estimate(T_S, POSITIONS_M, T_S > 50.495))).bodies
    assert (body["body"].tracked, body["body"].gaps) == (150, 1)
    never = surveyed(logged(vehicle_local_position=estimate(T_S, POSITIONS_M, False)))
    assert "do not trust" in str(never.notes)


def test_an_origin_above_the_floor_is_not_taken_for_another_up_axis(logged):
    notes = surveyed(
        logged(vehicle_local_position=estimate(T_S, POSITIONS_M - np.array([0, -3, 2])))
    ).notes
    assert "Check the origin" in notes[-1] and "--up-axis" not in str(notes)


def test_a_log_without_positions_says_so(logged):
    with pytest.raises(UserError, match="holds no poses: it has no vehicle_local_position"):
        surveyed(logged(cpuload=(T_S, {"load": T_S})))


def test_a_cut_log_is_read_as_far_as_it_goes_and_damage_prints_nothing(logged, capsys):
    path = logged(vehicle_local_position=estimate(T_S, POSITIONS_M))
    whole = path.read_bytes()
    path.write_bytes(whole[: len(whole) // 2])
    assert 90 < surveyed(path).frames < 100

    @given(st.integers(0, len(whole)), st.binary(min_size=1, max_size=9))
    @settings(max_examples=25)
    def damage(at, noise):
        path.write_bytes(whole[:at] + noise + whole[at + len(noise) :])
        with contextlib.suppress(UserError):
            for frame in surveyed(path).recording:
                assert np.isfinite([frame.t_s, *frame.positions_m.flat]).all()

    damage()
    assert capsys.readouterr().out == ""
