"""Tells at the first take-off whether the mocap body is the vehicle that the link goes to.

PX4 fuses whatever pose it is sent. If that never rises, it climbs ever harder, and only its
accelerometer knows: the estimated climb rate parts from the pose.
"""

import math

from ipc_offboard.config.root import Config
from ipc_offboard.core.inputs import VehicleState
from ipc_offboard.core.outputs import VisionPose

LIFTED_M = 0.015
_CLIMB_M_S, _CLIMB_FOR_S = 0.15, 0.15
_FRESH_S = 0.05


class LiftWatch:
    def __init__(self, config: Config) -> None:
        self.has_lifted = self.is_wrong = False
        self.complaint = (
            f"PX4 lifts off, but mocap body {str(config.mocap.vehicle_body)!r} does not rise, "
            "so it is not this vehicle: correct mocap.vehicle_body or autopilot.url"
        )
        self._pose: VisionPose | None = None
        self._rest_z_m: float | None = None  # set from the request to take off
        self._calm_s = math.inf

    @property
    def withholds_poses(self) -> bool:
        """On another body's poses PX4 could not land."""
        return self.is_wrong and not self.has_lifted

    def begin(self) -> None:
        if self._pose and self._rest_z_m is None:
            self._rest_z_m = float(self._pose.position_m[2])

    def note_pose(self, pose: VisionPose) -> None:
        self._pose = pose
        if self._rest_z_m is not None and not self.has_lifted:
            self.has_lifted = pose.position_m[2] > self._rest_z_m + LIFTED_M

    def note_state(self, state: VehicleState) -> None:
        if self._pose is None or self._rest_z_m is None or self.has_lifted:
            return
        if state.velocity_m_s[2] < _CLIMB_M_S or state.t_s - self._pose.t_s > _FRESH_S:
            self._calm_s = state.t_s
        self.is_wrong |= state.t_s - self._calm_s >= _CLIMB_FOR_S
