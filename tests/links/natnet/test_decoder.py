import contextlib
import math
import struct

import natnet
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from natnet.packet_buffer import PacketBuffer

from ipc_offboard.links.natnet.frame import decode_frame
from ipc_offboard.links.natnet.replies import decode_definitions, decode_server_info
from ipc_offboard.links.natnet.wire import MalformedError, Message, encode
from ipc_offboard.sim.lab.natnet.encoder import Encoder, Stamps
from tests.support.fake_motive import body

VERSIONS = [
    (2, 5),
    (2, 6),
    (2, 7),
    (2, 9),
    (2, 10),
    (2, 11),
    (3, 0),
    (3, 1),
    (4, 0),
    (4, 1),
    (4, 2),
    (4, 3),
]
STAMPS = Stamps(12, 0.5, 100.0, 0.005)

versions = st.sampled_from(VERSIONS)
positions = st.tuples(*[st.floats(0.125, 50, width=32)] * 3)
attitudes = st.sampled_from([(1, 0, 0, 0), (-0.5, 0.5, -0.5, 0.5), (0, 0, 1, 0)])
bodies = st.lists(st.builds(body, st.integers(0, 2**31 - 1), positions, attitudes, st.booleans()))


def encoder(version):
    return Encoder("{}.{}".format(*version))


@given(versions, bodies)
def test_what_the_lab_encodes_comes_back(version, sent):
    frame = decode_frame(encoder(version).frame(STAMPS, sent, True), version)
    assert frame.ids == tuple(each.streaming_id for each in sent)
    assert frame.poses == [(*each.position_m, *each.quaternion_wxyz) for each in sent]
    if version >= (2, 6):
        assert frame.tracked == [each.tracked for each in sent]
        assert (frame.number, frame.time_s, frame.models_changed) == (12, 0.5, True)


@pytest.mark.parametrize("version", [v for v in VERSIONS if v >= (3, 0)])
def test_versions_without_a_capture_agree_with_the_natnet_package(version):
    datagram = encoder(version).frame(STAMPS, [body(4), body(9, tracked=False)], False)
    theirs = natnet.DataFrame.read_from_buffer(PacketBuffer(datagram[4:]), natnet.Version(*version))
    ours = decode_frame(datagram, version)
    assert ours.ids == tuple(each.id_num for each in theirs.rigid_bodies) == (4, 9)
    assert ours.tracked == [each.tracking_valid for each in theirs.rigid_bodies]
    assert ours.time_s == theirs.suffix.timestamp
    assert ours.transmit_ticks == theirs.suffix.stamp_transmit


@pytest.mark.parametrize("version", VERSIONS)
def test_names_keep_spaces_and_accents(version):
    names = {1: "Rigid Body 1", 2046: "Würfel"}
    assert dict(decode_definitions(encoder(version).models(names), version)) == names


def test_a_force_plate_and_a_device_do_not_hide_the_bodies_after_them():
    plate = struct.pack("<ii", 3, 1) + b"serial\0" + bytes(4 * 161 + 8) + b"\1\0\0\0Fx\0"
    device = struct.pack("<ii", 4, 1) + b"daq\0serial\0" + bytes(8) + b"\1\0\0\0ch\0"
    drone = b"\1\0\0\0drone\0" + struct.pack("<ii3fi", 5, -1, 0, 0, 0, 0)
    datagram = encode(Message.DEFINITIONS, b"\3\0\0\0" + plate + device + drone)
    assert decode_definitions(datagram, (3, 1)) == [(5, "drone")]


@pytest.mark.parametrize(
    "bad",
    [
        body(1, (math.nan, 0, 0)),
        body(1, (math.inf, -math.inf, 0)),
        body(1, (1, 1, 1), (0, 0, 0, 0)),
    ],
)
def test_a_bad_pose_rejects_the_frame_only_if_it_claims_to_be_tracked(bad):
    with pytest.raises(MalformedError):
        decode_frame(encoder((4, 1)).frame(STAMPS, [bad], False), (4, 1))
    lost = decode_frame(encoder((4, 1)).frame(STAMPS, [bad._replace(tracked=False)], False), (4, 1))
    assert (lost.tracked, lost.poses) == ([False], [(0, 0, 0, 1, 0, 0, 0)])


def test_in_2_5_a_body_at_exactly_zero_is_lost():
    datagram = encoder((2, 5)).frame(STAMPS, [body(1, (0, 0, 0)), body(2)], False)
    assert decode_frame(datagram, (2, 5)).tracked == [False, True]


def test_unknown_sections_are_skipped_only_in_versions_newer_than_ours():
    payload = encoder((4, 3)).frame(STAMPS, [body(1)], False)[4:]
    section = struct.pack("<ii", 1, 6) + bytes(6)
    datagram = encode(Message.FRAME, payload[:-54] + section + payload[-54:])
    assert decode_frame(datagram, (4, 5)).ids == (1,)
    with pytest.raises(MalformedError):
        decode_frame(datagram, (4, 3))


@settings(max_examples=400)
@given(
    versions,
    versions,
    st.integers(0, 2),
    st.lists(st.tuples(st.integers(0), st.binary(max_size=4)), max_size=4),
)
def test_damage_gives_a_valid_frame_or_a_refusal(version, assumed, kind, edits):
    sent = encoder(version)
    datagram = [
        sent.frame(STAMPS, [body(1), body(2)], False),
        sent.models({1: "drone"}),
        sent.server_info(1511, True, "239.255.42.99"),
    ][kind]
    payload = bytearray(datagram[4:])
    for place, noise in edits:
        payload[place % len(payload) : place % len(payload) + 4] = noise
    datagram = encode(Message(datagram[0]), bytes(payload))
    with contextlib.suppress(MalformedError):
        assert decode_server_info(datagram).name.isprintable()
    for each in (version, assumed):
        with contextlib.suppress(MalformedError):
            assert all("\0" not in name for _, name in decode_definitions(datagram, each))
        with contextlib.suppress(MalformedError):
            for pose in decode_frame(datagram, each).poses:
                assert math.isfinite(sum(pose))
                assert math.hypot(*pose[3:]) == pytest.approx(1, abs=0.01)
