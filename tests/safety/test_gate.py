import math
from dataclasses import replace

import numpy as np
import pytest

from ipc_offboard.config.root import Config
from ipc_offboard.core import quaternion
from ipc_offboard.core.inputs import MocapFrame, VehicleState
from ipc_offboard.safety.gate import MocapGate

RATE_HZ = 120
HOME_M = (0.0, 0.0, 1.0)


class Stream:
    """Noisy frames through a gate, with an autopilot that knows where the vehicle is."""

    def __init__(self, armed=True):
        self.gate, self.armed = MocapGate(Config()), armed
        self.t_s, self.number, self.truly_m = 0.0, 100_000, HOME_M
        self.random = np.random.default_rng(0)

    def frame(self, drone=HOME_M, noise_m=5e-4, **bodies):
        """A body given as None is untracked."""
        self.t_s += 1 / RATE_HZ
        self.number += 1
        bodies = {"drone": drone, **bodies}
        places_m = np.array([place or (0, 0, 0) for place in bodies.values()], float)
        return MocapFrame(
            t_s=self.t_s,
            number=self.number,
            source_s=self.number / RATE_HZ,
            latency_s=0.006,
            names=tuple(bodies),
            positions_m=places_m + self.random.normal(0, noise_m, places_m.shape),
            quaternions_wxyz=np.tile(quaternion.identity(), (len(bodies), 1)),
            tracked=np.array([place is not None for place in bodies.values()]),
        )

    def take(self, frame):
        rest = np.zeros(3)
        state = VehicleState(0, 0, np.array(self.truly_m), rest, quaternion.identity(), rest)
        return self.gate.take(frame, armed=self.armed, odometry=state)

    def run(self, duration_s, **bodies):
        return [self.take(self.frame(**bodies)) for _ in range(round(duration_s * RATE_HZ))]


def poses(gated):
    return [each.pose is not None for each in gated]


def seen(gated, name):
    return [name in each.names for each in gated]


def test_a_jump_in_flight_is_refused_for_as_long_as_it_lasts():
    stream = Stream()
    assert all(poses(stream.run(0.2)))
    assert not any(poses(stream.run(6, drone=(1, 0, 1))))
    assert all(poses(stream.run(0.2)))


def test_a_name_that_moves_on_to_a_nearer_wrong_body_is_still_refused():
    stream = Stream()
    stream.run(0.2)
    stream.run(3, drone=(2, 0, 1))
    assert not any(poses(stream.run(0.2, drone=(0, 0.8, 1))))
    assert all(poses(stream.run(0.2, drone=(0.4, 0, 1))))


def test_after_a_gap_in_flight_the_pose_must_agree_with_the_autopilot():
    stream = Stream()
    stream.run(0.2)
    stream.run(0.3, drone=None)
    assert not any(poses(stream.run(0.05, drone=(-1, 0, 1))))
    stream.truly_m = (0.9, 0, 1)
    assert all(poses(stream.run(0.1, drone=(0.9, 0, 1))))


def test_a_disarmed_vehicle_may_be_put_somewhere_else():
    stream = Stream(armed=False)
    stream.run(0.2)
    moved = poses(stream.run(0.7, drone=(1, 0, 0.1)))
    assert not any(moved[:30])
    assert all(moved[-10:])
    stream.run(0.3, drone=None)
    assert all(poses(stream.run(0.1, drone=(-1, 1, 0.1))))


@pytest.mark.parametrize(("armed", "passes"), [(True, False), (False, True)])
def test_only_a_disarmed_vehicle_can_be_perfectly_still(armed, passes):
    assert set(poses(Stream(armed).run(0.2, noise_m=0)[1:])) == {passes}


@pytest.mark.parametrize("spoilt", ["positions_m", "quaternions_wxyz"])
@pytest.mark.parametrize("value", [math.nan, math.inf])
def test_a_pose_that_is_not_a_number_is_dropped(spoilt, value):
    stream = Stream()
    frame = stream.frame()
    getattr(frame, spoilt)[0, 1] = value
    assert stream.take(frame).pose is None
    assert all(poses(stream.run(0.1)))


def test_a_sign_flip_changes_nothing():
    stream = Stream()
    stream.run(0.1)
    frame = stream.frame()
    pose = stream.take(replace(frame, quaternions_wxyz=-frame.quaternions_wxyz)).pose
    assert pose.quaternion_wxyz.tolist() == [1, 0, 0, 0]


def test_a_fast_ball_passes_from_its_first_frame_wherever_it_reappears():
    stream = Stream()
    for start_m in (2.0, -1.0):
        stream.run(0.2, ball=None)
        throw = [stream.frame(ball=(start_m - 25 * k / RATE_HZ, 1, 1)) for k in range(20)]
        assert all(seen(map(stream.take, throw), "ball"))


def test_an_obstacle_that_jumps_is_believed_only_if_it_stays():
    stream = Stream()
    stream.run(0.2, box=(1, 1, 1))
    assert not any(seen(stream.run(0.05, box=(2, 1, 1)), "box"))
    assert all(seen(stream.run(0.1, box=(1, 1, 1)), "box"))
    assert all(seen(stream.run(0.3, box=(2, 1, 1)), "box")[15:])


def test_an_obstacle_never_takes_the_place_of_the_vehicle():
    stream = Stream()
    stream.run(0.2, box=(1, 1, 1))
    swapped = stream.run(4, drone=(1, 1, 1), box=HOME_M)
    assert not any(poses(swapped) + seen(swapped, "box"))
    back = stream.run(0.1, box=(1, 1, 1))
    assert all(poses(back) + seen(back, "box"))


def test_two_obstacles_whose_ids_swap_each_keep_their_own_place():
    stream = Stream()
    stream.run(0.2, a=(1, 1, 1), b=(-1, 1, 1))
    for gated in stream.run(1, a=(-1, 1, 1), b=(1, 1, 1)):
        along_m = dict(zip(gated.names, gated.positions_m[:, 0], strict=True))
        assert along_m == pytest.approx({"a": 1, "b": -1}, abs=0.01)


def test_an_obstacle_may_stand_still_but_not_freeze_in_mid_motion():
    stream = Stream(armed=False)
    assert all(seen(stream.run(1, noise_m=0, box=(1, 1, 1)), "box"))
    for step in range(30):
        stream.take(stream.frame(noise_m=0, box=(1, 1 + step / RATE_HZ, 1)))
    assert not any(seen(stream.run(1, noise_m=0, box=(1, 1 + 29 / RATE_HZ, 1)), "box"))


def test_frames_of_a_burst_keep_their_true_age():
    stream = Stream()
    stream.run(0.5)
    held = [stream.frame() for _ in range(36)]
    gated = [stream.take(replace(frame, t_s=stream.t_s)) for frame in held]
    assert not any(poses(gated[:24]))
    assert any(poses(gated[24:]))
    exposures_s = [frame.t_s - frame.latency_s for frame in held]
    assert [each.exposure_s for each in gated] == pytest.approx(exposures_s, abs=0.011)
    assert gated[-1].pose, "the newest frame is the one to use"


def test_arrival_jitter_stays_out_of_the_exposure_times():
    stream = Stream()
    frames = [stream.frame() for _ in range(400)]
    late = [replace(frame, t_s=frame.t_s + stream.random.uniform(0, 0.005)) for frame in frames]
    steps_s = np.diff([stream.take(frame).exposure_s for frame in late][100:])
    assert np.abs(steps_s - 1 / RATE_HZ).max() < 0.001


@pytest.mark.parametrize("goes_back_by", [100_000, 60])
def test_a_restarted_or_looped_stream_is_followed(goes_back_by):
    stream = Stream()
    stream.run(0.2)
    stream.number -= goes_back_by
    assert all(poses(stream.run(0.3))[8:])


def test_a_restart_is_followed_even_if_every_frame_comes_twice():
    stream = Stream()
    stream.run(0.2)
    stream.number = 0
    gated = [stream.take(frame) for _ in range(20) for frame in [stream.frame()] * 2]
    assert poses(gated)[-4:] == [True, False, True, False]


def test_one_frame_from_the_far_future_does_not_block_the_stream():
    stream = Stream()
    stream.run(0.2)
    stream.take(replace(stream.frame(), number=2**31 - 1, source_s=1e9))
    assert all(poses(stream.run(0.2))[8:])


def test_a_clock_that_paused_is_forgiven():
    stream = Stream()
    stream.run(0.2)
    stream.t_s += 0.15
    assert all(poses(stream.run(0.5))[30:])


@pytest.mark.parametrize("lost", [0, 3])
def test_a_fast_ball_passes_when_its_frames_are_stamped_in_a_bunch(lost):
    stream = Stream()
    frames = [stream.frame(ball=(15 * number / RATE_HZ, 2, 1)) for number in range(40)]
    for number in range(10, 18):
        late_s = frames[17].t_s + (number - 17) * 1e-4
        frames[number] = replace(
            frames[number], t_s=late_s, source_s=frames[17].source_s + late_s - frames[17].t_s
        )
    del frames[12 : 12 + lost]
    assert all(seen(map(stream.take, frames), "ball"))


def test_one_outlier_costs_a_ball_one_frame():
    stream = Stream()
    places_m = [(8 * number / RATE_HZ + 0.35 * (number == 10), 2, 1) for number in range(30)]
    gated = [stream.take(stream.frame(ball=place_m)) for place_m in places_m]
    assert seen(gated, "ball").count(False) == 1
