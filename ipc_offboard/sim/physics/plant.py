"""The vehicle's physics: four lagging motors on a rigid body, in moving air, above a floor.

Scalar arithmetic throughout, which is several times faster than NumPy on three numbers.
"""

import math
from typing import TypeAlias

from ipc_offboard.config.section import Vector
from ipc_offboard.core.arrays import GRAVITY_M_S2
from ipc_offboard.sim.physics.airframe import IDLE_SPEED, Airframe

STEP_S = 0.002

Quaternion: TypeAlias = tuple[float, float, float, float]
# In PX4's order: front right, rear left (both anticlockwise), front left, rear right.
Motors: TypeAlias = tuple[float, float, float, float]

ZERO: Vector = (0.0, 0.0, 0.0)
_EMPTY_SAG = 0.2  # share of the thrust that an empty battery has lost
_GROUND_FRICTION = 0.8
_LEG_STIFFNESS_1_S = 25.0  # how fast the legs set the vehicle level
_CRASH_SPEED_M_S = 2.0
_CRASH_TILT_RAD = 0.8
_MAX_RATE_RAD_S = 60.0  # keeps a tumble within what one step can integrate


class Plant:
    """Room frame z up, body forward-left-up."""

    def __init__(
        self, airframe: Airframe, position_m: Vector, yaw_rad: float, battery_s: float | None
    ) -> None:
        self.airframe = airframe
        self.on_ground = position_m[2] <= airframe.rest_height_m
        self.position_m: Vector = (*position_m[:2], max(position_m[2], airframe.rest_height_m))
        self.velocity_m_s = ZERO
        self.acceleration_m_s2 = ZERO
        self.quaternion: Quaternion = (math.cos(yaw_rad / 2), 0.0, 0.0, math.sin(yaw_rad / 2))
        self.rates_rad_s = ZERO
        self.charge = 1.0
        self.crash: str | None = None

        self.air_m_s = ZERO
        self.push_n = ZERO  # from outside, room frame
        self.twist_n_m = ZERO  # from outside, body frame
        self.motor_health = 1.0
        self.held_s = 0.0  # for how long a hand has had it

        self._idle = IDLE_SPEED if airframe.quadratic else 0.0
        speed = self._idle + (1 - self._idle) * airframe.hover_throttle
        self._speeds = (0.0 if self.on_ground else min(speed, 1.0),) * 4
        self._spin_up = 1 - math.exp(-STEP_S / airframe.motor_lag_s)
        self._weight_n = airframe.mass_kg * GRAVITY_M_S2
        self._drain_a_step = STEP_S / battery_s if battery_s else 0.0

    @property
    def loads(self) -> list[float]:
        """Each rotor's thrust, as a share of that in a hover."""
        full = 4 * self.airframe.motor_thrust_n / self._weight_n
        return [full * speed ** (2 if self.airframe.quadratic else 1) for speed in self._speeds]

    def step(self, throttles: Motors | None) -> None:
        """Move on by `STEP_S`. Each throttle is within 0..1; None stops the motors."""
        frame = self.airframe
        f0, f1, f2, f3 = self._run_motors(throttles)
        thrust_n = f0 + f1 + f2 + f3
        load = math.sqrt(thrust_n / self._weight_n)
        self.charge = max(0.0, self.charge - self._drain_a_step * load * load * load)

        w, x, y, z = self.quaternion
        nose_x, nose_y, nose_z = 1 - 2 * (y * y + z * z), 2 * (x * y + w * z), 2 * (x * z - w * y)
        left_x, left_y, left_z = 2 * (x * y - w * z), 1 - 2 * (x * x + z * z), 2 * (y * z + w * x)
        up_x, up_y, up_z = 2 * (x * z + w * y), 2 * (y * z - w * x), 1 - 2 * (x * x + y * y)

        vx, vy, vz = self.velocity_m_s
        air_x, air_y, air_z = self.air_m_s
        air_x, air_y, air_z = air_x - vx, air_y - vy, air_z - vz
        rotor_drag = frame.rotor_drag_n_s_m * load
        nose_n = rotor_drag * (air_x * nose_x + air_y * nose_y + air_z * nose_z)
        left_n = rotor_drag * (air_x * left_x + air_y * left_y + air_z * left_z)
        body_drag = frame.body_drag_n_s2_m2 * math.hypot(air_x, air_y, air_z)
        fx, fy, fz = self.push_n
        fx += thrust_n * up_x + nose_n * nose_x + left_n * left_x + body_drag * air_x
        fy += thrust_n * up_y + nose_n * nose_y + left_n * left_y + body_drag * air_y
        fz += thrust_n * up_z + nose_n * nose_z + left_n * left_z + body_drag * air_z
        self._translate(fx / frame.mass_kg, fy / frame.mass_kg, fz / frame.mass_kg, up_z)

        if self.on_ground:
            self.rates_rad_s = (-_LEG_STIFFNESS_1_S * left_z, _LEG_STIFFNESS_1_S * nose_z, 0.0)
        else:
            roll, pitch, yaw = self.twist_n_m
            self._accelerate_rates(
                roll + frame.lever_m * (f1 + f2 - f0 - f3) - frame.rotor_height_m * left_n,
                pitch + frame.lever_m * (f1 + f3 - f0 - f2) + frame.rotor_height_m * nose_n,
                yaw + frame.reaction_m * (f2 + f3 - f0 - f1),
            )
        self.quaternion = turned(self.quaternion, self.rates_rad_s, STEP_S)

    def _run_motors(self, throttles: Motors | None) -> Motors:
        idle = self._idle if throttles else 0.0
        span, gain = 1 - idle, self._spin_up
        u0, u1, u2, u3 = throttles or (0.0, 0.0, 0.0, 0.0)
        s0, s1, s2, s3 = self._speeds
        s0 += gain * (idle + span * u0 - s0)
        s1 += gain * (idle + span * u1 - s1)
        s2 += gain * (idle + span * u2 - s2)
        s3 += gain * (idle + span * u3 - s3)
        self._speeds = (s0, s1, s2, s3)
        full_n = self.airframe.motor_thrust_n * self.motor_health
        full_n *= 1 - _EMPTY_SAG * (1 - self.charge) if self.charge else 0.0
        if self.airframe.quadratic:
            return full_n * s0 * s0, full_n * s1 * s1, full_n * s2 * s2, full_n * s3 * s3
        return full_n * s0, full_n * s1, full_n * s2, full_n * s3

    def _translate(self, ax: float, ay: float, az: float, up_z: float) -> None:
        x, y, z = self.position_m
        was_x, was_y, was_z = self.velocity_m_s
        vx, vy = was_x + ax * STEP_S, was_y + ay * STEP_S
        vz = was_z + (az - GRAVITY_M_S2) * STEP_S
        z += (was_z + vz) * (STEP_S / 2)
        touching = z <= self.airframe.rest_height_m and vz <= 0
        if touching:
            if not self.on_ground:
                self._note_touchdown(math.hypot(vx, vy, vz), math.acos(max(-1.0, up_z)))
            # The legs take a blow over several steps, so that an IMU can measure it.
            stopped_m_s = min(-vz, 6 * GRAVITY_M_S2 * STEP_S)
            sliding_m_s = math.hypot(vx, vy)
            kept = max(0.0, 1 - _GROUND_FRICTION * stopped_m_s / sliding_m_s) if sliding_m_s else 0
            vx, vy, vz = kept * vx, kept * vy, vz + stopped_m_s
            z = self.airframe.rest_height_m
        self.on_ground = touching
        self.position_m = (x + (was_x + vx) * (STEP_S / 2), y + (was_y + vy) * (STEP_S / 2), z)
        self.velocity_m_s = (vx, vy, vz)
        self.acceleration_m_s2 = (
            (vx - was_x) / STEP_S,
            (vy - was_y) / STEP_S,
            (vz - was_z) / STEP_S,
        )

    def _note_touchdown(self, speed_m_s: float, tilt_rad: float) -> None:
        if self.crash is None and (speed_m_s > _CRASH_SPEED_M_S or tilt_rad > _CRASH_TILT_RAD):
            self.crash = f"the floor at {speed_m_s:.1f} m/s, tilted {math.degrees(tilt_rad):.0f}°"

    def _accelerate_rates(self, roll_n_m: float, pitch_n_m: float, yaw_n_m: float) -> None:
        jx, jy, jz = self.airframe.inertia_kg_m2
        p, q, r = self.rates_rad_s
        p += STEP_S * (roll_n_m + (jy - jz) * q * r) / jx
        q += STEP_S * (pitch_n_m + (jz - jx) * r * p) / jy
        r += STEP_S * (yaw_n_m + (jx - jy) * p * q) / jz
        excess = math.hypot(p, q, r) / _MAX_RATE_RAD_S
        self.rates_rad_s = (p, q, r) if excess < 1 else (p / excess, q / excess, r / excess)


def turned(quaternion: Quaternion, rates_rad_s: Vector, span_s: float) -> Quaternion:
    """The attitude after a small turn at body rates."""
    w, x, y, z = quaternion
    p, q, r = rates_rad_s
    half_s = span_s / 2
    w, x, y, z = (
        w - half_s * (x * p + y * q + z * r),
        x + half_s * (w * p + y * r - z * q),
        y + half_s * (w * q + z * p - x * r),
        z + half_s * (w * r + x * q - y * p),
    )
    norm = math.hypot(w, x, y, z)
    return w / norm, x / norm, y / norm, z / norm
