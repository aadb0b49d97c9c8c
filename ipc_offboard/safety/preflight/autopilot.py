"""The preflight rules about PX4 itself: its version, its estimate, and whether it would arm."""

import math
from collections.abc import Sequence

from ipc_offboard.config.root import Config
from ipc_offboard.core import quaternion
from ipc_offboard.core.inputs import AutopilotStatus, VehicleState
from ipc_offboard.core.outputs import VisionPose
from ipc_offboard.safety.preflight.parameters import NEWEST_PX4, OLDEST_PX4
from ipc_offboard.safety.preflight.rules import ESTIMATOR_SETTLES_S, HICCUP_S, Check

READINESS = "ready to arm"
MAX_DISAGREEMENT_M = 0.1
MAX_DISAGREEMENT_RAD = math.radians(6)
BATTERY_RESERVE = 0.1


def firmware(version: tuple[int, int, int] | None, *, is_sitl: bool, url: str) -> Check:
    """v1.14, for one, raises a take-off of 1 m to 2.5 m."""
    flown = "v{}.{} to v{}.{}".format(*OLDEST_PX4, *NEWEST_PX4)
    if version is None:
        fix = f"check the link both ways, and use PX4 {flown}"
        return Check("autopilot", False, f"PX4 on {url} does not tell its version", fix)
    kind = "SITL" if is_sitl else "real hardware"
    finding = "PX4 v{}.{}.{}, ".format(*version) + f"{kind}, on {url}"
    if version[:2] < OLDEST_PX4:
        return Check("autopilot", False, f"{finding}, is too old", f"install PX4 {flown}")
    if version[:2] > NEWEST_PX4:
        finding += f", is newer than those tried, {flown}: its failsafes may differ"
    return Check("autopilot", True, finding, warning=version[:2] > NEWEST_PX4)


def disarmed(status: AutopilotStatus | None) -> Check:
    if status is None:
        return Check("disarmed", False, "PX4's heartbeat has stopped", "check the link", HICCUP_S)
    if status.armed:
        return Check("disarmed", False, "the vehicle is already armed", "land and disarm it first")
    return Check("disarmed", True, f"in mode {status.mode}")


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
        "keep the vehicle still; set the estimator's parameters, stop any program that answers "
        "PX4's TIMESYNC, and restart PX4; "
        "for tilt, level PX4's horizon and run `ipc-offboard check --calibrate`"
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
