import json

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from ipc_offboard.config.mqtt import MqttConfig
from ipc_offboard.core.inputs import ObstacleSighting, OperatorRequest, Part, Trouble, Wish
from ipc_offboard.core.outputs import OperatorReply
from ipc_offboard.links.mqtt.intake import MAX_OBSTACLES, Arrival, Intake

UNIX_S = 1.8e9
BALL = {"position_m": [1, 0, 1.5], "semi_axes_m": [0.1, 0.1, 0.2]}
LAND = {"command": "land"}


class Bench:
    def __init__(self, commands=True):
        self.submitted = []
        self.intake = Intake(MqttConfig(commands=commands), self.submitted.append)

    def send(self, topic, message, t_s=0.0, retained=False):
        payload = message if isinstance(message, bytes) else json.dumps(message).encode()
        self.intake.take(Arrival(f"ipc/{topic}", payload, retained, t_s, UNIX_S + t_s))

    def got(self, kind):
        return [record for record in self.submitted if isinstance(record, kind)]

    @property
    def refused(self):
        return {kind: count for kind, count in self.intake.refused.items() if count}


def test_an_obstacle_becomes_a_sighting_with_its_latency():
    bench = Bench()
    bench.send("obstacles/ball", BALL | {"time_s": UNIX_S + 4.9, "column": True, "score": 1}, 5.0)
    (seen,) = bench.submitted
    assert (seen.name, seen.t_s, seen.is_column) == ("ball", 5.0, True)
    assert seen.latency_s == pytest.approx(0.1, abs=1e-6)
    assert (seen.position_m.tolist(), seen.semi_axes_m.tolist()) == tuple(BALL.values())


@pytest.mark.parametrize(
    ("topic", "message", "kind"),
    [
        ("obstacles/a", BALL | {"time_s": UNIX_S - 0.6}, "stale"),
        ("obstacles/a", BALL | {"time_s": UNIX_S * 1000}, "stale"),
        ("obstacles/a", BALL | {"note": "x" * 2000}, "oversized"),
        ("obstacles/a", BALL | {"position_m": [1, 2]}, "malformed"),
        ("obstacles/a", BALL | {"position_m": [1500, 0, 1000]}, "malformed"),
        ("obstacles/a", BALL | {"position_m": [float("nan"), 0, 0]}, "malformed"),
        ("obstacles/a", BALL | {"position_m": ["1", True, 0]}, "malformed"),
        ("obstacles/a", BALL | {"semi_axes_m": [0, 1, 1]}, "malformed"),
        ("obstacles/a", b"[" * 1000, "malformed"),
        ("obstacles/a", b"\xff", "malformed"),
        ("obstacles/a/b", BALL, "malformed"),
        ("obstacles/", BALL, "malformed"),
        ("obstacles/\x1b[2J", BALL, "malformed"),
        ("command", LAND | {"time_s": UNIX_S - 3}, "stale"),
        ("command", {"command": "arm"}, "malformed"),
        ("command", {"command": "takeoff"}, "malformed"),
        ("command", {"command": "goto"}, "malformed"),
        ("command", b"land", "malformed"),
    ],
)
def test_bad_messages_are_refused_counted_and_told(topic, message, kind):
    bench = Bench()
    bench.send(topic, message)
    assert bench.refused == {kind: 1}
    (notice,) = bench.submitted
    assert notice.part is Part.BROKER
    assert kind in notice.text
    assert len(bench.intake.refusals) == (topic == "command")


@given(st.sampled_from(["command", "obstacles/a", "obstacles"]), st.binary(max_size=40))
def test_any_bytes_are_taken_or_counted(topic, payload):
    bench = Bench()
    bench.send(topic, payload)
    assert bench.refused or payload.strip().startswith(b"{")


def test_commands_are_off_by_default_and_say_so():
    bench = Bench(commands=MqttConfig().commands)
    bench.send("command", LAND | {"id": "a"})
    answer = json.loads(bench.intake.refusals[0])
    assert (answer["id"], answer["accepted"]) == ("a", False)
    assert "mqtt.commands" in answer["text"]
    assert not bench.got(OperatorRequest)


def test_a_reply_is_acknowledged_with_the_senders_id():
    bench = Bench()
    bench.send("command", {"command": "goto", "position_m": [9, 0, 1], "id": 41})
    (request,) = bench.submitted
    assert (request.wish, request.position_m.tolist()) == (Wish.GOTO, [9, 0, 1])
    bench.intake.note_reply(OperatorReply(0, OperatorRequest(0, Wish.HOLD, "keyboard"), True, ""))
    bench.intake.note_reply(OperatorReply(0, request, False, "outside the room"))
    assert list(map(json.loads, bench.intake.answers)) == [
        {"version": 1, "id": 41, "command": "goto", "accepted": False, "text": "outside the room"}
    ]


def test_a_flood_of_one_command_does_not_shut_out_land():
    bench = Bench()
    for step in range(900):
        bench.send("command", {"command": "hold"}, step / 1000)
    bench.send("command", LAND, 0.9)
    assert [it.wish for it in bench.got(OperatorRequest)] == [Wish.HOLD] * 5 + [Wish.LAND]
    assert (bench.refused, len(bench.got(Trouble))) == ({"excess": 895}, 1)


def test_a_fast_obstacle_is_thinned_and_its_newest_message_is_kept():
    bench = Bench()
    for step in range(1000):
        bench.send("obstacles/a", BALL | {"position_m": [step / 1000, 0, 1]}, step / 1000)
    bench.intake.keep_time(1.02)
    assert 45 <= len(bench.submitted) <= 52
    assert bench.submitted[-1].position_m[0] == 0.999


def test_an_overtaken_message_is_stale():
    bench = Bench()
    bench.send("obstacles/a", BALL | {"time_s": UNIX_S})
    bench.send("obstacles/a", BALL | {"time_s": UNIX_S - 0.1}, 0.1)
    assert bench.refused == {"stale": 1}


def test_the_number_of_names_is_bounded_and_old_ones_make_room():
    bench = Bench()
    for number in range(MAX_OBSTACLES + 1):
        bench.send(f"obstacles/{number}", BALL)
    assert bench.refused == {"excess": 1}
    bench.intake.keep_time(6.0)
    bench.send("obstacles/new", BALL, 6.0)
    assert bench.got(ObstacleSighting)[-1].name == "new"


def test_a_feed_once_heard_is_lost_in_silence_and_kept_by_heartbeats():
    bench = Bench()
    bench.intake.keep_time(10.0)
    bench.send("obstacles/a", BALL, 10.0)
    bench.send("obstacles", {}, 10.9)
    bench.send("obstacles/a", b"rubbish", 11.7)
    for t_s in (11.8, 12.0, 13.0):
        bench.intake.keep_time(t_s)
    bench.send("obstacles", {}, 14.0)
    feed = [(it.t_s, it.cleared) for it in bench.got(Trouble) if it.part is Part.OBSTACLE_FEED]
    assert feed == [(12.0, False), (14.0, True)]


@pytest.mark.parametrize(
    "keys",
    [
        *({"prefix": prefix} for prefix in ("", "a/#", "+", "$SYS", "a/", "a\0")),
        *({"host": host} for host in ("", "mqtt://broker", "me:secret@broker", "broker:1883")),
        {"ca_file": "ca.pem"},
        {"password": "secret"},
    ],
)
def test_bad_settings_are_refused(keys):
    with pytest.raises(ValidationError):
        MqttConfig(**keys)


def test_usual_settings_are_taken():
    for host in ("::1", "fe80::1%eth0", "10.0.0.2", "broker.lab.example"):
        assert MqttConfig(host=host, prefix="lab/drone 1").host == host
