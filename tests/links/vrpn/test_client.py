import asyncio
import os
import socket
import subprocess
from contextlib import ExitStack

import numpy as np
import pytest

from ipc_offboard.config.root import Config
from ipc_offboard.core import quaternion
from ipc_offboard.core.errors import UserError
from ipc_offboard.core.inputs import MocapFrame
from ipc_offboard.links.mocap.link import NoMocapServer
from ipc_offboard.links.mocap.protocols import mocap_link
from ipc_offboard.sim.faults import Fault
from ipc_offboard.sim.lab.vrpn.server import VrpnServer
from tests.support.waiting import eventually

NAMES = ("drone", "Ball 2")
ATTITUDE = quaternion.from_rpy(0.1, 0.2, 0.3)


def on_a_free_port(**keys):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return Config(mocap={"protocol": "vrpn", "vrpn_port": probe.getsockname()[1]} | keys)


async def serve(config, faults):
    with ExitStack() as stack:
        server = VrpnServer(config, NAMES, faults, stack)
        for n in range(100_000):
            await asyncio.sleep(0.005)
            accept, *_ = server.readers.values()
            accept()
            places = np.array([[1, 2, 0.5 + n / 1000], [3, 4, 1 + n / 1000]])
            poses = (places, np.array([ATTITUDE] * 2), np.array([True, True]))
            server.stream(MocapFrame(0, n, n / 200, 0, NAMES, *poses), 0, 0)


def test_poses_survive_the_wire_a_restart_and_garbage():
    config = on_a_free_port(body_offset_m=(0.1, 0, 0), body_tilt_offset_rad=(0.1, 0))
    frames, troubles, faults = [], [], set()

    async def scenario():
        server = asyncio.create_task(serve(config, faults))
        link = mocap_link(config, troubles.append)
        await link.open(frames.append, timeout_s=20)
        await eventually(lambda: frames)
        faults.add(Fault.MOTIVE_RESTART)
        await eventually(lambda: link.counters.restarts)
        faults.clear()
        before = len(frames)
        await eventually(lambda: len(frames) > before + 3)
        faults.add(Fault.FRAMES_UNDECODABLE)
        await eventually(lambda: troubles)
        faults.clear()
        await eventually(lambda: troubles[-1].cleared)
        link.close()
        server.cancel()
        return link

    assert asyncio.run(scenario()).body_names == NAMES
    assert "could not be decoded" in troubles[0].text
    assert (np.diff([frame.number for frame in frames]) > 0).all()
    for frame in frames:
        rise_m = frame.source_s / 5
        expected_m = np.array([[1, 2, 0.5 + rise_m], [3, 4, 1 + rise_m]])
        assert frame.positions_m == pytest.approx(expected_m)
        assert frame.quaternions_wxyz == pytest.approx(np.array([ATTITUDE] * 2))


def test_no_server_and_another_program_are_told_apart():
    config = on_a_free_port()

    async def scenario():
        with pytest.raises(NoMocapServer, match=r"no VRPN server .* mocap\.vrpn_port"):
            await mocap_link(config).open(print, timeout_s=0.1)

        def greet(_, writer):
            writer.write(b"HTTP/1.1 400 Bad Request\r\n")
            writer.close()

        async with await asyncio.start_server(greet, "127.0.0.1", config.mocap.vrpn_port):
            with pytest.raises(UserError, match="is not a VRPN server"):
                await mocap_link(config).open(print, timeout_s=0.5)

    asyncio.run(scenario())


@pytest.mark.skipif(
    "IPC_VRPN_SERVER" not in os.environ, reason="IPC_VRPN_SERVER names no vrpn_server program"
)
def test_the_reference_server(tmp_path):
    config, frames = on_a_free_port(up_axis="z"), []
    devices = tmp_path / "vrpn.cfg"
    devices.write_text(
        "vrpn_Tracker_Spin wand 1 100.0 0 0 1 0.25\nvrpn_Tracker_NULL lost 2 100.0\n"
    )
    command = [os.environ["IPC_VRPN_SERVER"], "-f", devices, "-NIC", "127.0.0.1"]

    async def scenario():
        link = mocap_link(config)
        await link.open(frames.append, timeout_s=10, keep_backlog=True)
        await eventually(lambda: len(frames) > 200)
        link.close()
        return link

    with subprocess.Popen([*command, str(config.mocap.vrpn_port)]) as server:
        try:
            link = asyncio.run(scenario())
        finally:
            server.terminate()
    assert link.body_names == ("wand", "lost", "lost/1") and not link.counters.malformed
    yaws_rad = np.unwrap([quaternion.yaw_rad(frame.quaternions_wxyz[0]) for frame in frames[5:]])
    rate_rad_s = np.polyfit(
        [frame.source_s - frames[0].source_s for frame in frames[5:]], yaws_rad, 1
    )[0]
    assert rate_rad_s == pytest.approx(np.pi / 2, rel=0.02)
