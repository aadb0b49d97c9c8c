import asyncio
import contextlib
import functools
import math
import socket
import sys
import time

import pytest

from ipc_offboard.core import quaternion
from ipc_offboard.core.errors import UserError
from ipc_offboard.links.mocap.link import NoMocapServer
from ipc_offboard.links.natnet.client import MocapClient
from ipc_offboard.sim.lab.natnet.encoder import Encoder, Kind
from tests.support.fake_motive import FakeMotive, body
from tests.support.own_network import run_in_own_network
from tests.support.waiting import eventually


def on_a_loop(test):
    return functools.wraps(test)(lambda *args, **keys: asyncio.run(test(*args, **keys)))


@contextlib.asynccontextmanager
async def linked(motive, by_id=(), keep_backlog=False, **keys):
    frames = []
    with motive:
        client = MocapClient(motive.config(**keys), by_id)
        await client.open(frames.append, timeout_s=5, keep_backlog=keep_backlog)
        try:
            yield client, frames
        finally:
            client.close()


async def deliver(motive, frames, datagram):
    before = len(frames)
    motive.send(datagram)
    await eventually(lambda: len(frames) > before)
    return frames[-1]


@pytest.mark.parametrize("version", ["2.5", "2.10", "3.0", "4.0", "4.3"])
@pytest.mark.parametrize(("up_axis", "room_m"), [("y", [1, -3, 2]), ("z", [1, 2, 3])])
@on_a_loop
async def test_bodies_arrive_by_name_or_id_in_the_room_frame(version, up_axis, room_m):
    motive = FakeMotive(version, {7: "drone", 12: "Rigid Body 2"})
    async with linked(motive, by_id=[12], up_axis=up_axis) as (client, frames):
        frame = await deliver(motive, frames, motive.frame(5))
    assert frame.names == client.body_names == ("drone", "12")
    assert frame.positions_m.tolist() == [room_m] * 2
    assert (frame.number, frame.tracked.tolist()) == (5, [True, True])


@on_a_loop
async def test_the_body_offset_moves_and_turns_only_the_vehicle():
    motive = FakeMotive(names={7: "drone", 8: "ball"})
    turned_about_y = (math.sqrt(0.5), 0, math.sqrt(0.5), 0)
    offsets = {"body_offset_m": (0.1, 0, -0.05), "body_yaw_offset_rad": math.pi / 2}
    async with linked(motive, **offsets) as (_, frames):
        bodies = [body(each, (0, 1, 0), turned_about_y) for each in (7, 8)]
        frame = await deliver(motive, frames, motive.frame(1, bodies))
    assert frame.positions_m.ravel() == pytest.approx([-0.1, 0, 0.95, 0, 0, 1], abs=1e-6)
    yaws_rad = [abs(quaternion.yaw_rad(each)) for each in frame.quaternions_wxyz]
    assert yaws_rad == pytest.approx([math.pi, math.pi / 2])


@on_a_loop
async def test_of_a_backlog_the_newest_frame_is_used_with_its_true_age():
    motive = FakeMotive()
    async with linked(motive) as (client, frames):
        await asyncio.sleep(0.05)  # the kernel takes a moment to begin stamping
        for number in [*range(1, 37), 20]:
            motive.send(motive.frame(number))
        sent_s = time.monotonic()
        time.sleep(0.2)
        await eventually(lambda: frames)
    assert [frame.number for frame in frames] == [36]
    assert client.counters.superseded == 36
    if sys.platform == "linux":
        assert frames[0].t_s < sent_s + 0.1


@on_a_loop
async def test_a_recording_keeps_the_backlog():
    motive = FakeMotive()
    async with linked(motive, keep_backlog=True) as (_, frames):
        for number in range(30):
            motive.send(motive.frame(number))
        await eventually(lambda: len(frames) == 30)
    assert [frame.number for frame in frames] == list(range(30))


@on_a_loop
async def test_garbage_and_other_senders_are_dropped_and_counted():
    motive = FakeMotive()
    hosts = ["127.0.0.1"] + ["127.0.0.2"] * (sys.platform == "linux")
    async with linked(motive) as (client, frames):
        await deliver(motive, frames, motive.frame(1))
        for garbage in (b"", b"\7", motive.frame(50)[:-1], b"\7\0\4\0\1\2\3\4"):
            motive.send(garbage)
        for host in hosts:
            with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as stranger:
                stranger.bind((host, 0))
                stranger.sendto(motive.frame(99), motive.client)
                stranger.sendto(motive.encoder.models({7: "other"}), motive.client)
        await deliver(motive, frames, motive.frame(2))
    assert [(frame.number, frame.names) for frame in frames] == [(1, ("drone",)), (2, ("drone",))]
    assert (client.counters.malformed, client.counters.foreign) == (4, 2 * len(hosts))


@on_a_loop
async def test_unicast_frames_may_come_to_the_data_port_from_an_unannounced_one():
    motive = FakeMotive()
    async with linked(motive) as (_, frames):
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as streamer:
            streamer.sendto(motive.frame(3), ("127.0.0.1", motive.data_port))
        await eventually(lambda: frames)
    assert frames[0].number == 3


@on_a_loop
async def test_a_new_body_is_held_back_until_it_has_its_name():
    motive = FakeMotive()
    async with linked(motive) as (client, frames):
        motive.names = {7: "drone", 9: "ball"}
        motive.send(motive.frame(1))
        await eventually(lambda: "ball" in client.body_names)
        await deliver(motive, frames, motive.frame(2))
    assert {frame.names for frame in frames} <= {("drone",), ("drone", "ball")}
    assert frames[-1].names == ("drone", "ball")


@on_a_loop
async def test_bodies_that_share_a_name_are_no_measurement():
    motive = FakeMotive(names={1: "drone", 2: "drone", 3: "ball"})
    async with linked(motive) as (client, frames):
        frame = await deliver(motive, frames, motive.frame(1))
    assert client.body_names.count("drone") == 2
    assert frame.tracked.tolist() == [False, False, True]


@on_a_loop
async def test_it_follows_a_restart_into_another_version_and_other_ids():
    motive = FakeMotive("3.0")
    async with linked(motive) as (client, frames):
        await deliver(motive, frames, motive.frame(5000))
        motive.client, motive.encoder, motive.names = None, Encoder("4.2"), {1: "ball", 2: "drone"}
        await eventually(lambda: client.body_names == ("ball", "drone"))
        frame = await deliver(motive, frames, motive.frame(1))
    assert (frame.number, frame.names, client.counters.restarts) == (1, ("ball", "drone"), 1)
    assert frame.latency_s == pytest.approx(0.005)


@on_a_loop
async def test_it_keeps_a_running_stream_alive():
    motive = FakeMotive()
    async with linked(motive) as (_, frames):
        await deliver(motive, frames, motive.frame(1))
        motive.is_deaf = True
        await asyncio.sleep(0.05)
        motive.heard.clear()
        await eventually(lambda: Kind.KEEP_ALIVE in motive.heard)
        assert motive.client[0] == "127.0.0.1"


@on_a_loop
async def test_a_silent_or_ancient_server_is_named_with_the_fix():
    with FakeMotive("2.2") as motive:
        with pytest.raises(UserError, match="too old"):
            await MocapClient(motive.config()).open(print, timeout_s=0.3)
        motive.is_deaf = True
        with pytest.raises(NoMocapServer, match=r"no NatNet server answers at 127\.0\.0\.1:"):
            await MocapClient(motive.config()).open(print, timeout_s=0.1)


async def receive_multicast():
    """From 3.0 the server's word overrules the config."""
    for version, transport in (("2.10", "multicast"), ("4.1", "unicast")):
        motive = FakeMotive(version, multicast=True)
        async with linked(motive, transport=transport) as (_, frames):
            print((await deliver(motive, frames, motive.frame(8))).names)


def test_multicast_in_a_network_of_its_own():
    assert run_in_own_network(__file__, "receive_multicast") == "('drone',)\n" * 2
