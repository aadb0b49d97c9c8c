"""Position and velocity from mocap alone, for when PX4's are wrong or missing."""

import math
from collections import deque
from dataclasses import replace

import numpy as np

from ipc_offboard.core.arrays import Array, fit_motion
from ipc_offboard.core.inputs import VehicleState

_FIT_S, _LEAST_POSES = 0.15, 6
_FRESH_S = 0.06
_JUMPED_M = 0.15
_AGREED_M, _AGREED_M_S, _AGREED_S = 0.05, 0.2, 0.5


class MocapBridge:
    def __init__(self) -> None:
        self._poses: deque[tuple[float, Array]] = deque()
        self._reset_count: int | None = None
        self._until_s = -math.inf

    def note_pose(self, exposure_s: float, position_m: Array) -> None:
        poses = self._poses
        poses.append((exposure_s, position_m))
        while not exposure_s - _FIT_S <= poses[0][0] <= exposure_s:
            poses.popleft()

    def located(self, state: VehicleState, at_s: float) -> VehicleState | None:
        """`state` with mocap's position and velocity at that time. It keeps its own time."""
        if len(self._poses) < _LEAST_POSES or abs(at_s - self._poses[-1][0]) > _FRESH_S:
            return None
        times_s, places_m = zip(*self._poses, strict=True)
        position_m, velocity_m_s = fit_motion(np.subtract(times_s, at_s), places_m)
        return replace(state, position_m=position_m, velocity_m_s=velocity_m_s)

    def after_reset(self, state: VehicleState, *, flies: bool) -> VehicleState | None:
        """None while PX4's own state serves, or mocap has nothing better.

        PX4 draws a wrong estimate back to mocap, and takes that for motion: about 0.9 m/s after a
        jump of 0.4 m. A controller that brakes against it flies off the other way.
        """
        has_reset, self._reset_count = state.reset_count != self._reset_count, state.reset_count
        is_bridging = state.t_s < self._until_s
        if not (flies and (has_reset or is_bridging) and (seen := self.located(state, state.t_s))):
            return None
        off_m = math.dist(seen.position_m, state.position_m)
        if not is_bridging and off_m < _JUMPED_M:
            return None
        if off_m > _AGREED_M or math.dist(seen.velocity_m_s, state.velocity_m_s) > _AGREED_M_S:
            self._until_s = state.t_s + _AGREED_S
        return seen
