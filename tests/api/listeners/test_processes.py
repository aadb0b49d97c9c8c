"""The recorder and the MQTT link in their own processes."""

import asyncio
import json
import math
import os
import signal
import subprocess
import sys
import time

import pytest

from ipc_offboard.api.listeners.mqtt import MqttProcess
from ipc_offboard.api.listeners.recorder import RecorderProcess
from ipc_offboard.config.root import Config
from ipc_offboard.core.errors import UserError
from ipc_offboard.core.inputs import ObstacleSighting, OperatorRequest, Part
from ipc_offboard.links.process.listener_process import guarded
from ipc_offboard.runs import run_parts
from ipc_offboard.runs.flight_log import read_records
from ipc_offboard.runs.run_folder import RunFolder
from tests.support.broker import Broker, Peer
from tests.support.made_up_flight import bits, flight
from tests.support.waiting import eventually, until

RECORDS = list(flight(2))


def logged(folder):
    return list(map(bits, read_records(folder / "flight.mcap")))


def test_a_stopped_recorder_holds_nobody_up_and_loses_nothing(tmp_path):
    with RecorderProcess(tmp_path, Config(), {}, None) as recorder:
        os.kill(recorder.child.pid, signal.SIGTERM)  # as when a service is stopped
        os.kill(recorder.child.pid, signal.SIGSTOP)
        for record in RECORDS:
            recorder(record)
        os.kill(recorder.child.pid, signal.SIGCONT)
    assert logged(tmp_path) == list(map(bits, RECORDS))
    assert recorder.summary() == json.loads((tmp_path / "summary.json").read_text())
    assert recorder.summary()["outcome"] == "completed"


def assert_whole(folder, recorder):
    """As if nothing had happened."""
    with RunFolder(folder.parent / "undisturbed", Config(), lossless=True) as undisturbed:
        for record in RECORDS:
            undisturbed(record)
    assert logged(folder) == list(map(bits, RECORDS))
    assert recorder.summary() == undisturbed.summary()
    assert {each.name for each in folder.iterdir()} == {
        it.name for it in undisturbed.path.iterdir()
    }
    for name in ("summary.json", "trace.csv"):
        assert (folder / name).read_text() == (undisturbed.path / name).read_text()


@pytest.mark.parametrize(
    ("ending", "fate"), [(signal.SIGKILL, "died of SIGKILL"), (signal.SIGSTOP, "was stuck")]
)
def test_a_recorder_is_started_again_and_the_run_is_whole(tmp_path, monkeypatch, ending, fate):
    told, third = [], len(RECORDS) // 3

    async def fly(recorder):
        relay = asyncio.create_task(recorder.relay(told.append))
        for record in RECORDS[: 2 * third]:
            recorder(record)
        recorder.flush()
        recorder.replies(math.inf)
        os.kill(recorder.child.pid, ending)
        with monkeypatch.context() as patched:
            patched.setattr("ipc_offboard.api.listeners.recorder._STUCK_S", 0.2)
            recorder(RECORDS[2 * third])
            recorder.flush()
            await eventually(lambda: told)
        await eventually(lambda: told[-1].cleared, 60)
        for record in RECORDS[2 * third + 1 :]:
            recorder(record)
        relay.cancel()

    with RecorderProcess(tmp_path / "run", Config(), {}, None) as recorder:
        asyncio.run(fly(recorder))
    assert [each.part for each in told] == [Part.LISTENER] * 2 and fate in told[0].text
    assert_whole(tmp_path / "run", recorder)


def test_a_recorder_that_never_comes_back_still_leaves_a_whole_run(tmp_path):
    with RecorderProcess(tmp_path / "run", Config(), {}, None) as recorder:
        os.kill(recorder.child.pid, signal.SIGKILL)
        for record in RECORDS:
            recorder(record)
    assert_whole(tmp_path / "run", recorder)


@pytest.mark.parametrize("is_full", [False, True])
def test_a_gap_between_the_parts_is_owned_up_to_and_they_are_kept(tmp_path, monkeypatch, is_full):
    def refuse(*_, **__):
        raise UserError("no space")

    with RunFolder(tmp_path, Config(), lossless=True) as first:
        for record in RECORDS[:100]:
            first(record)
    if is_full:
        monkeypatch.setattr(run_parts, "RunFolder", refuse)
    part = tmp_path / "part-1"
    summary = run_parts.join_parts(tmp_path, [part], RECORDS[110:], len(RECORDS), Config(), {})
    assert summary == json.loads((tmp_path / "summary.json").read_text())
    assert summary["outcome"] == "completed"
    assert summary["records_lost"] == (len(RECORDS) - 100 if is_full else 10)
    assert logged(tmp_path if is_full else part) == list(map(bits, RECORDS[:100]))


def test_a_display_that_raises_is_one_warning():
    told = []
    display = guarded("The display", lambda _: 1 / 0, told.append)
    for record in RECORDS[:3]:
        display(record)
    assert [(each.part, each.text[:36]) for each in told] == [
        (Part.LISTENER, "The display raised ZeroDivisionError")
    ]


def test_a_stuck_mqtt_link_loses_the_feed_until_the_next_hears_it(tmp_path):
    told = []

    def feed_news():
        return [it.cleared for it in told if getattr(it, "part", None) is Part.OBSTACLE_FEED]

    async def fly(mqtt, peer):
        def publish_until(condition):
            peer.publish("obstacles/ball", {"position_m": [1, 0, 1], "semi_axes_m": [0.1] * 3})
            return condition

        relay = asyncio.create_task(mqtt.relay(told.append))
        await eventually(lambda: publish_until(ObstacleSighting in map(type, told)), 60)
        os.kill(mqtt.child.pid, signal.SIGSTOP)
        stopped_s = time.monotonic()
        await eventually(feed_news)
        assert time.monotonic() - stopped_s < 2.5
        await eventually(lambda: publish_until(feed_news()[-1]), 60)
        peer.publish("command", {"command": "land"})
        await eventually(lambda: OperatorRequest in map(type, told))
        relay.cancel()

    with (
        Broker("mosquitto", tmp_path) as broker,
        Peer(broker.port, "ipc") as peer,
        MqttProcess(
            Config.model_validate({"mqtt": {"port": broker.port, "commands": True}})
        ) as mqtt,
    ):
        asyncio.run(fly(mqtt, peer))
    assert feed_news() == [False, True]


def test_the_recorder_finishes_the_log_of_a_flight_that_is_killed(tmp_path):
    code = f"""
import os, pathlib
from ipc_offboard.api.listeners.recorder import RecorderProcess
from ipc_offboard.config.root import Config
from tests.support.made_up_flight import flight
recorder = RecorderProcess(pathlib.Path({str(tmp_path)!r}), Config(), {{}}, None)
for record in list(flight(2))[:100]:
    recorder(record)
recorder.flush()
recorder.replies(30)
os.kill(os.getpid(), 9)
"""
    ended = subprocess.run([sys.executable, "-c", code], capture_output=True, timeout=60)
    assert (ended.returncode, ended.stderr) == (-signal.SIGKILL, b"")
    assert logged(tmp_path) == list(map(bits, RECORDS[:100]))


def test_the_recorders_refusal_reaches_the_user(tmp_path):
    (tmp_path / "config.yaml").write_text("mine")
    with pytest.raises(UserError, match="would overwrite"):
        RecorderProcess(tmp_path, Config(), {}, None)


def test_sightings_keep_their_time_and_a_frozen_flight_shows_as_lost(tmp_path):
    submitted = []

    async def relay_a_sighting(mqtt, peer):
        relay = asyncio.create_task(mqtt.relay(submitted.append))
        await asyncio.to_thread(until, lambda: peer.heard("status", state="online"))
        peer.publish("obstacles/ball", {"position_m": [1, 0, 1], "semi_axes_m": [0.1] * 3})
        time.sleep(1.0)  # the flight is busy
        busy_until_s = time.monotonic()
        await asyncio.to_thread(until, lambda: ObstacleSighting in map(type, submitted))
        relay.cancel()
        return busy_until_s

    with (
        Broker("mosquitto", tmp_path) as broker,
        Peer(broker.port, "ipc") as peer,
        MqttProcess(Config.model_validate({"mqtt": {"port": broker.port}})) as mqtt,
    ):
        busy_until_s = asyncio.run(relay_a_sighting(mqtt, peer))
        until(lambda: peer.heard("status", state="lost"))
    assert next(it for it in submitted if isinstance(it, ObstacleSighting)).t_s < busy_until_s
