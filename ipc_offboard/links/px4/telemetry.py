"""Turns PX4's messages into inputs, on MAVSDK's thread."""

import math
from collections.abc import Callable

from ipc_offboard.core.inputs import AutopilotStatus, AutopilotThrottle
from ipc_offboard.core.records import Input
from ipc_offboard.links import clock
from ipc_offboard.links.px4 import messages
from ipc_offboard.links.px4.bystanders import Bystanders
from ipc_offboard.links.px4.messages import Fields

_RC_RECEIVER = 1 << 16
_WOULD_ARM = 1 << 28
_IN_FAILSAFE, _MOTORS_STOPPED = 5, 8  # of HEARTBEAT's system_status
_ON_GROUND = 1
_LANDED_STATE_UNKNOWN = 0


class BacklogFilter:
    """Drops samples that waited in a buffer: stamped on arrival, they would pass for fresh.

    A backlog drains at once. Lateness that lasts is a shift of the sender's clock, as when a
    simulator stalls or PX4 restarts, and becomes the new normal.
    """

    LATE_S = 0.1
    DRAIN_S = 0.04
    CLOCK_DRIFT = 0.02  # of each gap between samples

    def __init__(self) -> None:
        self._offset_s = math.inf
        self._source_s = 0.0
        self._suspect: tuple[float, float] | None = None  # since when the offset has been what

    def is_fresh(self, arrival_s: float, source_s: float) -> bool:
        offset_s = arrival_s - source_s
        drift_s = self.CLOCK_DRIFT * max(0.0, source_s - self._source_s)
        self._source_s = source_s
        if offset_s < self._offset_s + self.LATE_S:
            self._offset_s = min(offset_s, self._offset_s + drift_s)
        elif self._suspect is None or abs(offset_s - self._suspect[1]) > self.DRAIN_S:
            self._suspect = (arrival_s, offset_s)
            return False
        elif arrival_s - self._suspect[0] < self.DRAIN_S:
            return False
        else:
            self._offset_s = offset_s
        self._suspect = None
        return True


class Telemetry:
    def __init__(self, on_input: Callable[[Input], None]) -> None:
        self.bystanders = Bystanders()
        self._on_input = on_input
        self._backlog = BacklogFilter()
        self._landed_state = _LANDED_STATE_UNKNOWN
        self._battery_fraction: float | None = None
        self.status: AutopilotStatus | None = None
        self.would_arm = False  # in the present mode
        self.has_sticks = False
        self.rc_channels: int | None = None
        self.throttle_stick: float | None = None  # from 0, down, to 1
        self.origin_e7 = (0, 0)  # latitude and longitude
        self.origin_altitude_m: float | None = None
        self.height_offset_m = 0.0  # room z less PX4's: 0 on mocap, which gives PX4 the room's
        self.handlers: dict[str, Callable[[Fields], None]] = {
            "ODOMETRY": self._odometry,
            "ATTITUDE_TARGET": self._attitude_target,
            "HEARTBEAT": self._heartbeat,
            "EXTENDED_SYS_STATE": self._extended_state,
            "SYS_STATUS": self._system_status,
            "GPS_GLOBAL_ORIGIN": self._origin,
            "RC_CHANNELS": self._rc_channels,
            "MANUAL_CONTROL": self._sticks,
        }

    def _odometry(self, fields: Fields) -> None:
        self.bystanders.note_clock(source_s := fields["time_usec"] * 1e-6)
        clock.note_stamp(source_s)
        state = messages.state_from(clock.now_s(), fields)
        if state and self._backlog.is_fresh(state.t_s, state.source_s):
            if self.height_offset_m:
                state.position_m[2] += self.height_offset_m
            self._on_input(state)

    def _attitude_target(self, fields: Fields) -> None:
        clock.note_witness("throttle", fields["time_boot_ms"] * 1e-3)
        if fields["thrust"] is not None:
            self._on_input(AutopilotThrottle(clock.now_s(), float(fields["thrust"])))

    def _heartbeat(self, fields: Fields) -> None:
        armed = bool(fields["base_mode"] & messages.ARMED)
        self.status = AutopilotStatus(
            t_s=clock.now_s(),
            armed=armed,
            mode=messages.mode_from(fields["custom_mode"]),
            in_air=armed and self._landed_state != _ON_GROUND,  # in doubt, it flies
            battery_fraction=self._battery_fraction,
            failsafe=fields["system_status"] == _IN_FAILSAFE,
            killed=fields["system_status"] == _MOTORS_STOPPED,
        )
        self._on_input(self.status)

    def _extended_state(self, fields: Fields) -> None:
        self._landed_state = fields["landed_state"]

    def _system_status(self, fields: Fields) -> None:
        percent = fields["battery_remaining"]
        self._battery_fraction = percent / 100 if 0 <= percent <= 100 else None
        self.would_arm = bool(fields["onboard_control_sensors_health"] & _WOULD_ARM)
        self.has_sticks = bool(fields["onboard_control_sensors_present"] & _RC_RECEIVER)

    def _rc_channels(self, fields: Fields) -> None:
        self.rc_channels = fields["chancount"]

    def _sticks(self, fields: Fields) -> None:
        self.throttle_stick = fields["z"] / 1000

    def _origin(self, fields: Fields) -> None:
        self.origin_e7 = (fields["latitude"], fields["longitude"])
        self.origin_altitude_m = fields["altitude"] / 1e3
