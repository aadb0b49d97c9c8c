"""Decides what becomes of each incoming message. No I/O: times are arguments."""

import contextlib
import itertools
import math
from collections import deque
from collections.abc import Callable
from typing import NamedTuple, TypeAlias, TypeVar

import numpy as np
from pydantic import ValidationError

from ipc_offboard.config.mqtt import MqttConfig
from ipc_offboard.core.inputs import ObstacleSighting, OperatorRequest, Part, Trouble, Wish
from ipc_offboard.core.outputs import OperatorReply
from ipc_offboard.links.mqtt import messages

MAX_PAYLOAD_BYTES = 1024
MAX_NAME_LENGTH = 64
MAX_OBSTACLES = 200  # names heard within the last `_NAME_MEMORY_S`
MAX_SIGHTING_AGE_S = 0.5
MAX_COMMAND_AGE_S = 2.0
MAX_AHEAD_S = 0.1  # of the sender's clock
MAX_COMMANDS_A_SECOND = 5  # of each kind, so that a flood of one cannot shut out `land`
SIGHTING_PERIOD_S = 0.02  # an obstacle's newest message is passed on at most this often
REFUSALS = ("retained", "stale", "oversized", "malformed", "disabled", "excess")
SOURCE = "MQTT"

_NAME_MEMORY_S = 5.0
_NOTICE_PERIOD_S = 10.0
_MAX_PENDING = 100

Submit: TypeAlias = Callable[[ObstacleSighting | OperatorRequest | Trouble], None]
M = TypeVar("M", bound=messages.Incoming)


class Arrival(NamedTuple):
    topic: str
    payload: bytes
    is_retained: bool
    t_s: float
    unix_s: float


class _RefusalError(Exception):
    def __init__(self, kind: str, why: str) -> None:
        super().__init__(f"{kind}: {why}")
        self.kind = kind


class Intake:
    def __init__(
        self,
        config: MqttConfig,
        submit: Submit,
        *,
        feed_is_lost: bool = False,
        vehicle: str | None = None,
    ) -> None:
        """A `vehicle` of a fleet has its own prefix, and takes the whole fleet's commands too."""
        self.refused = dict.fromkeys(REFUSALS, 0)
        # Acknowledgements to send; apart, so that a flood of refusals pushes no answer out.
        self.answers: deque[bytes] = deque(maxlen=_MAX_PENDING)
        self.refusals: deque[bytes] = deque(maxlen=_MAX_PENDING)
        self.prefix = f"{config.prefix}/{vehicle}" if vehicle else config.prefix
        self.command_topic = f"{self.prefix}/command"
        self.command_topics = sorted({self.command_topic, f"{config.prefix}/command"})
        self.feed_topic = f"{config.prefix}/obstacles"
        self._config, self._submit = config, submit
        self._passed_s: dict[str, float] = {}  # when each obstacle was last passed on
        self._measured_s: dict[str, float] = {}  # ... and its newest time stamp
        self._held: dict[str, ObstacleSighting] = {}
        self._feed_heard_s: float | None = None
        self._feed_is_lost = feed_is_lost
        self._commands_s = {wish: deque[float](maxlen=MAX_COMMANDS_A_SECOND) for wish in Wish}
        self._request_numbers = itertools.count(1)
        self._sender_ids: dict[str, str | int | None] = {}
        self._noticed_s = self._swept_s = -math.inf

    @property
    def has_feed(self) -> bool:
        return self._feed_heard_s is not None

    def take(self, arrival: Arrival) -> None:
        try:
            if arrival.topic in self.command_topics:
                self._take_command(arrival)
            elif arrival.topic == self.feed_topic:
                _parse(messages.Incoming, arrival, MAX_SIGHTING_AGE_S)
                self._hear_feed(arrival.t_s)
            else:
                self._take_obstacle(arrival)
        except _RefusalError as refusal:
            self._refuse(arrival, refusal)

    def note_reply(self, reply: OperatorReply) -> None:
        request = reply.request
        if request.source == SOURCE:
            sender_id = self._sender_ids.pop(request.request_id, None)
            self.answers.append(
                messages.acknowledgement(sender_id, request.wish, reply.accepted, reply.text)
            )

    def keep_time(self, now_s: float) -> None:
        """With a feed, call it about every `SIGHTING_PERIOD_S`, connected or not."""
        for name in [name for name in self._held if self._is_due(name, now_s)]:
            self._pass_on(self._held[name], now_s)
        silent_s = 0.0 if self._feed_heard_s is None else now_s - self._feed_heard_s
        if silent_s > self._config.feed_timeout_s and not self._feed_is_lost:
            self._feed_is_lost = True
            text = f"The MQTT obstacle feed has sent nothing usable for {silent_s:.1f} s"
            self._submit(Trouble(now_s, Part.OBSTACLE_FEED, text))
        if now_s - self._swept_s > 1.0:
            self._swept_s = now_s
            for name in [n for n, t_s in self._passed_s.items() if now_s - t_s > _NAME_MEMORY_S]:
                del self._passed_s[name]
                self._measured_s.pop(name, None)

    def _take_obstacle(self, arrival: Arrival) -> None:
        message = _parse(messages.ObstacleMessage, arrival, MAX_SIGHTING_AGE_S)
        name = arrival.topic.removeprefix(f"{self.feed_topic}/")
        if not (0 < len(name) <= MAX_NAME_LENGTH and name.isprintable()) or "/" in name:
            why = f"the name must be one topic level of at most {MAX_NAME_LENGTH} characters"
            raise _RefusalError("malformed", why)
        if name not in self._passed_s and len(self._passed_s) >= MAX_OBSTACLES:
            raise _RefusalError("excess", f"more than {MAX_OBSTACLES} obstacles")
        latency_s = 0.0
        if message.time_s is not None:
            if message.time_s <= self._measured_s.get(name, -math.inf):
                raise _RefusalError("stale", "time_s is no later than in the message before")
            self._measured_s[name] = message.time_s
            latency_s = max(0.0, arrival.unix_s - message.time_s)
        position_m, semi_axes_m = np.array(message.position_m), np.array(message.semi_axes_m)
        self._held[name] = ObstacleSighting(
            arrival.t_s, latency_s, name, position_m, semi_axes_m, message.column, message.noise_m
        )
        self._hear_feed(arrival.t_s)
        if self._is_due(name, arrival.t_s):
            self._pass_on(self._held[name], arrival.t_s)

    def _is_due(self, name: str, now_s: float) -> bool:
        return now_s - self._passed_s.get(name, -math.inf) >= SIGHTING_PERIOD_S

    def _pass_on(self, sighting: ObstacleSighting, now_s: float) -> None:
        del self._held[sighting.name]
        self._passed_s[sighting.name] = now_s
        self._submit(sighting)

    def _hear_feed(self, t_s: float) -> None:
        self._feed_heard_s = t_s
        if self._feed_is_lost:
            self._feed_is_lost = False
            text = "The MQTT obstacle feed is back"
            self._submit(Trouble(t_s, Part.OBSTACLE_FEED, text, cleared=True))

    def _take_command(self, arrival: Arrival) -> None:
        message = _parse(messages.CommandMessage, arrival, MAX_COMMAND_AGE_S)
        if not self._config.commands:
            raise _RefusalError("disabled", "mqtt.commands is false")
        wish = Wish(message.command)
        if wish is Wish.GOTO and arrival.topic != self.command_topic:
            raise _RefusalError("malformed", f"goto is for one vehicle: use {self.command_topic}")
        recent_s = self._commands_s[wish]
        if len(recent_s) == MAX_COMMANDS_A_SECOND and arrival.t_s - recent_s[0] < 1.0:
            raise _RefusalError("excess", f"more than {MAX_COMMANDS_A_SECOND} {wish} a second")
        recent_s.append(arrival.t_s)
        request_id = str(next(self._request_numbers))
        self._sender_ids[request_id] = message.id
        if len(self._sender_ids) > _MAX_PENDING:
            del self._sender_ids[next(iter(self._sender_ids))]
        point_m = np.array(message.position_m) if wish is Wish.GOTO else None
        self._submit(OperatorRequest(arrival.t_s, wish, SOURCE, point_m, request_id))

    def _refuse(self, arrival: Arrival, refusal: _RefusalError) -> None:
        self.refused[refusal.kind] += 1
        if arrival.topic in self.command_topics:
            sender_id = None
            if len(arrival.payload) <= MAX_PAYLOAD_BYTES:
                with contextlib.suppress(ValidationError):
                    sender_id = messages.Identified.model_validate_json(arrival.payload).id
            self.refusals.append(messages.acknowledgement(sender_id, None, False, str(refusal)))
        if arrival.t_s - self._noticed_s >= _NOTICE_PERIOD_S:
            self._noticed_s = arrival.t_s
            text = (
                f"MQTT message on {arrival.topic[:100]} refused as {refusal} "
                f"({sum(self.refused.values())} refused so far)"
            )
            self._submit(Trouble(arrival.t_s, Part.BROKER, text))


def _parse(kind: type[M], arrival: Arrival, max_age_s: float) -> M:
    if arrival.is_retained:
        raise _RefusalError("retained", "publish without the retain flag")
    if len(arrival.payload) > MAX_PAYLOAD_BYTES:
        raise _RefusalError("oversized", f"more than {MAX_PAYLOAD_BYTES} bytes")
    try:
        message = kind.model_validate_json(arrival.payload)
    except ValidationError as error:
        problem = error.errors(include_url=False, include_input=False)[0]
        where = "".join(f"{key}: " for key in problem["loc"][:1])
        raise _RefusalError("malformed", where + problem["msg"]) from error
    if message.time_s is not None:
        age_s = arrival.unix_s - message.time_s
        if not -MAX_AHEAD_S <= age_s <= max_age_s:
            how = f"{age_s:.3g} s old" if age_s > 0 else f"{-age_s:.3g} s ahead"
            raise _RefusalError("stale", f"time_s is {how}; send Unix time from a synced clock")
    return message
