"""A real `fly` against `lab`, with terminal, recorder and broker all on. `-s` shows the timing."""

import contextlib
import json
import os
import time
from pathlib import Path

import numpy as np
import pytest

from ipc_offboard.analysis.bench.speed.bare_timer import bare_timer
from ipc_offboard.core.outputs import Event, Tick
from ipc_offboard.runs.flight_log import read_records
from ipc_offboard.sim.lab.process import LabProcess, free_port_overrides
from tests.support.broker import Broker, Peer
from tests.support.flights import LAB_YAML, command_line, in_terminal, summary_of
from tests.support.waiting import until

pytestmark = [pytest.mark.slow, pytest.mark.realtime]

FLOOD_HZ = 1000
BOX = {"position_m": [0, -2.0, 0.3], "semi_axes_m": [0.1, 0.1, 0.3]}


@contextlib.contextmanager
def flying(folder: Path, port: int):
    overrides = [*free_port_overrides(), f"mqtt={{port: {port}, commands: true}}"]
    command = command_line("fly", overrides, "--yes", "--out", folder)
    with LabProcess(LAB_YAML, overrides), in_terminal(command) as terminal:
        yield terminal


def test_commands_keys_and_a_lost_feed(tmp_path):
    with (
        Broker("amqtt", tmp_path) as broker,
        Peer(broker.port, "ipc") as peer,
        flying(tmp_path / "run", broker.port) as (process, keyboard, shown),
    ):

        def accepts(command, **fields):
            number = len(peer.heard("ack"))
            peer.publish("command", {"command": command, "id": number, **fields})
            return until(lambda: peer.heard("ack", id=number))[0]["accepted"]

        until(lambda: peer.heard("status", phase="mission"), 120)
        for _ in range(10):
            peer.publish("obstacles/box", BOX | {"time_s": time.time()})
            time.sleep(0.05)
        assert accepts("hold")
        assert not accepts("arm")
        assert not accepts("goto", position_m=[9, 0, 1])
        assert accepts("goto", position_m=[0, -0.5, 1.6])
        until(lambda: peer.heard("telemetry")[-1]["position_m"][2] > 1.55)
        os.write(keyboard, b"r")
        until(lambda: peer.heard("status")[-1]["phase"] == "mission", 30)
        assert accepts("land")
        process.wait(90)
        until(lambda: peer.heard("status", state="offline"))
    assert b"resume (keyboard) accepted" in shown
    records = list(read_records(tmp_path / "run" / "flight.mcap", [Tick, Event]))
    assert "obstacle_feed_lost" in [it.name for it in records if isinstance(it, Event)]
    has_box = ["box" in it.tracks.names for it in records if isinstance(it, Tick)]
    assert any(has_box)
    assert not has_box[-1]


def test_setpoints_keep_their_timing_under_a_flood(tmp_path):
    with (
        Broker("mosquitto", tmp_path) as broker,
        Peer(broker.port, "ipc") as peer,
        bare_timer() as wakes_s,
        flying(tmp_path / "run", broker.port) as (process, _, shown),
    ):
        sent, started_s = 0, time.monotonic()
        while process.poll() is None:
            while sent < FLOOD_HZ * (time.monotonic() - started_s):
                sent += 1
                box = BOX | {"time_s": time.time()}
                peer.publish(f"obstacles/box{sent % 5}", box if sent % 4 else b"rubbish")
            time.sleep(0.002)
        refused = peer.heard("telemetry")[-1]["refused"]
    summary = summary_of(tmp_path / "run")
    print(json.dumps({"sent": sent, "refused": refused, **summary}, indent=2))
    assert (summary["outcome"], summary["records_lost"]) == ("completed", 0)
    assert b"mocap age" in shown
    assert refused["malformed"] > 40 * FLOOD_HZ / 4
    timers_share = np.mean(np.diff(wakes_s) <= 0.015)
    assert summary["setpoint_spacing_ms"]["share_within_15_ms"] >= timers_share - 0.003
