"""The preflight rules. Each takes facts and gives a verdict, with the fix for a failure."""

import math
import statistics
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Self

import numpy as np

from ipc_offboard.config.root import Config
from ipc_offboard.core import quaternion
from ipc_offboard.core.errors import UserError
from ipc_offboard.core.inputs import AutopilotStatus, MocapFrame, VehicleState
from ipc_offboard.core.outputs import VisionPose
from ipc_offboard.safety.preflight.parameters import Change
from ipc_offboard.safety.preflight.survey import WINDOW_S

READINESS = "ready to arm"
MIN_MOCAP_RATE_HZ = 40.0
MIN_ODOMETRY_RATE_HZ = 50.0
MAX_GAP_S = 0.1
MAX_MOCAP_LATENCY_S = 0.05
MIN_TRACKED_SHARE = 0.9
MAX_DISAGREEMENT_M = 0.1
MAX_DISAGREEMENT_RAD = math.radians(6)
BATTERY_RESERVE = 0.1
HICCUP_S = 3.0
ESTIMATOR_SETTLES_S = 25.0
_STATED_KEYS = {
    "vehicle": ("mass_kg", "semi_axes_m"),
    "room": ("min_m", "max_m"),
    "mocap": ("up_axis",),
}


@dataclass(frozen=True, slots=True)
class Check:
    name: str
    passed: bool
    finding: str
    fix: str = ""
    patience_s: float = 0.0  # how long a failure is given to clear by itself

    @classmethod
    def from_error(cls, name: str, error: UserError) -> Self:
        """Such a message gives the cause and then the fix, as a sentence or after a colon."""
        text = str(error).rstrip(".")
        finding, _, fix = text.partition(". ") if ". " in text else text.rpartition(": ")
        return cls(name, False, finding or text, fix)


class Patience:
    """Gives each failure its time from when it began, so that a late hiccup refuses nothing."""

    LONGEST_S = 45.0  # failures that take turns must not be waited for for ever

    def __init__(self, now_s: float) -> None:
        self.started_s = now_s
        self._failing_since_s: dict[str, float] = {}

    def awaited(self, now_s: float, checks: Sequence[Check]) -> list[str]:
        """Names of the failures that may still clear."""
        failed = [check for check in checks if not check.passed]
        since_s = {check.name: self._failing_since_s.get(check.name, now_s) for check in failed}
        self._failing_since_s = since_s
        if now_s - self.started_s > self.LONGEST_S:
            return []
        return [check.name for check in failed if now_s - since_s[check.name] < check.patience_s]


def solver(ticks_ms: Sequence[float], failures: int, deadline_ms: float) -> Check:
    median_ms, slow_ms = np.percentile(ticks_ms, [50, 90])
    if failures:
        finding = f"{failures} of {len(ticks_ms)} steps of a plain hover failed"
        return Check(
            "solver", False, finding, "check the vehicle's values and the controller's gains"
        )
    finding = f"a tick takes {median_ms:.2f} ms, 9 in 10 under {slow_ms:.2f} of {deadline_ms:g} ms"
    fix = "close other programs, use the `robust` preset, or a faster computer"
    return Check("solver", bool(slow_ms < deadline_ms), finding, fix)


def stated_config(config: Config) -> Check:
    """For real hardware: a default describes the paper's lab, not this one."""
    missing = [
        f"{section}.{key}"
        for section, keys in _STATED_KEYS.items()
        for key in keys
        if key not in getattr(config, section).model_fields_set
    ]
    if not missing:
        return Check("config", True, "the vehicle, the room and the up axis are stated")
    finding = f"real hardware takes no default for {', '.join(missing)}"
    return Check("config", False, finding, "measure them and write them into the config")


def disarmed(status: AutopilotStatus | None) -> Check:
    if status is None:
        return Check("disarmed", False, "PX4's heartbeat has stopped", "check the link", HICCUP_S)
    if status.armed:
        return Check("disarmed", False, "the vehicle is already armed", "land and disarm it first")
    return Check("disarmed", True, f"in mode {status.mode}")


def several_vehicles(system_ids: Sequence[int]) -> Check:
    """The wrong one would take our poses, and so agree with mocap."""
    finding = f"systems {', '.join(map(str, system_ids))} are all on this link"
    return Check("one vehicle", False, finding, "give each vehicle a port of its own")


def mocap_stream(frames: Sequence[MocapFrame], now_s: float, server: str) -> Check:
    if not frames:
        fix = (
            "start streaming in Motive, match mocap.transport to its transmission type, "
            "and let UDP from it through the firewall"
        )
        return Check(
            "mocap stream", False, f"{server} answers, but no frames arrive", fix, HICCUP_S
        )
    rate_hz, gap_s = _rate_and_gap([frame.t_s for frame in frames], now_s)
    latency_s = statistics.median(frame.latency_s for frame in frames)
    passed = (
        rate_hz >= MIN_MOCAP_RATE_HZ and gap_s <= MAX_GAP_S and latency_s <= MAX_MOCAP_LATENCY_S
    )
    latency = f"{1e3 * latency_s:.0f} ms" if latency_s else "not told"
    finding = f"{server}, {rate_hz:.0f} Hz, longest gap {1e3 * gap_s:.0f} ms, latency {latency}"
    fix = (
        f"{MIN_MOCAP_RATE_HZ:g} Hz, with gaps under {1e3 * MAX_GAP_S:g} ms and latency under "
        f"{1e3 * MAX_MOCAP_LATENCY_S:g} ms, is needed: raise the camera rate, stream rigid bodies "
        "only, and prefer a cable or unicast"
    )
    return Check("mocap stream", passed, finding, fix, HICCUP_S)


def body(
    name: str, frames: Sequence[MocapFrame], defined: Sequence[str], *, may_be_hidden: bool = False
) -> Check:
    title = f"body {name}"
    if defined.count(name) > 1:
        fix = "give each rigid body its own name and streaming id in Motive"
        return Check(title, False, f"{defined.count(name)} rigid bodies go by this", fix)
    seen = [frame.tracked[frame.names.index(name)] for frame in frames if name in frame.names]
    if not seen:
        others = ", ".join(map(repr, frames[-1].names)) or "none"
        fix = "enable the rigid body in Motive, or correct its name or id in the config"
        return Check(title, False, f"not in the stream, whose bodies are: {others}", fix, HICCUP_S)
    share = float(sum(seen)) / len(frames)
    fix = (
        "bring it into view of the cameras, and check its markers; "
        "for an obstacle that enters later, set its starts_hidden"
    )
    finding = f"tracked in {share:.0%} of frames"
    return Check(title, may_be_hidden or share >= MIN_TRACKED_SHARE, finding, fix, HICCUP_S)


def estimate(poses: Sequence[VisionPose], states: Sequence[VehicleState]) -> Check:
    """PX4's health flags say "good" with nothing fused, so compare, over the whole window."""
    pose = poses[-1]
    off_m = max(math.dist(state.position_m, pose.position_m) for state in states)
    yaw_rad = quaternion.yaw_rad(pose.quaternion_wxyz)
    off_rad = max(
        abs(quaternion.wrap_rad(quaternion.yaw_rad(state.quaternion_wxyz) - yaw_rad))
        for state in states
    )
    up = [quaternion.rotation_matrix(each.quaternion_wxyz)[2] for each in (pose, states[-1])]
    tilt_off_rad = math.acos(min(1.0, float(up[0] @ up[1])))
    finding = (
        f"{100 * off_m:.1f} cm, {math.degrees(off_rad):.1f}° of yaw and "
        f"{math.degrees(tilt_off_rad):.1f}° of tilt from mocap"
    )
    passed = off_m <= MAX_DISAGREEMENT_M and max(off_rad, tilt_off_rad) <= MAX_DISAGREEMENT_RAD
    fix = (
        "keep the vehicle still; set the estimator's parameters and restart PX4; "
        "for tilt, level PX4's horizon and reset the rigid body's orientation"
    )
    return Check("PX4 estimate", passed, finding, fix, ESTIMATOR_SETTLES_S)


def battery(config: Config, status: AutopilotStatus) -> Check:
    landing_at = config.safety.land_battery_fraction
    if status.battery_fraction is None:
        fix = "set up PX4's battery monitor or, on a tether, set safety.land_battery_fraction to 0"
        return Check("battery", landing_at == 0, "PX4 reports no charge", fix, HICCUP_S)
    needed = min(landing_at + BATTERY_RESERVE, 1.0)
    finding = f"{status.battery_fraction:.0%}"
    fix = f"charge it to over {needed:.0%}: a flight ends at {landing_at:.0%}"
    return Check("battery", status.battery_fraction >= needed - 1e-9, finding, fix)


def telemetry(states: Sequence[VehicleState], now_s: float) -> Check:
    rate_hz, gap_s = _rate_and_gap([state.t_s for state in states], now_s)
    finding = f"odometry at {rate_hz:.0f} Hz, longest gap {1e3 * gap_s:.0f} ms"
    fix = (
        f"{MIN_ODOMETRY_RATE_HZ:g} Hz with gaps under {1e3 * MAX_GAP_S:g} ms is needed: use USB, "
        "Ethernet or 921600 baud, with MAV_x_MODE Onboard and MAV_x_RATE 0"
    )
    passed = rate_hz >= MIN_ODOMETRY_RATE_HZ and gap_s <= MAX_GAP_S
    patience_s = HICCUP_S if states else ESTIMATOR_SETTLES_S
    return Check("telemetry", passed, finding if states else "no odometry", fix, patience_s)


def parameters(group: str, changes: Sequence[Change], pending_restart: Sequence[Change]) -> Check:
    title = f"{group} parameters"
    if changes:
        fix = "run `ipc-offboard check --fix-params`"
        if any(change.found is None for change in changes):
            fix = "check the link, and use PX4 v1.16 or later"
        return Check(title, False, "; ".join(map(str, changes)), fix)
    if pending_restart:
        names = ", ".join(change.rule.name for change in pending_restart)
        return Check(title, False, f"set, but not yet in force: {names}", "restart PX4")
    return Check(title, True, "as needed")


def readiness(
    problems: Sequence[str], *, would_arm: bool, has_origin: bool, on_mocap: bool
) -> Check:
    finding = "PX4 would arm" if would_arm else "PX4 would not arm"
    fix = "mend what PX4 names; QGroundControl shows its full report"
    if not has_origin:
        finding = "PX4 has no global origin fit for Hold and take-off"
        fix = (
            "restart PX4 and check again"
            if on_mocap
            else "give this SITL its simulated GNSS back, or the mocap that it is set up for"
        )
    if problems:
        finding += f": {'; '.join(problems)}"
    return Check(READINESS, would_arm and has_origin, finding, fix, ESTIMATOR_SETTLES_S)


def _rate_and_gap(times_s: Sequence[float], now_s: float) -> tuple[float, float]:
    edges_s = [now_s - WINDOW_S, *times_s, now_s]
    return len(times_s) / WINDOW_S, max(later - earlier for earlier, later in pairwise(edges_s))
