"""The built-in autopilot on the wire, on simulated time."""

import math
import socket
import struct
from contextlib import ExitStack

import pytest
from pymavlink.dialects.v20 import common as mavlink

from ipc_offboard.config.root import Config
from ipc_offboard.core.errors import UserError
from ipc_offboard.links.px4.link import SITL_UID
from ipc_offboard.sim.faults import ActiveFaults
from ipc_offboard.sim.lab.builtin.rig import BuiltinRig
from ipc_offboard.sim.lab.mavlink_port import Codec, MavlinkPort, command_long
from ipc_offboard.sim.lab.process import free_ports
from ipc_offboard.sim.simulator import Simulator


class Companion:
    def __init__(self, stack, scheme="udpin", prepared=False, **sim):
        (port,) = free_ports(1)
        config = Config(autopilot={"url": f"{scheme}://127.0.0.1:{port}"}, sim=sim)
        self.socket = stack.enter_context(socket.socket(type=socket.SOCK_DGRAM))
        self.socket.bind(("127.0.0.1", port if scheme == "udpin" else 0))
        self.socket.setblocking(False)
        self.lab = ("127.0.0.1", port)
        self.rig = BuiltinRig(Simulator(config, 0, prepared=prepared), stack)
        self.codec = Codec(1, 195)
        self.hear(0.1)

    def hear(self, duration_s=0.0):
        heard = []
        for _ in range(max(1, round(100 * duration_s))):
            self.rig.advance(self.rig.next_due_s if duration_s else 0.0)
            while True:
                try:
                    data, self.lab = self.socket.recvfrom(9999)
                except BlockingIOError:
                    break
                heard += self.codec.unpack(data)
        return heard

    def tell(self, message):
        self.socket.sendto(
            message if type(message) is bytes else self.codec.pack(message), self.lab
        )
        for read in self.rig.readers.values():
            read()
        return self.hear()


@pytest.fixture
def companion():
    with ExitStack() as stack:
        yield lambda **options: Companion(stack, **options)


def named(kind, messages):
    return [message for message in messages if message.get_type() == kind]


def test_odometry_comes_at_30_hz_until_more_is_asked_for(companion):
    link = companion()
    assert len(named("ODOMETRY", link.hear(1.0))) == 30
    link.tell(command_long(511, 331, 10_000))
    assert link.tell(command_long(511, 0, 10_000))[0].result == mavlink.MAV_RESULT_FAILED
    heard = link.hear(1.0)
    assert (len(named("ODOMETRY", heard)), len(named("HEARTBEAT", heard))) == (100, 1)


def test_odometry_is_north_east_down(companion):
    link = companion(prepared=True, start_position_m=(1, 2, 0), start_yaw_rad=math.pi / 2)
    odometry = named("ODOMETRY", link.hear(0.1))[-1]
    assert (odometry.x, odometry.y, odometry.z) == pytest.approx((2, 1, -0.15), abs=0.01)
    assert abs(odometry.q[0]) == pytest.approx(1, abs=1e-4)


def test_it_looks_like_the_recorded_px4(companion, shared_data):
    recorded = Codec()
    data, first = (shared_data / "px4" / "v1.16_flight.tlog").read_bytes()[:200_000], {}
    while len(data) > 300:
        end = 8 + 12 + data[9]  # a timestamp, then the frame
        for message in recorded.unpack(data[8:end]):
            if message.get_srcComponent() == 1:
                first.setdefault(message.get_type(), message)
        data = data[end:]
    link = companion()
    heard = link.tell(command_long(512, 148)) + link.hear(1.0)
    for kind, fields in {
        "HEARTBEAT": ("type", "autopilot", "custom_mode"),
        "ODOMETRY": ("frame_id", "child_frame_id", "estimator_type"),
        "AUTOPILOT_VERSION": ("uid",),
    }.items():
        ours = named(kind, heard)[0]
        assert [getattr(ours, f) for f in fields] == [getattr(first[kind], f) for f in fields]


@pytest.mark.parametrize("as_hardware", [False, True])
def test_it_is_sitl_unless_it_poses_as_hardware(companion, as_hardware):
    version = companion(pose_as_hardware=as_hardware).tell(command_long(512, 148))[0]
    assert (version.uid != SITL_UID) == as_hardware


def test_a_refused_mode_is_acknowledged_as_accepted_first(companion):
    answers = companion(prepared=True, start="air").tell(command_long(176, 1, 6, 0))
    assert [(ack.result, ack.target_component) for ack in answers] == [(0, 195), (1, 195)]


def test_integer_parameters_travel_as_bytes_and_wrong_ones_get_no_answer(companion):
    link = companion()
    (four,) = struct.unpack("<f", struct.pack("<i", 4))
    (answer,) = link.tell(mavlink.MAVLink_param_set_message(1, 1, b"COM_OBL_RC_ACT", four, 6))
    assert (answer.param_value, answer.param_type) == (four, 6)
    assert link.tell(mavlink.MAVLink_param_set_message(1, 1, b"COM_OBL_RC_ACT", 5.0, 9)) == []
    assert link.tell(mavlink.MAVLink_param_request_read_message(1, 1, b"NO_SUCH", -1)) == []
    listed = link.tell(mavlink.MAVLink_param_request_list_message(1, 1))
    assert len(listed) == answer.param_count and listed[answer.param_index].param_value == four


def test_only_a_ground_station_is_told_why_it_will_not_arm(companion):
    link = companion()
    assert [answer.result for answer in link.tell(command_long(400, 1))] == [1]
    link.tell(mavlink.MAVLink_heartbeat_message(mavlink.MAV_TYPE_GCS, 8, 0, 0, 0, 3))
    assert link.tell(command_long(401))[0].text == "Preflight Fail: no local position"


def test_only_the_vision_position_estimate_is_fused(companion):
    link = companion(prepared=True, start_position_m=(0, 0, 0), start_yaw_rad=math.pi / 2)

    def north_m_after(message):
        for _ in range(50):
            link.tell(message)
            heard = link.hear(0.04)
        return named("ODOMETRY", heard)[-1].x

    assert abs(north_m_after(mavlink.MAVLink_att_pos_mocap_message(0, [1, 0, 0, 0], 2, 0, 0))) < 0.1
    pose = mavlink.MAVLink_vision_position_estimate_message(0, 2, 0, -0.15, 0, 0, 0)
    assert north_m_after(pose) == pytest.approx(2, abs=0.02)


@pytest.mark.parametrize("number", [math.nan, math.inf, -1e30, 0.0, 1e-30])
def test_no_number_and_no_torn_datagram_ends_the_lab(companion, number):
    link = companion(prepared=True, start="air")
    link.tell(link.codec.pack(command_long(400, 1))[:-9])
    link.tell(mavlink.MAVLink_vision_position_estimate_message(0, *[number] * 6))
    link.tell(mavlink.MAVLink_set_attitude_target_message(0, 1, 1, 128, [0] * 4, *[number] * 4))
    link.hear(0.02)
    link.tell(command_long(511, 83, number))
    for command in (176, 400, 511, 512, 9999, 21, 22):
        assert named("COMMAND_ACK", link.tell(command_long(command, *[number] * 7)))
        link.hear(0.05)
    assert named("HEARTBEAT", link.hear(1.0))


def test_with_udpout_it_answers_whoever_calls(companion):
    link = companion(scheme="udpout")
    assert link.hear(0.1) == []
    assert named("HEARTBEAT", link.tell(command_long(512, 0)))


@pytest.mark.parametrize("url", ["tcpin://127.0.0.1:5760", "udpout://0.0.0.0:14540"])
def test_it_speaks_only_udp_on_loopback(url):
    with pytest.raises(UserError, match=r"--set autopilot\.url=udpin://127\.0\.0\.1"):
        MavlinkPort(url, ActiveFaults(), ExitStack())


def x_after_poses_at_3_m(link):
    for _ in range(70):
        link.tell(mavlink.MAVLink_vision_position_estimate_message(0, 3, 0, 0, 0, 0, 0))
        heard = link.hear(0.05)
    return named("ODOMETRY", heard)[-1].x


@pytest.mark.parametrize(("answers", "x_m"), [(400, 3), (500, 0)])
def test_once_timesync_has_converged_poses_are_not_fused(companion, answers, x_m):
    link = companion(px4_parameters={"EKF2_EV_CTRL": 11})
    for _ in range(answers):
        link.tell(mavlink.MAVLink_timesync_message(5, 1))
    assert x_after_poses_at_3_m(link) == pytest.approx(x_m, abs=0.2)


@pytest.mark.parametrize(("version", "is_right"), [("1.16", True), ("1.18", False)])
def test_v1_18_takes_the_origin_s_place_for_an_offset(companion, version, is_right):
    link = companion(px4_parameters={"EKF2_EV_CTRL": 11}, px4_version=version)
    link.tell(mavlink.MAVLink_set_gps_global_origin_message(1, 470_000_000, 0, 0))
    assert (abs(x_after_poses_at_3_m(link) - 3) < 0.2) == is_right


def test_a_parameter_that_it_lacks_is_an_error(companion):
    with pytest.raises(UserError, match="cannot take it"):
        companion(px4_version="1.18", px4_parameters={"COM_RC_OVERRIDE": 3})
