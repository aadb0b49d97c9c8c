"""The link to the broker. Its process is not the recorder's, whose work would delay sightings."""

import functools
from contextlib import suppress

from ipc_offboard.app.signals import Signals
from ipc_offboard.config.root import Config
from ipc_offboard.core.inputs import (
    AutopilotStatus,
    Clock,
    MocapFrame,
    ObstacleSighting,
    Part,
    Trouble,
    VehicleState,
)
from ipc_offboard.core.outputs import Ending, OperatorReply, PhaseChange, Tick
from ipc_offboard.core.records import Input
from ipc_offboard.links import clock
from ipc_offboard.links.process.channel import Channel
from ipc_offboard.links.process.listener_process import ListenerProcess, listen
from ipc_offboard.links.process.restarted_listener import Job

FLIGHT_SILENT_S = 3.0  # then it ends, so that a frozen flight is shown as lost
_STUCK_S, _LEAST_STUCK_S = 3.0, 0.5


class MqttProcess(ListenerProcess):
    every = (PhaseChange, OperatorReply, Ending)
    newest = (MocapFrame, VehicleState, AutopilotStatus, Clock, Tick)

    def __init__(self, config: Config) -> None:
        assert config.mqtt, "the caller has looked"
        self._config, self._feed_timeout_s = config, config.mqtt.feed_timeout_s
        self._has_feed = config.safety.brake_without_obstacle_feed
        job = functools.partial(_serve, config, False)
        super().__init__("the MQTT link", job, outlives=False, rate_hz=2 * config.mqtt.telemetry_hz)

    def stuck_s(self) -> float:
        """A child that is stuck cannot tell that the feed is lost."""
        return max(self._feed_timeout_s, _LEAST_STUCK_S) if self._has_feed else _STUCK_S

    def note_reply(self, reply: Input) -> None:
        self._has_feed |= isinstance(reply, ObstacleSighting)

    def consequences(self, cause: str) -> list[Input]:
        text = f"{cause}, so the obstacle feed is lost"
        return [Trouble(clock.now_s(), Part.OBSTACLE_FEED, text)] if self._has_feed else []

    def next_job(self) -> Job:
        return functools.partial(_serve, self._config, True)


def _serve(config: Config, is_restart: bool, channel: Channel) -> None:
    from ipc_offboard.links.mqtt.link import MqttLink

    link = MqttLink(config, channel.send_whole, feed_is_lost=is_restart)
    channel.send_whole("ready")
    with Signals(), suppress(TimeoutError), link:
        listen(channel, {"The MQTT link": link}, FLIGHT_SILENT_S)
