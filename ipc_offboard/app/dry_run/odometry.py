"""Stands in for the autopilot's odometry: velocity and rates from the poses that pass the gate."""

import math
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ipc_offboard.core import quaternion
from ipc_offboard.core.arrays import Array, fit_motion
from ipc_offboard.core.inputs import MocapFrame, VehicleState
from ipc_offboard.core.outputs import VisionPose
from ipc_offboard.core.records import Record

_FIT_S = 0.1  # a parabola through this much has no lag, and 2 cm/s of noise from 0.5 mm
_RATE_S = 0.02
_MAX_GAP_S = 0.25
_PARABOLA_POSES = 5


class _Sample(NamedTuple):
    source_s: float
    pose: VisionPose


class PoseOdometry:
    """A listener. The source's own clock gives the differences: arrival times jitter."""

    def __init__(self, submit: Callable[[VehicleState], None]) -> None:
        self._submit = submit
        self._samples: deque[_Sample] = deque()
        self._source_s = 0.0

    def __call__(self, record: Record) -> None:
        if isinstance(record, MocapFrame):
            self._source_s = record.source_s
        elif isinstance(record, VisionPose):
            self._take(_Sample(self._source_s, record))

    def _take(self, newest: _Sample) -> None:
        samples = self._samples
        if samples and not 0 < newest.source_s - samples[-1].source_s <= _MAX_GAP_S:
            samples.clear()
        samples.append(newest)
        while len(samples) > 2 and newest.source_s - samples[0].source_s > _FIT_S:
            samples.popleft()
        if len(samples) > 1:
            self._submit(
                VehicleState(
                    t_s=newest.pose.t_s,
                    source_s=newest.source_s,
                    position_m=newest.pose.position_m,
                    velocity_m_s=self._velocity_m_s(),
                    quaternion_wxyz=newest.pose.quaternion_wxyz,
                    rates_rad_s=self._rates_rad_s(),
                )
            )

    def _velocity_m_s(self) -> Array:
        samples = self._samples
        ahead_s = np.array([each.source_s - samples[-1].source_s for each in samples])
        degree = 2 if len(samples) >= _PARABOLA_POSES else 1
        return fit_motion(ahead_s, [each.pose.position_m for each in samples], degree)[1]

    def _rates_rad_s(self) -> Array:
        newest = self._samples[-1]
        earlier = next(
            (each for each in reversed(self._samples) if newest.source_s - each.source_s > _RATE_S),
            self._samples[0],
        )
        turn = quaternion.multiply(
            quaternion.conjugate(earlier.pose.quaternion_wxyz), newest.pose.quaternion_wxyz
        )
        sine = math.hypot(*turn[1:])
        angle_rad = quaternion.wrap_rad(2 * math.atan2(sine, turn[0]))
        return np.asarray(turn[1:] * angle_rad / (sine or 1) / (newest.source_s - earlier.source_s))
