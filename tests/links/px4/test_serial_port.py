"""Real MAVSDK on the lab's serial cable."""

import asyncio
import errno
import fcntl
import os
import time
from contextlib import ExitStack, closing

import pytest
from pymavlink.dialects.v20 import common as mavlink

from ipc_offboard.core.errors import UserError
from ipc_offboard.links.px4.connection import Connection
from ipc_offboard.links.px4.serial_port import SerialPort, SerialPortError
from ipc_offboard.sim.lab.mavlink_port import Codec
from ipc_offboard.sim.lab.serial_cable import SerialCable


def test_a_file_is_no_port(tmp_path):
    (tmp_path / "notes").touch()
    with pytest.raises(SerialPortError, match="is no serial port"):
        SerialPort(tmp_path / "notes")


@pytest.mark.parametrize(("code", "words"), [(errno.EACCES, "dialout"), (errno.EBUSY, "close")])
def test_a_port_that_is_denied_says_what_to_do(tmp_path, monkeypatch, code, words):
    def deny(*_):
        raise OSError(code, os.strerror(code))

    with monkeypatch.context() as patched, pytest.raises(SerialPortError, match=words):
        patched.setattr(os, "open", deny)
        SerialPort(tmp_path / "ttyACM0")


def test_a_second_program_gets_neither_the_port_nor_what_waits_on_it(tmp_path):
    def is_exclusive():
        return any(fcntl.ioctl(reader, 0x80045440, bytes(4)))  # TIOCGEXCL; root could still open it

    with ExitStack() as stack:
        cable = SerialCable(tmp_path / "port", 921600, stack)
        reader = stack.enter_context((tmp_path / "port").open("rb", buffering=0))
        with closing(SerialPort(tmp_path / "port")) as ours:
            ours.take_over()
            os.write(cable.descriptor, b"odometry")
            with pytest.raises(SerialPortError, match=r"another program.*flight in progress"):
                SerialPort(tmp_path / "port")
            assert is_exclusive() and reader.read(8) == b"odometry"
        assert not is_exclusive()
        SerialPort(tmp_path / "port").close()


def test_the_lab_replaces_no_file(tmp_path):
    (tmp_path / "notes").write_text("mine")
    with ExitStack() as stack, pytest.raises(UserError, match="a new path"):
        SerialCable(tmp_path / "notes", 921600, stack)
    assert (tmp_path / "notes").read_text() == "mine"


def test_the_cable_carries_no_more_than_its_baud_rate(tmp_path):
    with ExitStack() as stack:
        cable = SerialCable(tmp_path / "port", 115200, stack)
        far_end = stack.enter_context((tmp_path / "port").open("rb", buffering=0))
        sent_s = time.monotonic()
        cable.send(bytes(1152))
        assert far_end.read(1) and time.monotonic() - sent_s >= 0.1


async def cores_taken():
    used_s, began_s = time.process_time(), time.monotonic()
    await asyncio.sleep(0.3)
    return (time.process_time() - used_s) / (time.monotonic() - began_s)


@pytest.mark.realtime
def test_no_thread_spins_with_the_cable_in_or_out_and_it_may_come_back(tmp_path):
    codec, heard = Codec(), []

    async def beat(cable):
        while True:
            cable.send(codec.pack(mavlink.MAVLink_heartbeat_message(2, 12, 0, 0, 3, 3)))
            await asyncio.sleep(0.05)

    async def talk(cable, connection):
        beating = asyncio.create_task(beat(cable))
        await connection.open(f"serial://{tmp_path}/port:921600", 10)
        connection.subscribe("HEARTBEAT", heard.append, print)
        assert not connection.is_unplugged and await cores_taken() < 0.2
        cable.plug(False)
        assert connection.is_unplugged
        waiting = asyncio.create_task(connection.plug_in_again())
        await asyncio.sleep(0.1)
        assert await cores_taken() < 0.2
        heard.clear()
        cable.plug(True)
        await asyncio.wait_for(waiting, 5)
        assert await cores_taken() < 0.2 and heard
        beating.cancel()

    with ExitStack() as stack, closing(Connection()) as connection:
        asyncio.run(talk(SerialCable(tmp_path / "port", 921600, stack), connection))
