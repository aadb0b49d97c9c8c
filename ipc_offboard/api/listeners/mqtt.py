"""The link to the broker. Its process is not the recorder's, whose work would delay sightings."""

import functools
from contextlib import suppress

from ipc_offboard.app.signals import Signals
from ipc_offboard.config.root import Config
from ipc_offboard.core.inputs import AutopilotStatus, Clock, MocapFrame, VehicleState
from ipc_offboard.core.outputs import Ending, OperatorReply, PhaseChange, Tick
from ipc_offboard.links.process.channel import Channel
from ipc_offboard.links.process.listener_process import ListenerProcess, listen

FLIGHT_SILENT_S = 3.0  # then it ends, so that a frozen flight is shown as lost


class MqttProcess(ListenerProcess):
    every = (PhaseChange, OperatorReply, Ending)
    newest = (MocapFrame, VehicleState, AutopilotStatus, Clock, Tick)

    def __init__(self, config: Config) -> None:
        assert config.mqtt, "the caller has looked"
        job = functools.partial(_serve, config)
        super().__init__("the MQTT link", job, outlives=False, rate_hz=2 * config.mqtt.telemetry_hz)


def _serve(config: Config, channel: Channel) -> None:
    from ipc_offboard.links.mqtt.link import MqttLink

    link = MqttLink(config, channel.send_whole)
    channel.send_whole("ready")
    with Signals(), suppress(TimeoutError), link:
        listen(channel, [link], FLIGHT_SILENT_S)
