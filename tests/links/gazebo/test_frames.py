import math

import numpy as np
import pytest

from ipc_offboard.config.mocap import MocapConfig
from ipc_offboard.config.root import Config
from ipc_offboard.links.gazebo.frames import FrameMaker
from ipc_offboard.safety.gate import MocapGate
from tests.support.gazebo import STATIC, X500, message

CONFIG = MocapConfig(protocol="gazebo", vehicle_body="x500_0")


def test_the_vehicle_is_its_own_base_link_and_z_is_up():
    rolled = {"w": math.sqrt(0.5), "x": math.sqrt(0.5)}
    entities = [
        {"name": "rover", "id": 3, "position": {"y": 2}, "orientation": {"w": 1}},
        X500[0] | {"position": {"x": 1, "z": 2}, "orientation": rolled},
        X500[1] | {"id": 4, "position": {"z": 9}},  # the rover's
        X500[1],
    ]
    frame = FrameMaker(CONFIG, ["rover", "x500_0"]).take(message(7.25, entities), 100.0)
    assert (frame.names, frame.t_s, frame.source_s) == (("rover", "x500_0"), 100.0, 7.25)
    np.testing.assert_allclose(frame.positions_m, [[0, 2, 0], [1, -0.24, 2]], atol=1e-5)
    np.testing.assert_allclose(frame.quaternions_wxyz[1], [*rolled.values(), 0, 0])


def test_a_body_offset_counts_from_the_models_origin():
    config = CONFIG.model_copy(update={"body_offset_m": (0, 0, 0.3)})
    frame = FrameMaker(config, ["x500_0"]).take(message(1, X500), 0.0)
    assert frame.positions_m[0] == pytest.approx([1, 0, 0.287], abs=1e-5)


def test_a_paused_world_gives_no_frames_and_a_removed_model_is_untracked():
    frames = FrameMaker(CONFIG, ["pillar", "x500_0"])
    assert frames.take(message(1, [*STATIC, *X500]), 0.0).tracked.tolist() == [True, True]
    assert frames.take(message(1, [*STATIC, *X500]), 0.1) is None
    assert frames.take(message(1.02, X500), 0.2).tracked.tolist() == [False, True]


def test_a_vehicle_that_stands_perfectly_still_passes_the_gate_when_armed():
    frames, gate = FrameMaker(CONFIG, ["x500_0"]), MocapGate(Config(mocap=CONFIG))
    for t_s in np.arange(1, 30) * 0.02:
        assert gate.take(frames.take(message(t_s, X500), t_s), armed=True, odometry=None).pose


@pytest.mark.parametrize(
    "line",
    [
        b"Invalid topic",
        b"[]",
        b"{}",
        b'{"header": {}, "pose": [3]}',
        message(1, [X500[0] | {"position": {"x": "NaN"}}]),
        message(1, [X500[0] | {"orientation": {}}]),
    ],
)
def test_what_is_no_pose_is_malformed(line):
    with pytest.raises(ValueError):
        FrameMaker(CONFIG, ["x500_0"]).take(line, 0.0)
