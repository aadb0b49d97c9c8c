"""The lab's server against the flight's client, which were written apart."""

import asyncio
import socket
import struct
import time
from contextlib import ExitStack, asynccontextmanager
from typing import get_args

import pytest

from ipc_offboard.config.root import Config
from ipc_offboard.config.sim import NatNetVersion, SimConfig
from ipc_offboard.core import quaternion
from ipc_offboard.core.errors import UserError
from ipc_offboard.core.inputs import MocapFrame
from ipc_offboard.links.natnet.client import MocapClient, bodies_by_id
from ipc_offboard.sim.lab.natnet.server import NatNetServer
from ipc_offboard.sim.lab.process import free_ports
from ipc_offboard.sim.simulator import Simulator
from tests.support.own_network import run_in_own_network
from tests.support.simulators import BALL, only
from tests.support.waiting import eventually


def config_with(version="4.1", **mocap):
    command_port, data_port = free_ports(2)
    return Config(
        mocap={"command_port": command_port, "data_port": data_port, **mocap},
        obstacles=[{**BALL, "mocap_body": 3}],
        sim={
            "natnet_version": version,
            "start_position_m": (1, -2, 0),
            "start_yaw_rad": 2.0,
            "bodies": {3: {"kind": "still", "position_m": (0.1, 0.2, 0.3)}},
        },
    )


@asynccontextmanager
async def served(config, client_mocap=None):
    """The simulator, the client, and a function that sends the next frame and gets it back."""
    simulator, received, loop = Simulator(config, 0), [], asyncio.get_running_loop()
    with ExitStack() as stack:
        server = NatNetServer(config, simulator.room.cameras.names, simulator.room.faults, stack)
        loop.add_reader(server.socket, server.answer)
        stack.callback(loop.remove_reader, server.socket)
        client = MocapClient(client_mocap or config.mocap, bodies_by_id(config))
        await client.open(received.append)
        stack.callback(client.close)

        async def relay_frame():
            sent, known = [], len(received)
            while not sent:
                sent = only(MocapFrame, simulator.advance(simulator.room.t_s + 0.002))
            server.stream(sent[0], time.monotonic() - 0.006, 0.0)
            await eventually(lambda: len(received) > known)
            return sent[0], received[-1]

        yield simulator, client, relay_frame


async def check_round_trip(config):
    async with served(config) as (_, client, relay_frame):
        sent, got = await relay_frame()
    assert client.server.natnet_version == tuple(map(int, config.sim.natnet_version.split(".")))
    assert (sorted(got.names), got.number, got.tracked.all()) == (["3", "drone"], sent.number, True)
    rows = [got.names.index(name) for name in sent.names]
    assert got.positions_m[rows] == pytest.approx(sent.positions_m, abs=1e-6)
    assert got.quaternions_wxyz[rows] == pytest.approx(sent.quaternions_wxyz, abs=1e-6)


@pytest.mark.parametrize("version", get_args(NatNetVersion))
def test_every_version_reaches_the_client_unchanged(version):
    asyncio.run(check_round_trip(config_with(version)))


@pytest.mark.parametrize("up_axis", ["y", "z"])
def test_axes_and_body_offset_cancel_out(up_axis):
    offsets = {"body_offset_m": (0.1, 0.02, -0.05), "body_yaw_offset_rad": 0.7}
    asyncio.run(check_round_trip(config_with(up_axis=up_axis, **offsets)))


def test_the_wire_really_has_y_up_and_the_pivot():
    config = config_with(body_offset_m=(0, 0, -0.05), body_yaw_offset_rad=0.5)
    as_sent = config.mocap.model_copy(
        update={"up_axis": "z", "body_offset_m": (0, 0, 0), "body_yaw_offset_rad": 0}
    )

    async def vehicle_pose():
        async with served(config, as_sent) as (_, _, relay_frame):
            _, got = await relay_frame()
        row = got.names.index("drone")
        return got.positions_m[row], got.quaternions_wxyz[row]

    position_m, attitude = asyncio.run(vehicle_pose())
    assert position_m == pytest.approx([1, 0.2, 2], abs=0.003)
    assert attitude == pytest.approx(quaternion.from_yaw(1.5)[[0, 1, 3, 2]], abs=0.005)


@pytest.mark.parametrize(
    ("fault", "counter"), [("garbage", "malformed"), ("foreign_sender", "foreign")]
)
def test_faults_of_the_wire_arrive_beside_the_good_frames(fault, counter):
    async def count():
        async with served(config_with()) as (simulator, client, relay_frame):
            simulator.inject(fault)
            for _ in range(12):
                sent, got = await relay_frame()
                assert got.number == sent.number
            return getattr(client.counters, counter)

    assert asyncio.run(count()) >= 6


def test_odd_requests_do_not_upset_the_server():
    config = config_with()
    with ExitStack() as stack:
        room = Simulator(config, 0).room
        server = NatNetServer(config, room.cameras.names, room.faults, stack)
        client = stack.enter_context(socket.socket(type=socket.SOCK_DGRAM))
        client.settimeout(5)
        for request in (b"", b"\x0c", b"\x0c\0\0\0", b"\xff" * 9, b"\2\0\x0a\0FrameRate\0"):
            client.sendto(request, server.address)
            server.answer()
        assert client.recv(99) == struct.pack("<HHf", 3, 4, 120)


def test_it_serves_only_loopback_and_only_a_free_port():
    config = config_with()
    room = Simulator(config, 0).room
    with ExitStack() as stack:
        NatNetServer(config, room.cameras.names, room.faults, stack)
        with pytest.raises(UserError, match=r"cannot listen on .* change mocap\.command_port"):
            NatNetServer(config, room.cameras.names, room.faults, stack)
        with pytest.raises(UserError, match=r"--set mocap\.server=127\.0\.0\.1"):
            NatNetServer(config_with(server="0.0.0.0"), room.cameras.names, room.faults, stack)


def test_a_version_may_be_written_as_a_number():
    assert [SimConfig(natnet_version=v).natnet_version for v in (2.10, 3.0)] == ["2.10", "3.0"]


async def receive_multicast():
    for version in ("2.9", "4.3"):
        await check_round_trip(config_with(version, transport="multicast"))
        print(version)


def test_multicast():
    assert run_in_own_network(__file__, "receive_multicast") == "2.9\n4.3\n"
