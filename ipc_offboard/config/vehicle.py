"""The room and the vehicle. Defaults are the paper's where it gives them."""

from typing import Self

from pydantic import model_validator

from ipc_offboard.config.section import NonNegative, Positive, PositiveVector, Section, Vector
from ipc_offboard.core.arrays import GRAVITY_M_S2

MIN_THRUST_TO_WEIGHT = 1.1


class RoomConfig(Section):
    min_m: Vector = (-2.4, -2.3, 0.0)
    """Lowest corner of the flight space; its z is the floor."""
    max_m: Vector = (2.5, 2.5, 3.0)
    """Highest corner. The whole vehicle is kept inside, not just its centre."""

    @model_validator(mode="after")
    def _has_volume(self) -> Self:
        if any(low >= high for low, high in zip(self.min_m, self.max_m, strict=True)):
            raise ValueError("min_m must be below max_m on every axis")
        return self


class VehicleConfig(Section):
    mass_kg: Positive = 2.3
    """Take-off mass."""
    inertia_kg_m2: PositiveVector = (0.03, 0.03, 0.06)
    """Principal moments of inertia."""
    semi_axes_m: PositiveVector = (0.38, 0.38, 0.15)
    """Tightest ellipsoid round the vehicle, propellers included."""
    margin_m: tuple[NonNegative, NonNegative, NonNegative] = (0.2, 0.2, 0.2)
    """Added to the semi-axes when avoiding obstacles."""
    max_thrust_n: Positive = 30.0
    """Most collective thrust that the controller may ask for."""
    max_torque_n_m: Positive = 3.0
    """Most torque about each axis that the paper's presets may ask for."""
    max_rates_rad_s: PositiveVector = (6.0, 6.0, 2.0)
    """Largest roll, pitch and yaw rate that is ever sent."""
    max_tilt_rad: Positive = 0.7
    """Tilt beyond which `robust` is penalised and a reference is refused."""
    max_speed_m_s: Positive = 3.0
    """`robust` keeps to it, except in a dodge with nobody near. A faster reference is refused."""
    rate_lag_s: Positive = 0.05
    """Time constant of the roll and pitch rate loops, after `delay_s`."""
    yaw_rate_lag_s: Positive = 0.4
    """Time constant of the yaw rate loop."""
    thrust_lag_s: Positive = 0.05
    """Time constant of the motors."""
    delay_s: NonNegative = 0.02
    """From a state being true to the motors getting the command made from it."""

    @property
    def weight_n(self) -> float:
        return self.mass_kg * GRAVITY_M_S2

    @property
    def rate_lags_s(self) -> Vector:
        return self.rate_lag_s, self.rate_lag_s, self.yaw_rate_lag_s

    @model_validator(mode="after")
    def _can_lift_itself(self) -> Self:
        needed_n = MIN_THRUST_TO_WEIGHT * self.weight_n
        if self.max_thrust_n < needed_n:
            raise ValueError(
                f"max_thrust_n of {self.max_thrust_n:g} N cannot fly mass_kg of {self.mass_kg:g}: "
                f"set it to at least {needed_n:.1f}, or correct the mass"
            )
        return self
