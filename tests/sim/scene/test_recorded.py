import pytest

from ipc_offboard.config.root import Config
from ipc_offboard.recordings.replay import prepare_replay
from ipc_offboard.sim.scene.recorded import RecordedScene
from tests.support.recordings import circling, motive_csv, opened, standing

POSES = circling(1000)


def scene_of(folder, poses):
    path = opened(folder, motive_csv({"ball": poses})).path
    scene = RecordedScene(prepare_replay(path, Config(), with_vehicle=False))
    return lambda scene_s: scene.at(scene_s, 0.0)[0]


def test_it_plays_between_frames_rests_at_both_ends_and_can_start_again(tmp_path):
    ball = scene_of(tmp_path, POSES)
    for scene_s, frames in [(-1e9, [0]), (0.015, [1, 2]), (9, [900]), (99, [999]), (1, [100])]:
        expected_m = sum(POSES[n][0] for n in frames) / len(frames)
        assert ball(scene_s).position_m == pytest.approx(expected_m, abs=1e-5)
        assert ball(scene_s).tracked and ball(scene_s).present


def test_a_moving_body_is_solid_in_a_short_gap_and_gone_in_a_long_one(tmp_path):
    ball = scene_of(
        tmp_path, [None] * 50 + POSES[50:240] + [None] * 20 + POSES[260:300] + [None] * 99
    )
    states = [(ball(scene_s).tracked, ball(scene_s).present) for scene_s in (0.2, 1, 2.5, 3.5)]
    assert states == [(False, False), (True, True), (False, True), (False, False)]
    assert ball(2.5).position_m == pytest.approx(POSES[250][0], abs=0.01)


def test_a_body_hidden_at_rest_stays_where_it_was(tmp_path):
    pole = scene_of(tmp_path, standing(50, (1, 2, 1)) + [None] * 900)
    assert (pole(9).position_m, pole(9).tracked, pole(9).present) == ((1, 2, 1), False, True)
