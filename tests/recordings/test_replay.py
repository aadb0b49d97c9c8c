import pytest

from ipc_offboard.config.root import Config
from ipc_offboard.core.errors import UserError
from ipc_offboard.recordings.replay import UNLISTED_SEMI_AXES_M, prepare_replay
from tests.support.recordings import circling, motive_csv, opened, table

POSES = circling(20)
TUM = table("", POSES, " ")


def prepared(folder, text, *bodies, with_vehicle=True, **mocap):
    obstacles = [{"name": "o", "semi_axes_m": [1, 1, 1], "mocap_body": body} for body in bodies]
    config = Config(obstacles=obstacles, mocap=mocap)
    return prepare_replay(opened(folder, text).path, config, with_vehicle=with_vehicle)


def test_a_body_that_the_log_lacks_is_an_error_listing_those_it_has(tmp_path):
    with pytest.raises(
        UserError, match=r"obstacles.0.mocap_body: .* no body 'ball'. It has 'drone', 'Ball 6'"
    ):
        prepared(tmp_path, motive_csv({"drone": POSES, "Ball 6": POSES}), "ball")


def test_letter_case_matters_only_where_it_tells_bodies_apart(tmp_path):
    replay = prepared(tmp_path, motive_csv({"DRONE": POSES, "a": POSES, "A": POSES}), "A")
    assert next(iter(replay.recording)).names == ("drone", "a", "A")
    assert replay.has_vehicle


def test_unlisted_bodies_are_obstacles_only_in_a_scene(tmp_path):
    text = motive_csv({"drone": POSES, "wand": POSES})
    assert prepared(tmp_path, text).config.mocap.other_bodies_semi_axes_m is None
    scene = prepared(tmp_path, text, with_vehicle=False)
    assert scene.config.mocap.other_bodies_semi_axes_m == UNLISTED_SEMI_AXES_M
    assert scene.obstacle_bodies == ("wand",)
    assert "radius 0.15 m: 'wand'" in scene.notes[-1]


def test_an_unnamed_body_plays_the_part_that_the_config_needs(tmp_path):
    assert prepared(tmp_path, TUM).has_vehicle
    assert prepared(tmp_path, TUM, "ball").obstacle_bodies == ("ball",)
    assert prepared(tmp_path, TUM, with_vehicle=False).obstacle_bodies == ("body",)
    assert prepared(tmp_path, TUM, recording={"body": "cat"}).obstacle_bodies == ("cat",)


def test_an_assumed_up_axis_that_the_poses_contradict_is_refused(tmp_path):
    y_up = table("", [(position_m[[0, 2, 1]], attitude) for position_m, attitude in POSES], " ")
    with pytest.raises(UserError, match=r"suggest y.*mocap.recording.up_axis"):
        prepared(tmp_path, y_up)
    replay = prepared(tmp_path, y_up, recording={"up_axis": "y"})
    assert next(iter(replay.recording)).positions_m[0, 2] == 1.2
