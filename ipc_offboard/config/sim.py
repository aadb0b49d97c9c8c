"""The virtual lab's truth. Nothing outside `sim` reads it."""

from itertools import pairwise
from typing import Annotated, Literal, Self, TypeAlias

from pydantic import Field, field_validator, model_validator

from ipc_offboard.config.section import NonNegative, Positive, PositiveVector, Section, Vector

Scale: TypeAlias = Annotated[float, Field(ge=0.25, le=10)]
Speed: TypeAlias = Annotated[float, Field(ge=-50, le=50)]
Velocity: TypeAlias = tuple[Speed, Speed, Speed]
NatNetVersion: TypeAlias = Literal[
    "2.5", "2.6", "2.7", "2.8", "2.9", "2.10", "2.11", "3.0", "3.1", "4.0", "4.1", "4.2", "4.3"
]


class _Motion(Section):
    visible_from_s: float | None = None
    """Scene time at which the body enters the room. Default: it is always there."""
    visible_until_s: float | None = None
    """Scene time at which the cameras lose it. It stays in the room, and can still be hit."""

    @model_validator(mode="after")
    def _seen_before_it_is_lost(self) -> Self:
        first, last = self.visible_from_s, self.visible_until_s
        if first is not None and last is not None and last <= first:
            raise ValueError("visible_until_s must be later than visible_from_s")
        return self


class StillMotion(_Motion):
    kind: Literal["still"] = "still"
    position_m: Vector
    """Where it stands."""


class CircleMotion(_Motion):
    kind: Literal["circle"] = "circle"
    centre_m: Vector
    """Centre of the level circle."""
    radius_m: Positive
    """Its radius."""
    speed_m_s: Speed
    """Positive is anticlockwise from above."""
    phase_rad: float = 0.0
    """Bearing from the centre at time 0, anticlockwise from x."""


class PendulumMotion(_Motion):
    kind: Literal["pendulum"] = "pendulum"
    pivot_m: Vector
    """Where the string is tied."""
    length_m: Positive
    """From the pivot to the body."""
    amplitude_rad: Annotated[float, Field(ge=0, le=1.5)]
    """Largest angle from the vertical."""
    heading_rad: float = 0.0
    """Direction of the swing, anticlockwise from x."""
    phase_rad: float = 0.0
    """At 0 it passes its lowest point at time 0, moving along the heading."""


class ThrowMotion(_Motion):
    kind: Literal["throw"] = "throw"
    position_m: Vector
    """Where it is released."""
    velocity_m_s: Velocity
    """Its velocity then."""
    at_s: float = 0.0
    """Scene time of the release. Until then it is not in the room."""
    ballistic: bool = True
    """Whether it falls; if not, it flies straight. Either way it stops where it meets the floor."""


class PathMotion(_Motion):
    kind: Literal["path"] = "path"
    points_m: Annotated[tuple[Vector, ...], Field(min_length=2)]
    """Joined by straight lines. Repeat a point to wait there."""
    times_s: tuple[float, ...]
    """Scene time at each point. It rests at the ends before and after."""
    smooth: bool = False
    """Speed up from each point and slow down to the next, instead of keeping a steady speed."""
    loop: bool = False
    """Repeat for ever. The last point must be the first."""

    @model_validator(mode="after")
    def _can_be_followed(self) -> Self:
        if len(self.times_s) != len(self.points_m):
            raise ValueError(f"give one of times_s for each of the {len(self.points_m)} points_m")
        if any(later <= earlier for earlier, later in pairwise(self.times_s)):
            raise ValueError("each of times_s must be later than the one before")
        if self.loop and self.points_m[0] != self.points_m[-1]:
            raise ValueError("a loop must end where it starts: repeat the first point at the end")
        return self


Motion: TypeAlias = Annotated[
    StillMotion | CircleMotion | PendulumMotion | ThrowMotion | PathMotion,
    Field(discriminator="kind"),
]


class FanConfig(Section):
    position_m: Vector
    """Centre of the outlet."""
    velocity_m_s: Velocity
    """Air velocity at the outlet. The jet widens and slows with distance."""
    radius_m: Positive = 0.4
    """Radius of the outlet."""


class SimConfig(Section):
    start: Literal["ground", "air"] = "ground"
    """`air` starts armed and hovering in Hold, which skips the take-off. Only `sim` can."""
    start_position_m: Vector | None = None
    """Where the vehicle starts; on the ground z is ignored. Default: at the reference's start."""
    start_yaw_rad: float | None = None
    """Its heading then. Default: the reference's."""
    bodies: dict[str, Motion] = Field(default_factory=dict)
    """How each tracked body moves, by its name or streaming id."""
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
    battery_s: Positive | None = 1200.0
    """How long the battery lasts in a hover. Thrust sags by a fifth as it drains. null: never."""
    rate_lag_scale: Scale = 1.0
    """Slows the motors and the rate loop by this factor."""
    delay_scale: NonNegative = Field(default=1.0, le=10)
    """Multiplies the 20 ms from state to motor command."""
    natnet_version: NatNetVersion = "4.1"
    """What `lab` streams."""
    pose_as_hardware: bool = False
    """Make `lab`'s built-in autopilot identify itself as a real board instead of as SITL."""

    @field_validator("bodies", mode="before")
    @classmethod
    def _ids_as_names(cls, bodies: object) -> object:
        if isinstance(bodies, dict):
            return {str(body): motion for body, motion in bodies.items()}
        return bodies

    @field_validator("natnet_version", mode="before")
    @classmethod
    def _version_as_text(cls, version: object) -> object:
        if isinstance(version, float):
            return "2.10" if version == 2.1 else str(version)  # YAML reads 2.10 as a number
        return version
