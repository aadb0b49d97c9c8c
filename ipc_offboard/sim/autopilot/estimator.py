"""An inertial estimate that vision poses correct, modelled by its error from the truth.

Left alone it drifts. A wrong pose drags it along, or, beyond the gate, resets it after a second.
"""

import math

import numpy as np

from ipc_offboard.config.section import Vector
from ipc_offboard.core import quaternion
from ipc_offboard.core.arrays import GRAVITY_M_S2, Array, clamp
from ipc_offboard.core.inputs import VehicleState
from ipc_offboard.core.outputs import VisionPose
from ipc_offboard.sim.autopilot.parameters import Parameters
from ipc_offboard.sim.noise import Normal, accelerometer_bias
from ipc_offboard.sim.physics.plant import Plant, turned
from ipc_offboard.sim.physics.vibration import Vibration

PERIOD_S = 0.01

_FUSE_LEVEL, _FUSE_HEIGHT, _FUSE_YAW = 1, 2, 8  # bits of EKF2_EV_CTRL
_VISION_IS_HEIGHT_REFERENCE = 3
_MAX_SAMPLE_GAP_S = 0.2
_FUSION_STOPS_S = 0.4
_REJECTION_RESETS_S = 1.0
_GATE_M = 0.5
_GATE_RAD = 0.5
_BANDWIDTH_RAD_S = 5.0

_ACCELERATION_NOISE_M_S2 = 0.1
_YAW_DRIFT_RAD_S = 0.002
_BAROMETER_ERROR_M = 0.4
_POSITION_NOISE_M = 0.0005
_VELOCITY_NOISE_M_S = 0.008
_ATTITUDE_NOISE_RAD = 0.001
_RATE_NOISE_RAD_S = 0.01


class Estimator:
    def __init__(
        self,
        plant: Plant,
        parameters: Parameters,
        normal: Normal,
        aligned: bool,
        vibration_rad_s: float = 0.0,
    ) -> None:
        self._vibration = Vibration(plant, vibration_rad_s, PERIOD_S)
        self._pose_resets = 0
        self._plant = plant
        self._parameters = parameters
        self._normal = normal
        self.reset_count = 0
        # At power-up it takes its own place for the origin, and its heading for north.
        self._error_m = [0.0 if aligned else -place for place in plant.position_m]
        self._error_rad = 0.0 if aligned else math.pi / 2 - quaternion.yaw_of(plant.quaternion)
        self._error_m_s = [0.0, 0.0, 0.0]
        self._bias_m_s2 = accelerometer_bias(PERIOD_S, normal)
        self._sampled_s = self.fused_s = self._yaw_fused_s = 0.0 if aligned else -math.inf

    def has_position(self, now_s: float) -> bool:
        return now_s - self.fused_s < self._parameters["EKF2_NOAID_TOUT"] * 1e-6

    def predict(self) -> None:
        """Move on by `PERIOD_S`."""
        normal, error_m, error_m_s = self._normal, self._error_m, self._error_m_s
        self._error_rad += _YAW_DRIFT_RAD_S * PERIOD_S
        ax, ay, _ = self._plant.acceleration_m_s2
        cos, sin = math.cos(self._error_rad) - 1, math.sin(self._error_rad)
        misdirected = (cos * ax - sin * ay, sin * ax + cos * ay, 0.0)
        kept = 0.9 if self._plant.on_ground else 1.0  # it knows when it is at rest
        for axis, bias in enumerate(self._bias_m_s2.step()):
            error_m_s2 = bias + misdirected[axis] + _ACCELERATION_NOISE_M_S2 * normal()
            error_m_s[axis] = drift_m_s = (error_m_s[axis] + PERIOD_S * error_m_s2) * kept
            error_m[axis] += PERIOD_S * drift_m_s
        error_m_s[2] *= 1 - PERIOD_S / 2  # the barometer bounds a vertical drift

    def fuse(self, now_s: float, pose: VisionPose) -> None:
        """The pose is taken to be EKF2_EV_DELAY older than its `t_s`."""
        gap_s, self._sampled_s = pose.t_s - self._sampled_s, pose.t_s
        fused = int(self._parameters["EKF2_EV_CTRL"])
        x, y, z = pose.position_m.tolist()
        measured_rad = quaternion.yaw_rad(pose.quaternion_wxyz)
        if not 0 < gap_s < _MAX_SAMPLE_GAP_S or not math.isfinite(x + y + z + measured_rad):
            return
        age_s = now_s - pose.t_s + self._parameters["EKF2_EV_DELAY"] * 1e-3
        gain = _BANDWIDTH_RAD_S * gap_s  # under 1, by the longest gap
        if pose.reset_count != self._pose_resets:
            self._pose_resets, self._yaw_fused_s = pose.reset_count, -math.inf
        px, py, pz, vx, vy, vz, _, _, yaw_rad_s, *attitude = self._plant.state()
        if fused & _FUSE_YAW:
            then_rad = quaternion.yaw_of(attitude) - yaw_rad_s * age_s
            self._fuse_yaw(now_s, measured_rad - then_rad - self._error_rad, gain)
        if fused & _FUSE_LEVEL:
            if self._parameters["EKF2_HGT_REF"] != _VISION_IS_HEIGHT_REFERENCE:
                z += _BAROMETER_ERROR_M * math.sin(now_s / 10 + 1)
            ex, ey, ez = self._error_m
            surprise_m = (
                x - (px - vx * age_s + ex),
                y - (py - vy * age_s + ey),
                z - (pz - vz * age_s + ez) if fused & _FUSE_HEIGHT else 0.0,
            )
            self._fuse_position(now_s, surprise_m, gain, gap_s)

    def jump(self, offset_m: Vector, turn_rad: float) -> None:
        """Reset to a wrong state."""
        self._error_m = [error + step for error, step in zip(self._error_m, offset_m, strict=True)]
        self._error_rad += turn_rad
        self.reset_count += 1

    def state(self, now_s: float, arrival_s: float) -> VehicleState:
        normal = self._normal
        px, py, pz, vx, vy, vz, p, q, r, w, x, y, z = self._plant.state()
        w, x, y, z = turned((w, x, y, z), (normal(), normal(), normal()), _ATTITUDE_NOISE_RAD)
        # A level bias is gravity seen through an error in tilt.
        # The error turns the room's axes, so it multiplies from the left.
        bias_x, bias_y, _ = self._bias_m_s2.values
        w, x, y, z = turned((w, -x, -y, -z), (bias_y, -bias_x, 0.0), 1 / GRAVITY_M_S2)
        cos, sin = math.cos(self._error_rad / 2), math.sin(self._error_rad / 2)
        (ex, ey, ez), (evx, evy, evz) = self._error_m, self._error_m_s
        # As in PX4, the rates are one raw sample, so vibration comes through and is aliased.
        shake_p, shake_q, shake_r = self._vibration.step()[0]
        numbers = np.array(  # one array is quicker to make than four
            (
                px + ex + _POSITION_NOISE_M * normal(),
                py + ey + _POSITION_NOISE_M * normal(),
                pz + ez + _POSITION_NOISE_M * normal(),
                vx + evx + _VELOCITY_NOISE_M_S * normal(),
                vy + evy + _VELOCITY_NOISE_M_S * normal(),
                vz + evz + _VELOCITY_NOISE_M_S * normal(),
                cos * w + sin * z,
                sin * y - cos * x,
                -cos * y - sin * x,
                sin * w - cos * z,
                p + shake_p + _RATE_NOISE_RAD_S * normal(),
                q + shake_q + _RATE_NOISE_RAD_S * normal(),
                r + shake_r + _RATE_NOISE_RAD_S * normal(),
            )
        )
        vectors = numbers[:3], numbers[3:6], numbers[6:10], numbers[10:]
        return VehicleState(arrival_s, now_s, *vectors, self.reset_count % 256)

    def imu(self) -> tuple[Array, Array]:
        """The gyro's reading and the accelerometer's."""
        plant = self._plant
        felt_m_s2 = np.add(plant.acceleration_m_s2, (0, 0, GRAVITY_M_S2))
        felt_m_s2 = felt_m_s2 @ quaternion.rotation_matrix(np.array(plant.quaternion))
        x, y, z = felt_m_s2 + self._bias_m_s2.values
        gyro = self._noisy(*plant.rates_rad_s, _RATE_NOISE_RAD_S)
        return gyro, self._noisy(x, y, z, _ACCELERATION_NOISE_M_S2)

    def _noisy(self, x: float, y: float, z: float, noise: float) -> Array:
        normal = self._normal
        return np.array((x + noise * normal(), y + noise * normal(), z + noise * normal()))

    def _fuse_yaw(self, now_s: float, surprise_rad: float, gain: float) -> None:
        surprise_rad = quaternion.wrap_rad(surprise_rad)
        if now_s - self._yaw_fused_s > _REJECTION_RESETS_S:
            self.jump((0.0, 0.0, 0.0), surprise_rad)
        elif abs(surprise_rad) < _GATE_RAD:
            self._error_rad += gain * surprise_rad
        else:
            return
        self._yaw_fused_s = now_s

    def _fuse_position(self, now_s: float, surprise_m: Vector, gain: float, gap_s: float) -> None:
        x, y, z = surprise_m
        within_gate = math.hypot(x, y, z) < _GATE_M
        if now_s - self.fused_s > (_FUSION_STOPS_S if within_gate else _REJECTION_RESETS_S):
            self.jump(surprise_m, 0.0)
        elif within_gate:
            (a, b, c), share = self._error_m, clamp(1.4 * gain, 0.0, 1.0)
            self._error_m = [a + share * x, b + share * y, c + share * z]
            (a, b, c), gain_1_s = self._error_m_s, gain * gain / gap_s
            self._error_m_s = [a + gain_1_s * x, b + gain_1_s * y, c + gain_1_s * z]
        else:
            return
        self.fused_s = now_s
