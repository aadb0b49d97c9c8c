"""Real MAVSDK against the virtual lab."""

import asyncio
import select
import socket
import time
from contextlib import closing

import numpy as np
import pytest
from pymavlink.dialects.v20 import common as mavlink

from ipc_offboard.config.loader import load_config
from ipc_offboard.core import quaternion
from ipc_offboard.core.inputs import AutopilotStatus, Part, Trouble, VehicleState
from ipc_offboard.core.outputs import Action, AutopilotRequest, Setpoint, VisionPose
from ipc_offboard.links.natnet import sockets
from ipc_offboard.links.px4.connection import Connection, NoAutopilotError
from ipc_offboard.links.px4.link import Px4Link
from ipc_offboard.sim.lab.process import LabProcess, free_port_overrides, free_ports
from tests.support.flights import LAB_YAML
from tests.support.waiting import eventually


@pytest.mark.realtime
def test_a_conversation(capfd):
    overrides, said = free_port_overrides(), []
    link = Px4Link(load_config(LAB_YAML, overrides).autopilot.url, said.append)

    async def talk():
        try:
            await link.open()
            await link.request_streams()
            said.clear()
            link.send(Setpoint(0.0, 0.5, 20.0, np.zeros(3)))
            sent_s = time.monotonic()
            link.send(AutopilotRequest(0.0, Action.ARM))
            await asyncio.sleep(1.5)
        finally:
            link.close()
        return sent_s

    with LabProcess(LAB_YAML, overrides) as lab:
        sent_s = asyncio.run(talk())

    assert link.identity.is_sitl
    assert 0 < link.round_trip.latest_s < 0.5
    assert sum(isinstance(record, AutopilotStatus) for record in said) > 10, "not just 1 Hz"
    assert sum(isinstance(record, VehicleState) for record in said) > 75, "not just 30 Hz"
    assert len({sample.setpoint_s for sample in lab.truth()} - {None}) == 1, "never repeated"
    assert lab.truth()[-1].setpoint_s == pytest.approx(sent_s, abs=0.5)
    (denial,) = [record for record in said if isinstance(record, Trouble)]
    assert denial.part is Part.AUTOPILOT_COMMAND
    assert "'arm': " in denial.text and "position" in denial.text
    assert capfd.readouterr() == ("", "")


@pytest.mark.realtime
def test_a_link_that_grows_slow_is_told_and_gets_no_poses_until_it_recovers():
    overrides, said = free_port_overrides(), []
    link = Px4Link(load_config(LAB_YAML, overrides).autopilot.url, said.append)

    def troubles():
        return [record for record in said if isinstance(record, Trouble)]

    def send_a_pose(x_m):
        link.send(VisionPose(time.monotonic(), np.array([x_m, 0, 0]), quaternion.identity()))

    async def talk(lab):
        await link.open()
        lab.inject("link_slows")
        await eventually(troubles)
        send_a_pose(1.0)
        lab.inject("link_slows 0")
        await eventually(lambda: troubles()[-1].cleared)
        send_a_pose(2.0)
        await eventually(lambda: lab.truth()[-1].vision_s)

    with LabProcess(LAB_YAML, overrides) as lab, closing(link):
        asyncio.run(talk(lab))

    assert troubles()[0].part is Part.AUTOPILOT_DELAY
    assert {sample.vision_position_m[0] for sample in lab.truth() if sample.vision_s} == {2.0}


def open_link(url):
    with closing(Px4Link(url, print)) as link:
        asyncio.run(link.open(timeout_s=0.1))


def test_nobody_there():
    with pytest.raises(NoAutopilotError, match="no autopilot answered"):
        open_link(f"udpin://127.0.0.1:{free_ports(1)[0]}")


def sharing_socket():
    """As a ground station's, or MAVSDK's own."""
    udp = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    udp.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    udp.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEPORT, 1)
    return udp


def test_no_second_program_can_take_our_port():
    address = ("127.0.0.1", free_ports(1)[0])
    url = "udpin://{}:{}".format(*address)
    with closing(Connection()) as ours, sharing_socket() as station:
        with pytest.raises(NoAutopilotError, match="no autopilot answered"):
            asyncio.run(ours.open(url, 0))
        with pytest.raises(OSError, match="in use"):
            station.bind(address)
        with pytest.raises(NoAutopilotError, match="flight in progress"):
            open_link(url)
    with sharing_socket() as station:
        station.bind(address)


def test_nor_the_port_of_our_unicast_frames():
    address = ("127.0.0.1", free_ports(1)[0])
    with sockets.open_socket(*address), pytest.raises(OSError, match="in use"):
        sockets.open_socket(*address)


def test_a_port_that_is_taken():
    with sharing_socket() as holder:
        holder.bind(("127.0.0.1", 0))
        with pytest.raises(NoAutopilotError, match="close the program that has this port"):
            open_link(f"udpin://127.0.0.1:{holder.getsockname()[1]}")


def test_a_serial_device_that_is_missing(tmp_path):
    with pytest.raises(NoAutopilotError, match="check the cable"):
        open_link(f"serial://{tmp_path}/ttyACM0:921600")


def heard_by_link(*autopilots):
    """Opens a connection to autopilots of these kinds, which beat and ask for the time.

    Gives the systems that it found, and the kinds of message that it sent.
    """
    (port,) = free_ports(1)
    answers = set()

    async def beat(udp):
        while True:
            for system_id, kind in enumerate(autopilots, 1):
                codec = mavlink.MAVLink(None, system_id, 1)
                for asked in (
                    codec.heartbeat_encode(2, kind, 0, 0, 3),
                    codec.timesync_encode(0, 1),
                ):
                    udp.sendto(asked.pack(codec), ("127.0.0.1", port))
            while select.select([udp], [], [], 0)[0]:
                answers.update(each.get_type() for each in codec.parse_buffer(udp.recv(4096)))
            await asyncio.sleep(0.02)

    async def listen(udp):
        beating = asyncio.create_task(beat(udp))
        with closing(Connection()) as connection:
            await connection.open(f"udpin://127.0.0.1:{port}", 10)
            connection.send("VISION_POSITION_ESTIMATE", {"x": 1.0})
            await asyncio.sleep(0.4)
            beating.cancel()
            return connection.autopilot_ids(), answers

    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as udp:
        return asyncio.run(listen(udp))


def test_time_sync_goes_unanswered_so_px4_stamps_poses_on_arrival():
    _, answers = heard_by_link(mavlink.MAV_AUTOPILOT_PX4)
    assert "VISION_POSITION_ESTIMATE" in answers and "TIMESYNC" not in answers


def test_a_second_vehicle_is_noticed():
    assert heard_by_link(mavlink.MAV_AUTOPILOT_PX4, mavlink.MAV_AUTOPILOT_PX4)[0] == [1, 2]


def test_another_autopilot_is_refused():
    with pytest.raises(NoAutopilotError, match="not PX4"):
        heard_by_link(mavlink.MAV_AUTOPILOT_ARDUPILOTMEGA)
