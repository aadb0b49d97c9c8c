import contextlib
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ipc_offboard.config.mocap import MocapConfig
from ipc_offboard.config.root import Config
from ipc_offboard.core import quaternion
from ipc_offboard.core.errors import UserError
from ipc_offboard.recordings.recording import Recording
from ipc_offboard.recordings.replay import prepare_replay
from ipc_offboard.recordings.survey import Survey
from ipc_offboard.sim.scene.recorded import RecordedScene
from tests.support.bags import STORAGES, new_bag
from tests.support.recordings import circling

POSES = circling(40)
LEVEL = quaternion.identity()


def surveyed(path):
    return Survey(Recording(path, MocapConfig()))


@pytest.mark.parametrize("storage", STORAGES)
def test_each_kind_of_message_is_a_body_with_a_natural_name(tmp_path, storage):
    with new_bag(path := tmp_path / "take", storage) as bag:
        for topic, message in {  # a topic at a time, as a script would write them
            "/vrpn_client_node/drone/pose": bag.stamped,
            "/vicon/cart/cart": lambda t_s, pose: bag.transform(t_s, pose, "vicon/cart/cart"),
            "/rover/odom": bag.odometry,
            "/tf": lambda t_s, pose: bag.tf(
                *(bag.transform(t_s, pose, n) for n in ("wand", "drone"))
            ),
            "/poses": lambda t_s, pose: bag.named(t_s, cf231=pose),
            "/chatter": lambda *_: bag.new("std_msgs/msg/String", "hello"),
        }.items():
            for n, pose in enumerate(POSES):
                bag.write(topic, (n // 4 + 1) * 0.04, message(n / 100, pose))
    for given_path in [path, *path.glob("take*")]:
        survey = surveyed(given_path)
        assert survey.bodies.keys() == {"drone", "cart", "rover", "wand", "cf231"}
        assert (survey.frames, survey.missing_frames) == (40, 0)
        assert survey.period_s == pytest.approx(0.01, rel=1e-4)
        assert "'/chatter' (String)" in survey.notes[0] and "'drone' again" in survey.notes[1]
        for frame, (position_m, attitude) in zip(survey.recording, POSES, strict=True):
            assert frame.tracked.all()
            assert np.allclose(frame.positions_m, position_m)
            assert np.allclose(frame.quaternions_wxyz, attitude)


def test_a_tf_frame_is_placed_in_the_root_of_its_tree(tmp_path):
    with new_bag(path := tmp_path / "take") as bag:
        for n in range(5):
            moved = bag.transform(n / 100, ([1 + n / 100, 0, 1], LEVEL), "drone", "cameras")
            bag.write("/tf", n / 100, bag.tf(moved))
        turned = bag.transform(None, ([0, 0, 0.5], quaternion.from_yaw(np.pi / 2)), "cameras")
        bag.write("/tf_static", 1, bag.tf(turned))
    first, *rest = Recording(path, MocapConfig())
    assert (first.names, len(rest)) == (("drone",), 4)
    assert first.positions_m[0] == pytest.approx([0, 1, 1.5])
    assert quaternion.yaw_rad(first.quaternions_wxyz[0]) == pytest.approx(np.pi / 2)


def test_other_rates_clocks_and_held_poses(tmp_path):
    with new_bag(path := tmp_path / "take") as bag:
        for t_s in np.arange(0, 3, 1 / 120):
            bag.write("/drone/pose", t_s, bag.stamped(t_s, ([t_s, 1, 1], LEVEL)))
            bag.write("/wand/pose", t_s, bag.stamped(None, ([t_s, 3, 1], LEVEL)))
        for t_s in np.arange(0, 3, 1 / 25):
            bag.write("/cart/pose", t_s, bag.stamped(t_s + 77, ([min(t_s, 2), 2, 1], LEVEL)))
    survey = surveyed(path)
    assert 1 / survey.period_s == pytest.approx(120, rel=1e-3)
    assert [survey.bodies[name].tracked for name in ("drone", "wand", "cart")] == [360, 360, 51]
    assert survey.bodies["cart"].gaps == 1
    for words in ("timed by arrival: 'wand'", "moved by -77.000 s", "'cart' comes at 25 Hz"):
        assert words in str(survey.notes)
    scene = RecordedScene(prepare_replay(path, Config(), with_vehicle=False))
    for t_s in np.arange(0.1, 1.9, 0.013):
        cart = scene.at(t_s, 0)[scene.names.index("cart")]
        assert cart.tracked and cart.position_m[0] == pytest.approx(t_s, abs=1e-3)


def test_a_bag_without_poses_says_what_it_has(tmp_path):
    with new_bag(path := tmp_path / "take") as bag:
        bag.write("/chatter", 0, bag.new("std_msgs/msg/String", "hello"))
    with pytest.raises(UserError, match=r"holds no poses: .*'/chatter'.*record PoseStamped"):
        surveyed(path)


def test_a_half_read_bag_leaves_numpys_warnings_on(tmp_path):
    with new_bag(path := tmp_path / "take") as bag:
        bag.write("/drone/pose", 0, bag.stamped(0, POSES[0]))
    before, blocks = np.geterr(), Recording(path, MocapConfig()).source.blocks()
    next(blocks)
    assert np.geterr() == before


def test_too_many_bodies_are_refused(tmp_path):
    with new_bag(path := tmp_path / "take") as bag:
        bag.write("/poses", 0, bag.named(0, **{f"cf{n}": POSES[0] for n in range(501)}))
    with pytest.raises(UserError, match="limit of 500 bodies"):
        surveyed(path)


@pytest.mark.parametrize("storage", STORAGES)
def test_damage_gives_an_error_or_finite_poses(tmp_path, storage):
    with new_bag(path := tmp_path / "take", storage) as bag:
        for n, pose in enumerate(POSES):
            bag.write("/drone/pose", n / 100, bag.stamped(n / 100, pose))
    whole = next(path.glob("take*"), path).read_bytes()

    @given(st.integers(0, len(whole)), st.binary(min_size=1, max_size=9), st.booleans())
    @settings(max_examples=20)
    def damage(at, noise, is_cut):
        rest = b"" if is_cut else whole[at + len(noise) :]
        (damaged := tmp_path / "damaged").write_bytes(whole[:at] + noise + rest)
        with contextlib.suppress(UserError):
            for frame in surveyed(damaged).recording:
                assert np.isfinite([frame.t_s, *frame.positions_m.flat]).all()

    damage()


@pytest.mark.slow
@pytest.mark.parametrize("storage", ["ros1", "sqlite"])  # an MCAP of this size is under one chunk
def test_memory_does_not_grow_with_the_bag(tmp_path, storage):
    peaks = []
    for count in (3000, 9000):
        with new_bag(path := tmp_path / f"take{count}", storage) as bag:
            for n, pose in enumerate(circling(count)):
                bag.write("/drone/pose", n / 100, bag.stamped(n / 100, pose))
        tracemalloc.start()
        assert surveyed(path).frames == count
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] - peaks[0] < 200_000
