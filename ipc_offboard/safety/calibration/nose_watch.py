"""Measures in flight whether mocap's nose is the flight controller's.

PX4 takes its heading from mocap. If that is wrong, so is the direction of each of its corrections,
and the vehicle spirals away while its estimate agrees with mocap in every respect.
"""

import math
from dataclasses import replace

import numpy as np

from ipc_offboard.config.root import Config
from ipc_offboard.core import quaternion
from ipc_offboard.core.arrays import Array
from ipc_offboard.core.inputs import VehicleState
from ipc_offboard.core.outputs import VisionPose
from ipc_offboard.safety.calibration.nose_fit import UNKNOWN, Angle, NoseFit
from ipc_offboard.safety.calibration.turns import SourceClock, Turns, turn_rad

MAX_ERROR_RAD = math.radians(15)  # never passes
TOLERATED_RAD = math.radians(10)  # what is measured as less is never called wrong
_CERTAINLY_ABOVE_RAD = math.radians(3)
_SURE_ERRORS = 3.0  # standard errors
_MEASURED_RAD = math.radians(10)  # noise alone gives any angle, with an error of 40° or so
_CORRECTED_FROM_RAD = math.radians(30)  # below it PX4 lands well, and is spared a reset
_EXACT_RAD = math.radians(1.8)
_ALIASING = 2.5
_DRAWN_RAD, _LEAST_SHARE_KEPT = math.radians(1), 0.8

_LIFTED_M, _MEASURING_S = 0.01, 0.5
_OVER_SPOT_M, _LEVEL_RAD = 0.1, 0.2

# A turn is the mean attitude over 0.1 s, less that over the 0.1 s before.
_STEP_S, _OVERLAP = 0.05, 3.0
_GRID_S = 0.01
_TIMES_S = _GRID_S * np.arange(-21, 1)
_KERNEL = np.repeat([0, -0.1, 0.1, 0], [1, 10, 10, 1])
_RATE_KERNEL = (np.roll(_KERNEL, 1) - np.roll(_KERNEL, -1)) / (2 * _GRID_S)


class NoseWatch:
    """Compares mocap's turns with the gyro's, from arming until the nose is known to be right."""

    def __init__(self, config: Config) -> None:
        self.is_right = self.is_wrong = False
        self.angle: Angle = UNKNOWN
        self._configured_rad = config.mocap.body_yaw_offset_rad
        self._mocap, self._gyro, self._attitude = Turns(), Turns(), Turns()
        self._by_gyro, self._by_attitude = NoseFit(_STEP_S, _OVERLAP), NoseFit(_STEP_S, _OVERLAP)
        self._clock = SourceClock()
        self._pose: VisionPose | None = None
        self._state: VehicleState | None = None
        self._fitted_s = -math.inf
        self._is_off = False  # known, though perhaps not yet by how much
        self._correction_rad = 0.0
        self._rest_m: Array | None = None
        self._measured_until_s = math.inf

    @property
    def has_poses(self) -> bool:
        return self._pose is not None

    @property
    def corrects_poses(self) -> bool:
        return bool(self._correction_rad)

    def note_pose(self, pose: VisionPose, exposure_s: float) -> None:
        before, self._pose = self._pose, pose
        if before and not self.is_right:
            self._mocap.add(exposure_s, turn_rad(before.quaternion_wxyz, pose.quaternion_wxyz))

    def corrected(self, pose: VisionPose) -> VisionPose:
        """Turned right, once it is known to be too wrong to land on."""
        if not self.corrects_poses:
            return pose
        turn = quaternion.from_yaw(self._correction_rad)
        attitude = quaternion.multiply(pose.quaternion_wxyz, turn)
        return replace(pose, quaternion_wxyz=attitude, reset_count=1)

    def note_state(self, state: VehicleState) -> None:
        """Only while armed."""
        if self.is_right or self._pose is None:
            return
        if not self._may_measure_on(self._pose) and self._is_off:
            self.is_wrong = True
        before, self._state = self._state, state
        t_s = self._clock.local_s(state.t_s, state.source_s)
        if before is None:
            return
        step_s = state.source_s - before.source_s
        turned_rad = (before.rates_rad_s + state.rates_rad_s) * (step_s / 2)
        self._gyro.add(t_s, turned_rad)
        if state.reset_count == before.reset_count:
            turned_rad = turn_rad(before.quaternion_wxyz, state.quaternion_wxyz)
        self._attitude.add(t_s, turned_rad)
        until_s = min(t_s, self._mocap.newest_s)
        if until_s - self._fitted_s >= _STEP_S - _GRID_S / 2:
            self._fitted_s = until_s
            self._fit(until_s)

    def advice(self) -> str:
        """For a nose that is wrong."""
        off_rad, error_rad = self.angle
        setting_rad = quaternion.wrap_rad(self._configured_rad + off_rad)
        advice = f"Set mocap.body_yaw_offset_rad: {setting_rad:.3f}"
        if error_rad <= _EXACT_RAD:
            return f"{advice} (the nose is {abs(math.degrees(off_rad)):.0f}° off)"
        return (
            f"{advice} (good to {2 * math.degrees(error_rad):.0f}° only: "
            "`ipc-offboard check --calibrate` measures it better)"
        )

    def _fit(self, until_s: float) -> None:
        times_s = until_s + _TIMES_S
        if (mocap := self._mocap.at(times_s)) is None:
            return
        seen_rad = complex(*(mocap[:2] @ _KERNEL))
        for turns, fit in ((self._gyro, self._by_gyro), (self._attitude, self._by_attitude)):
            if (own := turns.at(times_s)) is None:
                return
            roll, pitch, yaw = (own @ _KERNEL).tolist()
            fit.add(seen_rad, complex(roll, pitch), complex(*(own[:2] @ _RATE_KERNEL)), yaw)
        self._decide(self._by_gyro.angle(), self._by_attitude.angle())

    def _decide(self, by_gyro: Angle, by_attitude: Angle) -> None:
        gyro_allows = _most_rad(by_gyro) < MAX_ERROR_RAD
        # A rotor near the odometry's rate is aliased to a slow wobble, which passes for motion.
        by_gyro = Angle(by_gyro.rad, _ALIASING * by_gyro.error_rad)
        # PX4's attitude is free of that, but is slowly drawn toward mocap's. It can only make
        # too little of an error, so it may always alarm.
        drawn = Angle(by_attitude.rad, math.hypot(by_attitude.error_rad, _DRAWN_RAD))
        apart_rad = abs(quaternion.wrap_rad(by_gyro.rad - drawn.rad))
        agree = apart_rad < _SURE_ERRORS * math.hypot(by_gyro.error_rad, drawn.error_rad)
        usable = (by_gyro, drawn) if agree else (by_gyro,)
        surest = min(usable, key=lambda angle: angle.error_rad)
        if not self._is_off or surest.error_rad < self.angle.error_rad:  # after landing it fades
            self.angle = surest
        if not self._is_off and (_is_wrong(by_gyro) or _is_wrong(by_attitude)):
            self._is_off = True
            if _is_wrong(surest) and abs(surest.rad) >= _CORRECTED_FROM_RAD:
                self._correction_rad = surest.rad
        self.is_right = not self._is_off and (
            _is_right(by_gyro) or (_is_right(by_attitude, _LEAST_SHARE_KEPT) and gyro_allows)
        )

    def _may_measure_on(self, pose: VisionPose) -> bool:
        """For a better figure, and only while the vehicle is low, level and over its spot."""
        if self._rest_m is None:
            self._rest_m = pose.position_m
        east_m, north_m, up_m = (pose.position_m - self._rest_m).tolist()
        if up_m > _LIFTED_M or self._is_off:
            self._measured_until_s = min(self._measured_until_s, pose.t_s + _MEASURING_S)
        return (
            self.angle.error_rad > _EXACT_RAD
            and pose.t_s < self._measured_until_s
            and math.hypot(east_m, north_m) < _OVER_SPOT_M
            and quaternion.tilt_rad(pose.quaternion_wxyz) < _LEVEL_RAD
        )


def _is_wrong(angle: Angle) -> bool:
    least_rad = abs(angle.rad) - _SURE_ERRORS * angle.error_rad
    is_measured = angle.error_rad < _MEASURED_RAD
    return is_measured and abs(angle.rad) > TOLERATED_RAD and least_rad > _CERTAINLY_ABOVE_RAD


def _is_right(angle: Angle, share_kept: float = 1.0) -> bool:
    return abs(angle.rad) <= TOLERATED_RAD and _most_rad(angle) < share_kept * MAX_ERROR_RAD


def _most_rad(angle: Angle) -> float:
    return abs(angle.rad) + _SURE_ERRORS * angle.error_rad
