"""The conversation with PX4."""

import asyncio
import itertools
import math
import time
from collections import deque
from collections.abc import Callable, Coroutine
from dataclasses import dataclass
from typing import Any

from ipc_offboard.core.inputs import ImuSample, Part, Trouble
from ipc_offboard.core.outputs import Action, AutopilotRequest, Setpoint, VisionPose
from ipc_offboard.core.records import Input
from ipc_offboard.links import clock
from ipc_offboard.links.px4 import messages
from ipc_offboard.links.px4.connection import Connection, NoAutopilotError
from ipc_offboard.links.px4.messages import Command, Fields, MessageId
from ipc_offboard.links.px4.round_trip import RoundTrip
from ipc_offboard.links.px4.serial_port import serial_device
from ipc_offboard.links.px4.telemetry import Telemetry

CONNECT_TIMEOUT_S = 8.0
SITL_UID = 0x4954414C44494E4F  # the board id of SITL builds; each further instance adds one
_HEARTBEAT_POLL_S = 0.05
_POLLS_A_PING = 2
_VISION_SPACING_S = 0.015  # PX4's estimator gains nothing from more, and a serial link pays
_ANSWER_S = 0.25
_TRIES = 6
_RESTART_S = 1.5
_ALL_ARE_HEARD_S = 1.2  # each vehicle beats once a second
_UNHEARD_S = 2.0
_IMU_HZ = 100
_STOP = -1  # as an interval
_STREAMS_HZ = {
    MessageId.ODOMETRY: 100,
    MessageId.ATTITUDE_TARGET: 20,
    MessageId.EXTENDED_SYS_STATE: 10,
    MessageId.SYS_STATUS: 5,
    MessageId.MANUAL_CONTROL: 5,
    MessageId.RC_CHANNELS: 2,
    # Not used here. They would take most of a serial link, and MAVSDK decodes every one.
    MessageId.ATTITUDE: 2,
    MessageId.ATTITUDE_QUATERNION: 2,
    MessageId.HIGHRES_IMU: 2,
    MessageId.LOCAL_POSITION_NED: 2,
    MessageId.GLOBAL_POSITION_INT: 2,
}
# PX4 v1.18 takes any other place for an offset of the poses.
_ORIGIN = {"latitude": 0, "longitude": 0, "altitude": 0}
_GROUND_STATION_HEARTBEAT = {"type": 6, "autopilot": 8, "mavlink_version": 3}
_WARNING = 4
_REFUSALS = {1: "refused for now", 2: "denied", 3: "does not support", 4: "failed at"}


@dataclass(frozen=True, slots=True)
class Identity:
    is_sitl: bool  # positively so: in doubt it is hardware
    version: tuple[int, int, int] | None
    uid: int = 0  # of the board; on an STM32 only its lot and wafer, which other boards share
    uid2: bytes = b""  # the whole serial number, if it tells one


class Px4Link:
    """Inputs go to `on_input` from MAVSDK's thread. Only `send` is for other threads."""

    def __init__(
        self, url: str, on_input: Callable[[Input], None], system_id: int | None = None
    ) -> None:
        self._url, self._system_id = url, system_id
        self._on_input = on_input
        self.telemetry = Telemetry(on_input)
        self.bystanders = self.telemetry.bystanders
        self.identity = Identity(False, None)
        self.connection = Connection()
        self.round_trip = RoundTrip()
        self.is_open = False
        self.lacks_odometry = False  # as firmware for a board with little flash does
        self._pings: deque[int] = deque(maxlen=64)  # their times in µs
        self._results: dict[int, int] = {}  # of each command, the last
        self._requested: dict[int, Action] = {}
        self._warnings: deque[str] = deque(maxlen=8)
        self._vision_s = -math.inf
        self._tasks: dict[str, asyncio.Task[None]] = {}

    async def open(self, timeout_s: float = CONNECT_TIMEOUT_S) -> None:
        """Connect and identify the autopilot. This changes nothing on it. Always `close`."""
        self._loop = asyncio.get_running_loop()
        await self.connection.open(self._url, timeout_s, self._system_id)
        all_heard_s = time.monotonic() + _ALL_ARE_HEARD_S
        self.is_open = True
        for name, handle in {
            **self.telemetry.handlers,
            "COMMAND_ACK": self._acknowledgement,
            "AUTOPILOT_VERSION": self._version,
            "STATUSTEXT": self._text,
            "PING": self._echo,
        }.items():
            self.connection.subscribe(name, handle, self._handler_failed)
        self._start("poll", self._poll_heartbeat())
        await _repeat(
            self._ask_for_version,
            until=lambda: bool(self.identity.version and self.telemetry.status),
        )
        while time.monotonic() < all_heard_s:
            self._ask_for_version()  # a second board with the same id answers too
            await asyncio.sleep(min(_ANSWER_S, all_heard_s - time.monotonic()))
        await _repeat(self.look_around, self._has_heard_every_vehicle)
        if self.telemetry.status is None:
            raise NoAutopilotError(f"the autopilot on {self._url} fell silent: check the link")

    @property
    def is_heard(self) -> bool:
        status = self.telemetry.status
        return status is not None and clock.now_s() - status.t_s < _UNHEARD_S

    @property
    def is_disarmed(self) -> bool:
        """Positively so."""
        return self.is_heard and not (self.telemetry.status and self.telemetry.status.armed)

    def look_around(self) -> None:
        """Have `bystanders` listen to whoever has joined the link."""
        self.connection.overhear(self.bystanders.note_heartbeat, self.bystanders.note_timesync)

    def close(self) -> None:
        for task in self._tasks.values():
            task.cancel()
        self.is_open = False
        self.connection.close()

    def send(self, record: Setpoint | VisionPose | AutopilotRequest) -> None:
        """Send once. Nothing repeats a record, so silence here is silence at PX4.

        A slow link gets no poses: PX4 would take them for fresh, and that is worse than none.
        """
        if not self.is_open:
            return
        if isinstance(record, Setpoint):
            self.connection.send("SET_ATTITUDE_TARGET", messages.attitude_target(record))
        elif isinstance(record, AutopilotRequest):
            self._request(record)
        elif record.t_s - self._vision_s >= _VISION_SPACING_S and not self.round_trip.is_slow:
            self._vision_s = record.t_s
            self.connection.send("VISION_POSITION_ESTIMATE", messages.vision_estimate(record))

    async def request_streams(self) -> None:
        """Whether PX4 obliged shows in the rates that arrive."""
        self._ask_for_origin()
        for message, rate_hz in _STREAMS_HZ.items():
            if not await self._set_interval(message, 1e6 / rate_hz):
                return
            if message is MessageId.ODOMETRY:
                self.lacks_odometry = self._results[Command.SET_MESSAGE_INTERVAL] in _REFUSALS

    async def stop_timesync(self) -> None:
        """So that nobody can answer it later. PX4 stamps poses on arrival only while unanswered."""
        await self._set_interval(MessageId.TIMESYNC, _STOP)

    async def is_in_gazebo(self) -> bool:
        return self.identity.is_sitl and bool(
            await self.connection.read_parameter("SIM_GZ_EN", int)
        )

    async def restart_estimator(self) -> None:
        """Through PX4's shell, since a SITL cannot reboot. It forgets its origin."""
        # In one go: the flight's clock stands while there is no odometry.
        self.connection.send("SERIAL_CONTROL", messages.shell_line("\nekf2 stop\nekf2 start"))
        await clock.sleep(_RESTART_S)
        self.connection.send("SERIAL_CONTROL", messages.shell_line(None))
        self.telemetry.origin_altitude_m = None

    async def stream_imu(self, on_sample: Callable[[ImuSample], None]) -> None:
        """To `on_sample`, on MAVSDK's thread."""

        def handle(fields: Fields) -> None:
            if sample := messages.imu_sample(clock.now_s(), fields):
                on_sample(sample)

        self.connection.subscribe("HIGHRES_IMU", handle, self._handler_failed)
        await self._set_interval(MessageId.HIGHRES_IMU, 1e6 / _IMU_HZ)

    def has_origin(self, *, indoors: bool) -> bool:
        """Hold and take-off need a global origin. Indoors it must be at altitude 0, or a short
        gap in mocap sends the vehicle climbing."""
        altitude_m = self.telemetry.origin_altitude_m
        return altitude_m is not None and (abs(altitude_m) < 1 or not indoors)

    async def seek_origin(self, *, indoors: bool) -> None:
        """Ask for it and, indoors, set one if need be. It lasts until PX4 restarts."""
        found = await _repeat(self._ask_for_origin, lambda: self.has_origin(indoors=indoors), 1)
        if indoors and not found:
            self.connection.send("SET_GPS_GLOBAL_ORIGIN", _ORIGIN)

    async def arming_problems(self) -> list[str]:
        """Why PX4 will not arm, in its words. It tells only a ground station, so pose as one for
        a moment; never while armed, when that would hide the loss of a real one."""
        if self.telemetry.status is None or self.telemetry.status.armed:
            return []
        self.connection.send("HEARTBEAT", _GROUND_STATION_HEARTBEAT)
        await clock.sleep(_ANSWER_S)  # lets old messages pass
        self._warnings.clear()
        self._command(Command.RUN_PREARM_CHECKS)
        await clock.sleep(2 * _ANSWER_S)
        return list(dict.fromkeys(self._warnings.copy()))

    def _request(self, request: AutopilotRequest) -> None:
        origin_m = (self.telemetry.origin_altitude_m or 0.0) - self.telemetry.height_offset_m
        if request.position_m is None:
            name, command = "COMMAND_LONG", messages.request_command(request, origin_m)
        else:
            origin_e7 = self.telemetry.origin_e7
            name, command = (
                "COMMAND_INT",
                messages.reposition(request.position_m, origin_e7, origin_m),
            )
        self._requested[command["command"]] = request.action
        self.connection.send(name, command)

    def _has_heard_every_vehicle(self) -> bool:
        others = set(self.connection.autopilot_ids()) - {self.connection.system_id}
        return others <= self.bystanders.armed_by_id().keys()

    def _ask_for_version(self) -> None:
        self.look_around()
        self._command(Command.REQUEST_MESSAGE, MessageId.AUTOPILOT_VERSION)

    def _ask_for_origin(self) -> None:
        self._command(Command.REQUEST_MESSAGE, MessageId.GPS_GLOBAL_ORIGIN)

    async def _set_interval(self, message: MessageId, interval_us: float) -> bool:
        self._results.pop(Command.SET_MESSAGE_INTERVAL, None)
        return await _repeat(
            lambda: self._command(Command.SET_MESSAGE_INTERVAL, message, interval_us),
            until=lambda: Command.SET_MESSAGE_INTERVAL in self._results,
        )

    async def _poll_heartbeat(self) -> None:
        """Mode and arming come with the heartbeat, which PX4 will not stream faster than 1 Hz."""
        for count in itertools.count(1):  # MAVSDK takes the echo of a PING numbered 0 for its own
            if self.connection.is_unplugged:
                text = f"the link to PX4 is lost: the cable at {serial_device(self._url)} is out"
                self._on_input(Trouble(clock.now_s(), Part.AUTOPILOT_LINK, text))
                await self.connection.plug_in_again()  # a landing needs the poses
                self._on_input(Trouble(clock.now_s(), Part.AUTOPILOT_LINK, text, cleared=True))
            self._command(Command.REQUEST_MESSAGE, MessageId.HEARTBEAT)
            if count % _POLLS_A_PING == 0:
                self._pings.append(sent_us := round(1e6 * clock.now_s()))
                self.connection.broadcast("PING", {"time_usec": sent_us, "seq": count})
            await clock.sleep(_HEARTBEAT_POLL_S)

    async def _report_refusal(self, action: Action, result: int) -> None:
        text = f"PX4 {_REFUSALS[result]} the request '{action}'"
        if action is Action.ARM and (problems := await self.arming_problems()):
            text += f": {'; '.join(problems)}"
        self._on_input(Trouble(clock.now_s(), Part.AUTOPILOT_COMMAND, text))

    def _start(self, name: str, work: Coroutine[Any, Any, None]) -> None:
        if not self.is_open or (name in self._tasks and not self._tasks[name].done()):
            work.close()
            return
        self._tasks[name] = self._loop.create_task(work)
        self._tasks[name].add_done_callback(self._task_ended)

    def _task_ended(self, task: asyncio.Task[None]) -> None:
        if not task.cancelled() and (error := task.exception()):
            self._handler_failed(error)

    def _handler_failed(self, error: BaseException) -> None:
        self._on_input(Trouble(clock.now_s(), Part.TASK, f"the PX4 link raised {error!r}"))

    def _command(self, command: Command, *parameters: float) -> None:
        self.connection.send("COMMAND_LONG", messages.command_long(command, *parameters))

    def _acknowledgement(self, fields: Fields) -> None:
        """A mode change is acknowledged twice, and only the second tells of a refusal."""
        command, result = fields["command"], fields["result"]
        self._results[command] = result
        if result in _REFUSALS and (action := self._requested.get(command)):
            self._loop.call_soon_threadsafe(
                lambda: self._start(action, self._report_refusal(action, result))
            )

    def _echo(self, fields: Fields) -> None:
        """PX4's own pings come here too, and its answers to other programs."""
        if fields["time_usec"] not in self._pings:
            return
        now_s, sent_s = clock.now_s(), fields["time_usec"] * 1e-6
        was_slow = self.round_trip.is_slow
        self.round_trip.note_echo(sent_s, now_s)
        if self.round_trip.is_slow != was_slow:
            text = f"the link to PX4 is slow: an answer takes {1e3 * (now_s - sent_s):.0f} ms"
            self._on_input(Trouble(now_s, Part.AUTOPILOT_DELAY, text, cleared=was_slow))

    def _version(self, fields: Fields) -> None:
        major, minor, patch, _ = fields["flight_sw_version"].to_bytes(4, "big")
        is_sitl = fields["uid"] == SITL_UID + self.connection.system_id - 1
        uid2 = bytes(fields.get("uid2", ()))
        uid2 = uid2 if any(uid2) else b""
        self.identity = Identity(is_sitl, (major, minor, patch), fields["uid"], uid2)
        self.bystanders.note_board(fields["uid"], uid2)

    def _text(self, fields: Fields) -> None:
        text = "".join(filter(str.isprintable, fields["text"]))
        if fields.get("chunk_seq") and self._warnings and fields["severity"] <= _WARNING:
            self._warnings[-1] += text
        elif fields["severity"] <= _WARNING:
            self._warnings.append(text.removeprefix("Preflight Fail: "))


async def _repeat(ask: Callable[[], None], until: Callable[[], bool], tries: int = _TRIES) -> bool:
    for _ in range(tries):
        ask()
        deadline_s = time.monotonic() + _ANSWER_S
        while time.monotonic() < deadline_s:
            if until():
                return True
            await asyncio.sleep(0.005)
    return until()
