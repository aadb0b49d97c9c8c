"""The preflight rules about the link to PX4, and who else is on it."""

import math
from collections.abc import Mapping, Sequence

from ipc_offboard.core.inputs import AutopilotStatus, MocapFrame, VehicleState
from ipc_offboard.core.records import Record
from ipc_offboard.safety.preflight.rules import ESTIMATOR_SETTLES_S, HICCUP_S, Check
from ipc_offboard.safety.preflight.window import MAX_GAP_S, rate_and_gap

MIN_ODOMETRY_RATE_HZ = 50.0
_WIFI_FIX = "use a cable; on Wi-Fi, turn off power saving and background scans"
# For each: what falls silent, and the longest gap that a flight rides out.
_STREAMS: dict[type, tuple[str, float]] = {
    VehicleState: ("the link from PX4", 0.12),  # the least COM_OF_LOSS_T
    AutopilotStatus: ("the link to PX4", 0.2),  # the same, and a period of the poll
    MocapFrame: ("mocap", 0.2),  # PX4 fuses no poses that are further apart
}

NO_ODOMETRY = Check(
    "telemetry",
    False,
    "this firmware has no ODOMETRY message, which PX4 leaves out on boards with little flash",
    "use a board with 2 MB of flash, or build PX4 without CONFIG_BOARD_CONSTRAINED_FLASH",
)


def telemetry(states: Sequence[VehicleState], now_s: float, url: str) -> Check:
    rate_hz, gap_s = rate_and_gap(states, now_s)
    finding = f"odometry at {rate_hz:.0f} Hz, longest gap {1e3 * gap_s:.0f} ms"
    if url.startswith("serial"):
        how = "use USB, or 460800 baud or more with MAV_x_MODE Onboard and MAV_x_RATE 0"
    elif rate_hz < MIN_ODOMETRY_RATE_HZ:
        how = "set MAV_x_MODE Onboard and MAV_x_RATE 100000; on a network 0 means 2,880 B/s"
    else:
        how = _WIFI_FIX
    fix = f"{MIN_ODOMETRY_RATE_HZ:g} Hz with gaps under {1e3 * MAX_GAP_S:g} ms is needed: {how}"
    passed = rate_hz >= MIN_ODOMETRY_RATE_HZ and gap_s <= MAX_GAP_S
    patience_s = HICCUP_S if states else ESTIMATOR_SETTLES_S
    return Check("telemetry", passed, finding if states else "no odometry", fix, patience_s)


def delay(round_trip_s: float | None, *, is_slow: bool) -> Check:
    name = "link delay"
    if round_trip_s is None:
        finding = "no PING comes back from PX4, so a link that grows slow would not be noticed"
        return Check(name, True, finding, warning=True)
    fix = "use a cable, or free the link of other traffic such as video or a log download"
    return Check(name, not is_slow, f"PX4 answers in {1e3 * round_trip_s:.0f} ms", fix, HICCUP_S)


def vehicles(
    ours: int, armed_by_id: Mapping[int, bool], *, is_chosen: bool, id_is_shared: bool
) -> Check | None:
    """None if ours is alone. A pose carries no address, so every vehicle on the link takes it."""
    name, others = "one vehicle", {key: armed for key, armed in armed_by_id.items() if key != ours}
    if id_is_shared:
        finding = f"several autopilots answer as system {ours}"
        return Check(name, False, finding, "give each its own MAV_SYS_ID, and its own port")
    if not others:
        return None
    finding = f"systems {', '.join(map(str, sorted({ours, *others})))} are all on this link"
    if not is_chosen:
        fix = "choose one with autopilot.system_id, or give each vehicle a port of its own"
        return Check(name, False, finding, fix)
    if armed := [str(key) for key, is_armed in others.items() if is_armed]:
        finding += f", and {', '.join(armed)} is armed and would fly on our vehicle's poses"
        return Check(name, False, finding, "give each vehicle a port of its own")
    finding += f"; {ours} is ours. The others get its poses too, so do not arm them"
    return Check(name, True, finding, warning=True)


def timesync_partner(system: int, component: int, rate_hz: float) -> Check:
    """After 500 answers PX4 reads a pose's time on that program's clock, and drops the pose."""
    finding = (
        f"system {system} component {component} answers PX4's TIMESYNC {rate_hz:.0f} times a "
        "second, which ends the fusion of our poses"
    )
    fix = "stop that program (MAVROS, perhaps) or give it another of PX4's ports, and restart PX4"
    return Check("time sync", False, finding, fix)


class LinkWatch:
    """A listener that keeps each stream's longest gap. `look` must be called every 20 ms or so."""

    def __init__(self, now_s: float, *, with_mocap: bool) -> None:
        self._begun_s = self._looked_s = now_s
        self._stall_s = 0.0
        kinds = [kind for kind in _STREAMS if with_mocap or kind is not MocapFrame]
        self._last_s = dict.fromkeys(kinds, now_s)
        self._gaps_s = dict.fromkeys(kinds, 0.0)

    def __call__(self, record: Record) -> None:
        if (kind := type(record)) in self._last_s:
            self._gaps_s[kind] = max(self._gaps_s[kind], record.t_s - self._last_s[kind])
            self._last_s[kind] = max(record.t_s, self._last_s[kind])

    def look(self, now_s: float) -> Check:
        self._stall_s, self._looked_s = max(self._stall_s, now_s - self._looked_s), now_s
        name, within = "steady links", f"within {math.ceil(now_s - self._begun_s)} s"
        gaps_s = {
            kind: max(gap_s, now_s - self._last_s[kind]) for kind, gap_s in self._gaps_s.items()
        }
        if self._stall_s > _STREAMS[VehicleState][1]:
            finding = f"this computer stalled for {1e3 * self._stall_s:.0f} ms, {within}"
            return Check(
                name, False, finding, "close other programs, and permit real-time priority"
            )
        for kind, gap_s in gaps_s.items():
            what, limit_s = _STREAMS[kind]
            if gap_s > limit_s:
                finding = f"{what} was silent for {1e3 * gap_s:.0f} ms, {within}"
                return Check(name, False, finding, f"that would end a flight: {_WIFI_FIX}")
        gaps_s.pop(AutopilotStatus)
        return Check(name, True, f"no gap over {1e3 * max(gaps_s.values()):.0f} ms {within}")
