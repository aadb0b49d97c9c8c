import contextlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ipc_offboard.config.mocap import MocapConfig
from ipc_offboard.links.vrpn import wire
from ipc_offboard.links.vrpn.frames import FrameAssembler
from ipc_offboard.sim.lab.vrpn.server import introduction, pose_message

LEVEL = [1.0, 0.0, 0.0, 0.0]
STREAM = introduction(("drone", "ball")) + b"".join(
    pose_message(5 + n / 100, sender, [sender, n, 1], LEVEL) for n in range(4) for sender in (1, 2)
)


def frames_of(reports, **keys):
    assembler = FrameAssembler(MocapConfig(**{"up_axis": "z"} | keys))
    assembler.announce(["drone", "ball"])
    taken = [assembler.take(report, 100 + n / 200) for n, report in enumerate(reports)]
    return [frame for frame in [*taken, assembler.finish()] if frame]


def report(name, stamp_s, x_m):
    return wire.Report(name, stamp_s, (x_m, 2 * x_m, 3 * x_m, *LEVEL))


@given(st.integers(1, 200))
@settings(max_examples=30)
def test_the_stream_may_be_cut_anywhere(size):
    decoder = wire.Decoder()
    pieces = [STREAM[at : at + size] for at in range(0, len(STREAM), size)]
    frames = frames_of([each for piece in pieces for each in decoder.feed(piece)])
    assert [frame.positions_m.tolist() for frame in frames] == [
        [[1, n, 1], [2, n, 1]] for n in range(4)
    ]
    assert all(frame.tracked.all() for frame in frames)


@given(st.integers(0, len(STREAM)), st.binary(min_size=1, max_size=12))
@settings(max_examples=150)
def test_damage_gives_no_crash_and_no_pose_that_is_not_finite(at, noise):
    with contextlib.suppress(wire.StreamError):
        reports = wire.Decoder().feed(STREAM[:at] + noise + STREAM[at + len(noise) :])
        for frame in frames_of(filter(None, reports)):
            assert np.isfinite(frame.positions_m).all()
            assert np.linalg.norm(frame.quaternions_wxyz, axis=1) == pytest.approx(1)


def test_silence_a_held_pose_and_zeros_are_lost_tracking():
    balls_m = [1, 2, None, 3, 3, 3, 3, 3, 0, 4]
    reports = []
    for n, ball_m in enumerate(balls_m):
        reports.append(report("drone", n / 100, 1 + n))
        reports += [] if ball_m is None else [report("ball", n / 100 + 1e-4, ball_m)]
    frames = frames_of(reports)
    assert [int(frame.tracked[1]) for frame in frames] == [1, 1, 0, 1, 1, 1, 0, 0, 0, 1]
    assert all(frame.tracked[0] for frame in frames)


def test_a_server_without_a_clock_gets_ours():
    frames = frames_of([report("drone", 0.0, 1 + n) for n in range(5)])
    assert np.diff([frame.source_s for frame in frames]) == pytest.approx(1 / 200)


def test_up_axis_and_body_offset_apply():
    (frame,) = frames_of([report("drone", 0, 1)], up_axis="y", body_offset_m=(0, 0, 0.5))
    assert frame.positions_m[0] == pytest.approx([1, -3, 2.5])
