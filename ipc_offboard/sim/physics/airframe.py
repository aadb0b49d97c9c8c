"""What the vehicle is made of. A config's vehicle gets the paper's X500, scaled to fit."""

import math
from dataclasses import dataclass
from typing import Self

from ipc_offboard.config.root import Config
from ipc_offboard.config.section import Vector
from ipc_offboard.core.arrays import GRAVITY_M_S2
from ipc_offboard.core.errors import UserError

_X500_MASS_KG = 2.3
_X500_RADIUS_M = 0.38
_X500_ARM_M = 0.25
_X500_MOTOR_N = 12.0
_MAX_MISMATCH = 10  # further from the vehicle than this is a slip of units, and too stiff to step
IDLE_SPEED = 0.15  # of a quadratic motor at zero throttle, as a share of its full speed


@dataclass(frozen=True, slots=True)
class Airframe:
    mass_kg: float
    inertia_kg_m2: Vector
    rest_height_m: float  # of the centre, standing on the floor
    lever_m: float  # of each rotor about the roll and pitch axes
    rotor_height_m: float  # above the centre of mass, which turns rotor drag into torque
    reaction_m: float  # a rotor's yaw torque for each newton of thrust
    motor_thrust_n: float
    motor_lag_s: float
    quadratic: bool
    rotor_drag_n_s_m: float  # in the rotor plane, at hover thrust
    body_drag_n_s2_m2: float

    @classmethod
    def from_config(cls, config: Config) -> Self:
        vehicle, sim = config.vehicle, config.sim
        mass_ratio = vehicle.mass_kg / _X500_MASS_KG
        size = max(vehicle.semi_axes_m[:2]) / _X500_RADIUS_M
        motor_n = max(mass_ratio * _X500_MOTOR_N, vehicle.max_thrust_n / 4)
        _require_near("mass_kg", sim.mass_kg, vehicle.mass_kg)
        _require_near("motor_thrust_n", sim.motor_thrust_n, motor_n)
        for true, usual in zip(sim.inertia_kg_m2 or (), vehicle.inertia_kg_m2, strict=False):
            _require_near("inertia_kg_m2", true, usual)
        return cls(
            mass_kg=sim.mass_kg or vehicle.mass_kg,
            inertia_kg_m2=sim.inertia_kg_m2 or vehicle.inertia_kg_m2,
            rest_height_m=config.room.min_m[2] + vehicle.semi_axes_m[2],
            lever_m=size * _X500_ARM_M * math.sqrt(0.5),
            rotor_height_m=size * 0.03,
            reaction_m=size * 0.016,
            motor_thrust_n=sim.motor_thrust_n or motor_n,
            motor_lag_s=sim.motor_lag_s * sim.rate_lag_scale,
            quadratic=sim.motor_curve == "quadratic",
            rotor_drag_n_s_m=mass_ratio * 0.25,
            body_drag_n_s2_m2=mass_ratio * 0.031,
        )

    @property
    def hover_throttle(self) -> float:
        """On a full battery."""
        share = self.mass_kg * GRAVITY_M_S2 / (4 * self.motor_thrust_n)
        return (math.sqrt(share) - IDLE_SPEED) / (1 - IDLE_SPEED) if self.quadratic else share

    @property
    def hover_slope_n(self) -> float:
        """Change of the total thrust with throttle, in a hover."""
        speed = IDLE_SPEED + (1 - IDLE_SPEED) * self.hover_throttle
        return 4 * self.motor_thrust_n * (2 * (1 - IDLE_SPEED) * speed if self.quadratic else 1)


def _require_near(key: str, true: float | None, usual: float) -> None:
    if true is not None and not usual / _MAX_MISMATCH <= true <= usual * _MAX_MISMATCH:
        raise UserError(
            f"sim.{key} of {true:g} is more than {_MAX_MISMATCH} times off the {usual:g} that "
            "suits the vehicle: check its unit, or leave it out"
        )
