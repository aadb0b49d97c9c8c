import json
import statistics
import struct

import natnet
import pytest
from natnet.packet_buffer import PacketBuffer

from ipc_offboard.links.natnet.frame import decode_frame
from ipc_offboard.links.natnet.latency import LatencyMeter
from ipc_offboard.links.natnet.replies import decode_definitions, decode_echo, decode_server_info
from ipc_offboard.links.natnet.wire import MalformedError, Message, message_id

DECODERS = {
    Message.FRAME: decode_frame,
    Message.DEFINITIONS: decode_definitions,
    Message.SERVER_INFO: lambda datagram, _: decode_server_info(datagram),
    Message.ECHO_RESPONSE: lambda datagram, _: decode_echo(datagram),
}


@pytest.fixture(scope="module")
def packets(shared_data):
    """Name, datagram and version of all that a server sent."""
    found = [
        (path.name, path.read_bytes(), tuple(map(int, version.replace("x", "0").split("."))))
        for path in sorted((shared_data / "natnet").glob("*.bin"))
        if "client" not in path.name and (version := path.name[1:].split("_")[0])
    ]
    assert len(found) == 19
    return found


@pytest.fixture(scope="module")
def stated(shared_data):
    return json.loads((shared_data / "natnet" / "decoded.json").read_text())


def of_kind(packets, message):
    chosen = [packet for packet in packets if message_id(packet[1]) == message]
    assert chosen
    return chosen


def test_frames_decode_to_their_stated_values(packets, stated):
    for name, datagram, version in of_kind(packets, Message.FRAME):
        frame, expected = decode_frame(datagram, version), stated[name]
        (body,) = expected["bodies"]
        x, y, z, w = body["quat_xyzw"]
        assert (frame.number, frame.ids) == (expected["frame"], (body["id"],))
        assert frame.poses[0] == pytest.approx([*body["pos"], w, x, y, z], abs=1e-6)
        assert frame.tracked == [body["params"] != 0]
        assert frame.time_s == expected["t"]
        assert frame.exposure_ticks == (expected["mid"] or 0)
        assert frame.transmit_ticks == (expected["tx"] or 0)


def test_replies_decode_to_their_stated_values(packets, stated):
    for name, datagram, version in of_kind(packets, Message.DEFINITIONS):
        assert {body: i for i, body in decode_definitions(datagram, version)} == stated[name]
    for name, datagram, _ in of_kind(packets, Message.SERVER_INFO):
        server = decode_server_info(datagram)
        assert server.name == stated[name]["name"]
        assert server.app_version == tuple(stated[name]["app"][:2])
        assert server.natnet_version == tuple(stated[name]["natnet"][:2])
    assert (server.data_port, server.is_multicast) == (1511, True)
    assert server.multicast_group == "239.255.42.99"


def test_every_truncation_is_rejected_even_with_its_header_corrected(packets):
    for _, datagram, version in packets:
        decode = DECODERS[message_id(datagram)]
        for length in range(len(datagram)):
            corrected = struct.pack("<HH", datagram[0], max(length - 4, 0)) + datagram[4:length]
            for cut in (datagram[:length], corrected):
                with pytest.raises(MalformedError):
                    decode(cut, version)


def test_frames_agree_with_the_natnet_package(packets):
    for _, datagram, version in of_kind(packets, Message.FRAME):
        if version < (2, 6):  # it expects flags that 2.5 does not have
            continue
        frame = decode_frame(datagram, version)
        buffer = PacketBuffer(datagram[4:])
        theirs = natnet.DataFrame.read_from_buffer(buffer, natnet.Version(*version))
        assert frame.number == theirs.prefix.frame_number
        assert frame.poses == [(*b.pos, b.rot[3], *b.rot[:3]) for b in theirs.rigid_bodies]
        assert frame.tracked == [b.tracking_valid for b in theirs.rigid_bodies]


def captured_datagrams(path):
    """Time and UDP payload of each packet of a pcapng of Ethernet and IPv4."""
    data, offset = path.read_bytes(), 0
    while offset < len(data):
        kind, size = struct.unpack_from("<II", data, offset)
        if kind == 6:
            high, low, length = struct.unpack_from("<III", data, offset + 12)
            yield (high << 32 | low) * 1e-6, data[offset + 28 + 42 : offset + 28 + length]
        offset += size


def test_a_real_session_decodes_whole_with_a_plausible_latency(shared_data):
    frames, latencies_s, names = [], [], None
    for t_s, payload in captured_datagrams(shared_data / "natnet" / "v3.0_session.pcapng"):
        match payload[0]:
            case Message.SERVER_INFO:
                server = decode_server_info(payload)
                meter = LatencyMeter(server.ticks_per_s)
            case Message.ECHO_REQUEST:
                asked_s = t_s
            case Message.ECHO_RESPONSE:
                meter.note_echo(asked_s, t_s, decode_echo(payload)[1])
            case Message.DEFINITIONS:
                names = decode_definitions(payload, server.natnet_version)
            case Message.FRAME:
                frames.append(decode_frame(payload, server.natnet_version))
                latencies_s.append(meter.latency_s(frames[-1], t_s))
    assert names == [(2, "RaceQuad")]
    assert [frame.number - frames[0].number for frame in frames] == list(range(518))
    assert len({frame.poses[0] for frame in frames}) == 518
    assert min(latencies_s) > 0.005
    assert statistics.median(latencies_s) < 0.007
