"""The connection to the broker, on a thread and an event loop of its own."""

import asyncio
import contextlib
import logging
import os
import socket
import ssl
import threading
import time
from collections import deque
from typing import Self

import aiomqtt

from ipc_offboard.config.mqtt import PASSWORD_VARIABLE, MqttConfig
from ipc_offboard.config.root import Config
from ipc_offboard.core.errors import UserError
from ipc_offboard.core.gauges import Gauges
from ipc_offboard.core.inputs import Part, Trouble
from ipc_offboard.core.outputs import Ending, OperatorReply, Phase, PhaseChange
from ipc_offboard.core.records import Record
from ipc_offboard.links.mqtt import messages
from ipc_offboard.links.mqtt.intake import SIGHTING_PERIOD_S, Arrival, Intake, Submit
from ipc_offboard.maps.loading import named_surfaces

MAX_MESSAGES_A_SECOND = 2000  # beyond that the rest wait at the broker, and cost us nothing

_KEEPALIVE_S = 3
_TIMEOUT_S = 3.0
_RECONNECT_S = 0.5
_CLOSE_PATIENCE_S = 1.5
_ROUND_S = 0.1
_BURST_S = 0.002  # a backlog is read four messages at a time
_SUBSCRIPTION_REFUSED = 0x80

_LOGGER = logging.getLogger(__name__)
_LOGGER.addHandler(logging.NullHandler())  # problems are told as `Trouble`, not printed


class MqttLink:
    """A listener and context manager. It never waits for the broker, and keeps reconnecting.

    `submit` is called on the link's thread. With `feed_is_lost` it tells when a feed is back.
    """

    def __init__(self, config: Config, submit: Submit, *, feed_is_lost: bool = False) -> None:
        assert config.mqtt, "the caller has looked"
        self._gauges = Gauges(config.vehicle.semi_axes_m, named_surfaces(config))
        self._replies: deque[OperatorReply] = deque(maxlen=100)
        self._thread = threading.Thread(target=self._run, name="mqtt", daemon=True)
        self._config, self._submit = config.mqtt, submit
        self._intake = Intake(
            config.mqtt, submit, feed_is_lost=feed_is_lost, vehicle=config.fleet.name
        )
        self._tls = _tls_context(config.mqtt)
        self._is_closing = self._is_connected = self._has_complained = False
        self._next_message_s = 0.0

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, error_type: type[BaseException] | None, *_: object) -> None:
        """After an error it does not sign off, so the broker publishes our last will."""
        if error_type is None:
            self._is_closing = True
            self._thread.join(_CLOSE_PATIENCE_S if self._is_connected else 2 * _ROUND_S)

    def __call__(self, record: Record) -> None:
        self._gauges(record)
        if isinstance(record, OperatorReply):
            self._replies.append(record)

    def _run(self) -> None:
        with asyncio.Runner() as runner:
            # A connection that breaks leaves failed futures behind; it has been told already.
            runner.get_loop().set_exception_handler(lambda *_: None)
            runner.run(self._serve())

    async def _serve(self) -> None:
        connection = asyncio.create_task(self._stay_connected())
        while not connection.done() and (self._is_connected or not self._is_closing):
            self._intake.keep_time(time.monotonic())
            await asyncio.sleep(SIGHTING_PERIOD_S if self._intake.has_feed else _ROUND_S)

    async def _stay_connected(self) -> None:
        where = f"{self._config.host}:{self._config.port}"
        while not self._is_closing:
            try:
                async with self._client() as client:
                    await self._subscribe(client)
                    self._is_connected, self._has_complained = True, False
                    self._tell(f"Connected to the MQTT broker at {where}", cleared=True)
                    await self._talk(client)
            except Exception as error:  # whatever it was, the flight goes on and so do we
                if not self._has_complained and not self._is_closing:
                    self._tell(f"No link to the MQTT broker at {where} ({error}); still trying")
                self._is_connected, self._has_complained = False, True
                await asyncio.sleep(_RECONNECT_S)

    def _client(self) -> aiomqtt.Client:
        config, receive = self._config, self._receive

        class PassThrough(asyncio.Queue[aiomqtt.Message]):
            """Nothing queues up, and no message costs a task, as with `client.messages`."""

            def put_nowait(self, message: aiomqtt.Message) -> None:
                receive(message)

        return aiomqtt.Client(
            config.host,
            config.port,
            username=config.username,
            password=os.environ.get(PASSWORD_VARIABLE),
            tls_context=self._tls,
            will=aiomqtt.Will(
                f"{self._intake.prefix}/status", messages.last_will(), qos=1, retain=True
            ),
            keepalive=_KEEPALIVE_S,
            timeout=_TIMEOUT_S,
            queue_type=PassThrough,
            logger=_LOGGER,
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
        )

    async def _subscribe(self, client: aiomqtt.Client) -> None:
        commands = ((topic, 1) for topic in self._intake.command_topics)
        for topic, qos in (*commands, (f"{self._intake.feed_topic}/#", 0)):
            (code,) = await client.subscribe(topic, qos)
            if getattr(code, "value", code) >= _SUBSCRIPTION_REFUSED:
                self._tell(f"The MQTT broker does not let us subscribe to {topic}")

    def _receive(self, message: aiomqtt.Message) -> None:
        if self._is_closing:
            return
        now_s = time.monotonic()
        self._intake.take(
            Arrival(message.topic.value, message.payload, message.retain, now_s, time.time())
        )
        self._next_message_s = max(self._next_message_s, now_s - _BURST_S)
        self._next_message_s += 1 / MAX_MESSAGES_A_SECOND
        if self._next_message_s > now_s:
            time.sleep(self._next_message_s - now_s)  # on purpose: it stops the reading too

    async def _talk(self, client: aiomqtt.Client) -> None:
        prefix, intake = self._intake.prefix, self._intake
        told: object = None
        telemetry_s = time.monotonic()
        while True:
            is_closing = self._is_closing
            while self._replies:
                intake.note_reply(self._replies.popleft())
            if intake.refusals:  # one a round, whatever floods in
                await client.publish(f"{prefix}/ack", intake.refusals.popleft())
            while intake.answers:
                await client.publish(f"{prefix}/ack", intake.answers[0], qos=1)
                intake.answers.popleft()
            change, ending = self._gauges.latest(PhaseChange), self._gauges.latest(Ending)
            standing = change.phase if change else Phase.PREFLIGHT, ending, is_closing
            if standing != told:
                told = standing
                status = messages.status(*standing, intake.refused)
                await client.publish(f"{prefix}/status", status, qos=1, retain=True)
            if is_closing:
                return
            if (now_s := time.monotonic()) >= telemetry_s:
                telemetry_s = max(telemetry_s + 1 / self._config.telemetry_hz, now_s)
                payload = messages.telemetry(self._gauges.read(), time.time(), intake.refused)
                await client.publish(f"{prefix}/telemetry", payload)
            with contextlib.suppress(TimeoutError):  # no message comes this way, but a break does
                async with asyncio.timeout(min(_ROUND_S, telemetry_s - time.monotonic())):
                    await anext(client.messages)

    def _tell(self, text: str, cleared: bool = False) -> None:
        self._submit(Trouble(time.monotonic(), Part.BROKER, text, cleared))


def _tls_context(config: MqttConfig) -> ssl.SSLContext | None:
    if not config.tls:
        return None
    try:
        return ssl.create_default_context(cafile=config.ca_file)
    except OSError as error:
        raise UserError(
            f"mqtt.ca_file: cannot load {config.ca_file} ({error.strerror}). "
            "Give the PEM file of the authority that signed the broker's certificate"
        ) from error
