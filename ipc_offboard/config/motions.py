"""How the virtual lab's bodies move."""

from itertools import pairwise
from typing import Annotated, Literal, Self, TypeAlias

from pydantic import Field, model_validator

from ipc_offboard.config.section import Positive, Section, Vector

Speed: TypeAlias = Annotated[float, Field(ge=-50, le=50)]
Velocity: TypeAlias = tuple[Speed, Speed, Speed]
Spin: TypeAlias = Annotated[float, Field(ge=-200, le=200)]
Sway: TypeAlias = Annotated[float, Field(ge=0, le=0.2)]


class _Motion(Section):
    visible_from_s: float | None = None
    """Scene time at which the body enters the room. Default: it is always there."""
    visible_until_s: float | None = None
    """Scene time at which the cameras lose it. It stays in the room, and can still be hit."""
    solid: bool = True
    """If not, the cameras see it but it passes through the vehicle, and the flight goes on."""
    rpy_rad: Vector = (0.0, 0.0, 0.0)
    """Its attitude at time 0, or until it is thrown: Rz(yaw) Ry(pitch) Rx(roll)."""
    spin_rad_s: tuple[Spin, Spin, Spin] = (0.0, 0.0, 0.0)
    """Its steady turning, about the room's axes."""
    pivot_error_m: Vector = (0.0, 0.0, 0.0)
    """From the body to the point that mocap reports, on its own axes. A spin makes that wobble."""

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
    """Scene time of the release. Until then it is not in the room, unless it is swung."""
    swing_s: Annotated[float, Field(ge=0.5, le=10)] | None = None
    """For this long before the release it is in a hand, which swings back and then forward."""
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
    sway_m: Sway = 0.0
    """How far a walker sways to each side, at 1 m/s or more. About 0.03 is natural."""

    @model_validator(mode="after")
    def _can_be_followed(self) -> Self:
        if len(self.times_s) != len(self.points_m):
            raise ValueError(f"give one of times_s for each of the {len(self.points_m)} points_m")
        if any(later <= earlier for earlier, later in pairwise(self.times_s)):
            raise ValueError("each of times_s must be later than the one before")
        if self.loop and self.points_m[0] != self.points_m[-1]:
            raise ValueError("a loop must end where it starts: repeat the first point at the end")
        return self


class PursueMotion(_Motion):
    kind: Literal["pursue"] = "pursue"
    position_m: Vector
    """Where it starts. It stays at this height."""
    speed_m_s: Annotated[float, Field(gt=0, le=10)] = 1.0
    """At which it walks straight at the simulated vehicle, and into it if it can."""
    from_s: float = 0.0
    """Scene time at which it sets out."""
    until_s: float | None = None
    """Scene time at which it stops. Default: never."""
    sway_m: Sway = 0.0
    """How far it sways to each side, at 1 m/s or more."""

    @model_validator(mode="after")
    def _sets_out_before_it_stops(self) -> Self:
        if self.until_s is not None and self.until_s <= self.from_s:
            raise ValueError("until_s must be later than from_s")
        return self


Motion: TypeAlias = Annotated[
    StillMotion | CircleMotion | PendulumMotion | ThrowMotion | PathMotion | PursueMotion,
    Field(discriminator="kind"),
]
