"""The virtual lab's truth. Nothing outside `sim` reads it."""

from typing import Annotated, Literal, Self, TypeAlias

from pydantic import Field, field_validator, model_validator

from ipc_offboard.config.motions import Motion, Velocity
from ipc_offboard.config.section import (
    BodyName,
    NonNegative,
    Positive,
    PositiveVector,
    Section,
    Vector,
)

Scale: TypeAlias = Annotated[float, Field(ge=0.25, le=10)]
ParameterName: TypeAlias = Annotated[str, Field(pattern=r"^[A-Z][A-Z0-9_]{0,15}$")]
NatNetVersion: TypeAlias = Literal[
    "2.5", "2.6", "2.7", "2.8", "2.9", "2.10", "2.11", "3.0", "3.1", "4.0", "4.1", "4.2", "4.3"
]


class FeedBody(Section):
    semi_axes_m: PositiveVector
    """Its size, true and reported."""
    column: bool = False
    """Report it as a column, as for a person."""


class FeedConfig(Section):
    bodies: dict[BodyName, FeedBody] = Field(default_factory=dict)
    """Bodies that mocap does not see, and that `sim` reports as outside obstacles instead."""
    rate_hz: Annotated[float, Field(ge=1, le=250)] = 30.0
    """How often each is reported."""
    noise_m: Annotated[float, Field(ge=0, le=1)] = 0.05
    """Standard deviation of a reported position, on each axis."""
    latency_s: Annotated[float, Field(ge=0, le=2)] = 0.08
    """From exposure to arrival. Each report states it."""


class CamerasConfig(Section):
    mocap: Literal["ideal", "realistic"] = "ideal"
    """`realistic` adds smooth error, uneven stamps and dropouts to 0.5 mm of white noise."""
    rate_hz: Annotated[int, Field(ge=30, le=360)] = 120
    """Frames a second."""
    feed: FeedConfig = FeedConfig()


class FanConfig(Section):
    position_m: Vector
    """Centre of the outlet."""
    velocity_m_s: Velocity
    """Air velocity at the outlet. The jet widens and slows with distance."""
    radius_m: Positive = 0.4
    """Radius of the outlet."""


class EventConfig(Section):
    at_s: float
    """Scene time. Before 0 the vehicle is still taking off, or on its way to the reference."""
    fault: str | None = None
    """As typed at `lab`, such as `untracked` or `obstacle_hidden 1.5`."""
    request: Literal["hold", "resume", "land", "goto"] | None = None
    """Of the operator."""
    position_m: Vector | None = None
    """For `goto`."""

    @model_validator(mode="after")
    def _is_one_thing(self) -> Self:
        if (self.fault is None) == (self.request is None):
            raise ValueError("give exactly one of fault and request")
        if (self.request == "goto") != (self.position_m is not None):
            raise ValueError("position_m goes with the request goto, and only with that")
        return self


class ReportsConfig(Section):
    """How the reports travel that several vehicles send each other. Only `sim` plays this."""

    delay_s: NonNegative = Field(default=0.02, le=0.5)
    """From one vehicle to the others."""
    loss: NonNegative = Field(default=0.0, le=1)
    """The share that never arrives."""
    plan_error_m: Vector = (0.0, 0.0, 0.0)
    """Makes every plan false: it bends away from the true one by this much in each second."""


class SimConfig(Section):
    start: Literal["ground", "air"] = "ground"
    """`air` starts armed and hovering in Hold, which skips the take-off. Only `sim` can."""
    start_position_m: Vector | None = None
    """Where the vehicle starts; on the ground z is ignored. Default: at the reference's start."""
    start_yaw_rad: float | None = None
    """Its heading then. Default: the reference's."""
    bodies: dict[BodyName, Motion] = Field(default_factory=dict)
    """How each tracked body moves, by its name or streaming id."""
    events: tuple[EventConfig, ...] = ()
    """Faults and operator's requests at set times. Only `sim` plays them."""
    cameras: CamerasConfig = CamerasConfig()
    reports: ReportsConfig = ReportsConfig()
    wind_m_s: Velocity = (0.0, 0.0, 0.0)
    """Steady wind."""
    gust_m_s: Annotated[float, Field(ge=0, le=20)] = 0.0
    """Standard deviation of the gusts on each level axis; half of it vertically."""
    fans: tuple[FanConfig, ...] = ()
    """Jets of air."""
    mass_kg: Positive | None = None
    """True mass. Default: the vehicle's."""
    inertia_kg_m2: PositiveVector | None = None
    """True inertia; the autopilot stays tuned for the vehicle's. Default: the vehicle's."""
    motor_thrust_n: Positive | None = None
    """Full thrust of each motor. Default: 12 N for a vehicle of 2.3 kg, and in proportion."""
    motor_curve: Literal["linear", "quadratic"] = "linear"
    """Thrust against throttle: as in PX4's SIH simulator, or as Gazebo's x500."""
    motor_lag_s: float = Field(default=0.05, ge=0.005, le=0.5)
    """Time constant of each motor's speed. Slow motors saturate for longer in a quick turn."""
    battery_s: Positive | None = 1200.0
    """How long the battery lasts in a hover. Thrust sags by a fifth as it drains. null: never."""
    rate_lag_scale: Scale = 1.0
    """Slows the motors and the rate loop by this factor."""
    delay_scale: NonNegative = Field(default=1.0, le=10)
    """Multiplies the 20 ms from state to motor command."""
    vibration_rad_s: NonNegative = Field(default=0.0, le=2)
    """What the rotors add to the gyro, RMS. A well balanced vehicle has about 0.05."""
    body_yaw_offset_rad: float | None = None
    """True angle from the rigid body's x axis to the nose. Default: as `mocap` says."""
    natnet_version: NatNetVersion = "4.1"
    """What `lab` streams."""
    pose_as_hardware: bool = False
    """Make `lab`'s autopilot identify itself as a real board, with a pilot's transmitter."""
    px4_version: Annotated[str, Field(pattern=r"^1\.[1-9][0-9]$")] = "1.16"
    """The PX4 that `lab`'s built-in autopilot stands in for."""
    px4_parameters: dict[ParameterName, float] = Field(default_factory=dict)
    """Values with which `lab`'s autopilot starts, in place of the stock ones."""
    system_id: int = Field(default=1, ge=1, le=254)
    """`MAV_SYS_ID` of `lab`'s built-in autopilot."""
    real_time_factor: float = Field(default=1.0, ge=0.05, le=1)
    """How fast `lab` runs, as a share of real time. Less leaves a slow computer more time."""
    scene_waits: bool = False
    """In `lab`, keep every body still until Offboard, and count from the mission's start as `sim`
    does. A flight then meets the same scene each time."""
    gazebo_model: Annotated[str, Field(pattern=r"^\w+$")] = "x500"
    """Which of PX4's vehicles `lab --simulator gazebo` flies."""

    @field_validator("px4_version", mode="before")
    @classmethod
    def _px4_version_as_text(cls, version: object) -> object:
        return f"{version:.2f}" if isinstance(version, float) else version

    @field_validator("natnet_version", mode="before")
    @classmethod
    def _version_as_text(cls, version: object) -> object:
        if isinstance(version, float):
            return "2.10" if version == 2.1 else str(version)  # YAML reads 2.10 as a number
        return version
