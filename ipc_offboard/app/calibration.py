"""`check --calibrate`: the user rocks the vehicle, and is told the config's lines for its body."""

import asyncio
import math
import time
from contextlib import closing
from dataclasses import replace

import numpy as np

from ipc_offboard.app.session import Operator
from ipc_offboard.config.mocap import MocapConfig
from ipc_offboard.config.root import Config
from ipc_offboard.core import quaternion
from ipc_offboard.core.errors import RefusedError
from ipc_offboard.core.inputs import ImuSample, MocapFrame
from ipc_offboard.core.outputs import VisionPose
from ipc_offboard.links.mocap.protocols import mocap_link
from ipc_offboard.links.px4.link import Px4Link
from ipc_offboard.safety.calibration.hand_fit import Calibration, calibrate
from ipc_offboard.safety.calibration.turns import SourceClock
from ipc_offboard.safety.preflight.rules import Check

_LONGEST_S = 60.0
_FIT_PERIOD_S = 2.0
_HINT_PERIODS = 5
_AS_GOOD_RAD, _AS_GOOD_M = math.radians(2), 0.02
_NO_OFFSETS = {
    "body_offset_m": (0.0, 0.0, 0.0),
    "body_yaw_offset_rad": 0.0,
    "body_tilt_offset_rad": (0.0, 0.0),
}
_INSTRUCTION = (
    "Lift the vehicle, with your hands clear of its markers. Rock it by 20° or so about once a "
    "second: side to side, nose up and down, and nose left and right. Go on until told."
)


class _Samples:
    """Each at the time of its measurement, give or take a steady lag."""

    def __init__(self, body: str) -> None:
        self.poses: list[VisionPose] = []
        self.imu: list[ImuSample] = []
        self.body, self.names = body, tuple[str, ...]()
        self._mocap_clock, self._imu_clock = SourceClock(), SourceClock()

    def take_frame(self, frame: MocapFrame) -> None:
        self.names = frame.names
        t_s = self._mocap_clock.local_s(frame.t_s, frame.source_s)
        if self.body not in frame.names or (self.poses and t_s <= self.poses[-1].t_s):
            return
        row = frame.names.index(self.body)
        position_m, attitude = frame.positions_m[row], frame.quaternions_wxyz[row]
        if frame.tracked[row] and np.isfinite(position_m).all() and 0.9 < attitude @ attitude < 1.1:
            self.poses.append(VisionPose(t_s, position_m, attitude / np.linalg.norm(attitude)))

    def take_imu(self, sample: ImuSample) -> None:
        t_s = self._imu_clock.local_s(sample.t_s, sample.source_s)
        if not self.imu or t_s > self.imu[-1].t_s:
            self.imu.append(replace(sample, t_s=t_s))


async def calibrate_by_hand(config: Config, px4: Px4Link, operator: Operator) -> list[Check]:
    """No pose goes to PX4 meanwhile: wrong ones would teach it a bias for its IMU."""
    if not await operator.agrees("You will be holding the vehicle. Are the propellers off?"):
        raise RefusedError("calibration needs the propellers off: take them off, and answer y")
    samples = _Samples(str(config.mocap.vehicle_body))
    bare = config.mocap.model_copy(update=_NO_OFFSETS)
    with closing(mocap_link(config.model_copy(update={"mocap": bare}))) as mocap:
        await mocap.open(samples.take_frame)
        await px4.stream_imu(samples.take_imu)
        operator.say(_INSTRUCTION)
        found = await _until_sure(config, px4, samples, operator)
    operator.say("Put it down.")
    checks = compared(found, config.mocap)
    for check in checks:
        operator.show(check)
    if lines := config_lines(found):
        operator.say("\n  ".join(["In the config:\nmocap:", *lines]))
    return checks


async def _until_sure(
    config: Config, px4: Px4Link, samples: _Samples, operator: Operator
) -> Calibration:
    deadline_s, found, periods = time.monotonic() + _LONGEST_S, Calibration(), 0
    while None in found and time.monotonic() < deadline_s:
        await asyncio.sleep(_FIT_PERIOD_S)
        if not px4.is_disarmed:
            raise RefusedError("the vehicle is armed, or unheard: put it down, and start again")
        if not samples.poses:
            raise RefusedError(
                f"mocap does not track {samples.body!r}, among "
                f"{', '.join(map(repr, samples.names)) or 'no bodies'}: `check` tells why"
            )
        if not samples.imu:
            raise RefusedError("PX4 sends no HIGHRES_IMU: set this link's MAV_x_MODE to Onboard")
        recorded = (samples.poses.copy(), samples.imu.copy())
        found = await asyncio.to_thread(calibrate, *recorded, config.mocap.up_axis)
        periods += 1
        if None in found and periods % _HINT_PERIODS == 0:
            operator.say(f"Not sure yet: {_what_is_lacking(found)}.")
    return found


def _what_is_lacking(found: Calibration) -> str:
    if found.up_axis is None:
        return (
            "rock it about all three axes, in view of the cameras; "
            "if you do, mocap.vehicle_body may be some other body, or the ground plane askew"
        )
    if found.yaw_rad is None:
        return "rock it further, and about all three axes"
    return "rock it faster, and see that the markers and the flight controller sit firmly"


def config_lines(found: Calibration) -> list[str]:
    values = {
        "up_axis": found.up_axis,
        "body_yaw_offset_rad": None if found.yaw_rad is None else _rounded(found.yaw_rad),
        "body_tilt_offset_rad": found.tilt_rad and list(map(_rounded, found.tilt_rad)),
        "body_offset_m": found.offset_m and list(map(_rounded, found.offset_m)),
    }
    return [f"{key}: {value}" for key, value in values.items() if value is not None]


def compared(found: Calibration, mocap: MocapConfig) -> list[Check]:
    """Each passes if the config has it right already."""
    fix = "write the lines below into the config, or mend the rigid body"
    checks = {
        name: Check(name, False, "not sure", _what_is_lacking(found))
        for name in ("up axis", "nose", "tilt", "pivot")
    }

    def note(name: str, is_right: bool, finding: str) -> None:
        checks[name] = Check(name, is_right, finding, fix)

    if found.up_axis:
        note("up axis", found.up_axis == mocap.up_axis, found.up_axis)
    if found.yaw_rad is not None and found.tilt_rad:
        true = quaternion.from_rpy(*found.tilt_rad, found.yaw_rad)
        left = quaternion.multiply(quaternion.conjugate(mocap.body_to_vehicle_wxyz), true)
        for name, angle_rad in (
            ("nose", abs(quaternion.yaw_rad(left))),
            ("tilt", quaternion.tilt_rad(left)),
        ):
            note(
                name, angle_rad < _AS_GOOD_RAD, f"{math.degrees(angle_rad):.1f}° from the config's"
            )
    if found.offset_m:
        off_m = math.dist(found.offset_m, mocap.body_offset_m)
        note("pivot", off_m < _AS_GOOD_M, f"{100 * off_m:.1f} cm from the config's")
    return list(checks.values())


def _rounded(value: float) -> float:
    return round(value, 3) + 0.0  # no negative zero
