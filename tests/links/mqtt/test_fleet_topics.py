import json

from ipc_offboard.config.mqtt import MqttConfig
from ipc_offboard.links.mqtt.intake import Arrival, Intake


def heard_by_left(topic, **message):
    heard = []
    intake = Intake(MqttConfig(commands=True), heard.append, vehicle="left")
    assert topic in intake.command_topics
    intake.take(Arrival(topic, json.dumps(message).encode(), False, 0.0, 0.0))
    return [each.wish for each in heard if hasattr(each, "wish")], list(intake.refusals)


def test_a_vehicle_takes_its_own_commands_and_those_for_all():
    assert heard_by_left("ipc/command", command="land") == (["land"], [])
    assert heard_by_left("ipc/left/command", command="goto", position_m=[0, 0, 1]) == (["goto"], [])


def test_all_cannot_go_to_one_point():
    wishes, (refusal,) = heard_by_left("ipc/command", command="goto", position_m=[0, 0, 1])
    assert not wishes
    assert b"ipc/left/command" in refusal
