import math

import numpy as np
import pytest

from ipc_offboard.config.root import Config
from ipc_offboard.core.errors import UserError
from ipc_offboard.sim.faults import ActiveFaults, Fault
from ipc_offboard.sim.noise import Source, normal_stream
from ipc_offboard.sim.physics.room import Room
from ipc_offboard.sim.scene.scripted import Body
from ipc_offboard.sim.sensors.cameras import RATE_HZ, Cameras
from ipc_offboard.sim.sensors.mocap_errors import MocapErrors
from tests.support.simulators import BALL

THROW = {"kind": "throw", "position_m": (-2, 1, 1), "velocity_m_s": (4, 0, 5)}
SPINNING = THROW | {"spin_rad_s": (0, 4 * math.tau, 0), "pivot_error_m": (0.01, 0, 0)}
FEED = {"feed": {"bodies": {"Ball": {"semi_axes_m": (0.1, 0.1, 0.1)}}}}


def room_after(duration_s, motion, cameras, obstacles=(BALL,), seed=0):
    room = Room(
        Config(obstacles=obstacles, sim={"bodies": {"Ball": motion}, "cameras": cameras}), seed
    )
    while room.t_s < duration_s:
        room.step(None)
    return room


def thrown_m(t_s):
    return np.stack([-2 + 4 * t_s, 1 + 0 * t_s, 1 + 5 * t_s - 9.81 * t_s**2 / 2], axis=1)


def test_stamps_and_dropouts_have_the_statistics_of_recorded_throws():
    errors = MocapErrors(2, normal_stream(0, Source.MOCAP_ERRORS))
    cameras = Cameras(("drone", "ball"), ActiveFaults(), normal_stream(0, Source.CAMERAS), errors)
    for _ in range(76 * RATE_HZ):
        cameras.expose([Body((0, 0, 1))] * 2)
    frames = cameras.arrived(math.inf)
    assert all(frame.tracked[0] for frame in frames)
    assert np.diff([frame.t_s for frame in frames]).min() > 0
    spacings_ms = 1e3 * np.diff([frame.source_s for frame in frames if frame.tracked[1]])
    assert np.quantile(spacings_ms, [0.1, 0.5, 0.9]) == pytest.approx([6.5, 8.5, 15], rel=0.06)
    longest_ms = [throw.max() for throw in np.array_split(spacings_ms, 76)]
    assert np.median(longest_ms) == pytest.approx(47, abs=10)
    assert 150 < max(longest_ms) < 250


@pytest.mark.parametrize("seed", range(3))
def test_a_spinning_ball_errs_smoothly_by_5_to_10_mm(seed):
    room = room_after(1.0, SPINNING, {"mocap": "realistic"}, seed=seed)
    frames = [frame for frame in room.cameras.arrived(1.0) if frame.tracked[1]]
    exposures_s = np.array([room.cameras.exposure_s(frame) for frame in frames])
    errors_m = [frame.positions_m[1] for frame in frames] - thrown_m(exposures_s)
    assert 0.005 < np.sqrt((errors_m**2).mean()) < 0.01
    assert np.median(abs(np.diff(errors_m, axis=0))) < 0.002
    truth = room.truth()
    assert truth.obstacle_positions_m == pytest.approx(thrown_m(np.array([truth.t_s])))


@pytest.mark.parametrize("rate_hz", [60, 360])
def test_another_rate_keeps_the_stamps_in_order_and_a_body_as_long_unseen(rate_hz):
    still = {"kind": "still", "position_m": (2, 2, 1)}
    usual, frames = (
        room_after(20, still, {"mocap": "realistic", "rate_hz": each}).cameras.arrived(20)
        for each in (RATE_HZ, rate_hz)
    )
    assert len(frames) == pytest.approx(20 * rate_hz, abs=3)
    assert np.diff([frame.source_s for frame in frames]).min() > 0
    unseen = [np.mean([not frame.tracked[1] for frame in each]) for each in (usual, frames)]
    assert unseen[1] == pytest.approx(unseen[0], abs=0.06)


def test_dropouts_begin_with_the_scene():
    room = room_after(0, {"kind": "still", "position_m": (2, 2, 1)}, {"mocap": "realistic"})
    room.scene_origin_s = 0.5
    while room.t_s < 1:
        room.step(None)
    tracked = [frame.tracked[1] for frame in room.cameras.arrived(1.0)]
    assert (all(tracked[:60]), all(tracked[60:])) == (True, False)


def test_the_feed_is_slow_noisy_and_late_and_mocap_is_blind_to_its_bodies():
    room = room_after(1.1, THROW, FEED, obstacles=())
    sightings = room.feed.arrived(1.08)
    arrivals_s = np.array([each.t_s for each in sightings])
    assert np.diff(arrivals_s) == pytest.approx([1 / 30] * 29)
    errors_m = [each.position_m for each in sightings] - thrown_m(arrivals_s - 0.08)
    assert np.sqrt((errors_m**2).mean()) == pytest.approx(0.05, rel=0.2)
    assert not any(frame.tracked[1] for frame in room.cameras.arrived(1.1))
    assert room.truth().obstacle_names == ("Ball",)


def test_a_feed_body_must_move_and_must_not_be_an_obstacle_too():
    with pytest.raises(UserError, match=r"add it to sim\.bodies"):
        Room(Config(sim={"cameras": FEED}), 0)
    with pytest.raises(UserError, match="remove one of the two"):
        room_after(0, THROW, FEED)


@pytest.mark.parametrize(
    ("fault", "x_m", "tracked"),
    [
        (Fault.UNTRACKED, [10, 1, 12, 13], [True, False, True, True]),
        (Fault.FROZEN, [10, 1, 12, 13], [True] * 4),
        (Fault.JUMP, [10, 12, 12, 13], [True] * 4),
        (Fault.SWAP, [11, 10, 12, 13], [True] * 4),
        (Fault.IDS_SWAP, [10, 11, 13, 12], [True] * 4),
        (Fault.OBSTACLE_HIDDEN, [10, 11, 2, 3], [True, True, False, False]),
    ],
)
def test_a_fault_of_the_second_vehicle(fault, x_m, tracked):
    vehicles, names = [ActiveFaults(), ActiveFaults()], ("left", "right", "cart", "ball")
    cameras = Cameras(names, ActiveFaults(), lambda: 0.0, vehicles=vehicles)
    cameras.expose([Body((x, 0, 1)) for x in (0, 1, 2, 3)])
    vehicles[1][fault] = math.inf
    cameras.expose([Body((x, 0, 1)) for x in (10, 11, 12, 13)])
    frame = cameras.arrived(math.inf)[-1]
    assert frame.positions_m[:, 0].tolist() == x_m
    assert frame.tracked.tolist() == tracked
