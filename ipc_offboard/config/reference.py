"""References: what the vehicle follows during the mission."""

from typing import Annotated, Literal, Self, TypeAlias

from pydantic import Field, model_validator

from ipc_offboard.config.mocap import FileUpAxis, LengthUnit, TimeUnit
from ipc_offboard.config.section import ConfigFile, NonNegative, Positive, Section, Vector

Yaw: TypeAlias = float | Literal["path"]
YawTurns: TypeAlias = Literal["shortest", "as_written"]


class HoverReference(Section):
    """Stay at one point."""

    kind: Literal["hover"] = "hover"
    position_m: Vector = (0.0, 0.0, 1.3)
    """Where to hover."""
    duration_s: Positive = 10.0
    """For how long."""
    yaw_rad: float = 0.0
    """Heading, anticlockwise from the room's x axis."""


class LemniscateReference(Section):
    """The paper's figure eight, x = a sin(2πt/T) and y = b sin(4πt/T), entered at full speed."""

    kind: Literal["lemniscate"] = "lemniscate"
    position_m: Vector = (0.0, 0.0, 1.0)
    """Where it crosses itself, starts and ends."""
    amplitude_m: tuple[NonNegative, NonNegative] = (1.5, 1.5)
    """a and b."""
    period_s: Positive = 40.0
    """T, the time for one lap. At the default size, 10.5 peaks at 2 m/s."""
    laps: Positive = 1.0
    """How many times round."""
    yaw_rad: Yaw = 0.0
    """A fixed heading, or `path` to face the way of travel."""


class StarReference(Section):
    """A five-point star in straight legs, with a stop at each tip. It starts at the +y tip."""

    kind: Literal["star"] = "star"
    position_m: Vector = (0.0, 0.0, 1.0)
    """Its centre."""
    radius_m: Positive = 1.5
    """From the centre to a tip."""
    segment_s: Positive = 8.0
    """Time for each leg."""
    around_obstacles: bool = False
    """Route each leg round the fixed obstacles with A*."""
    yaw_rad: Yaw = 0.0
    """A fixed heading, or `path` to face the way of travel."""


class WaypointsReference(Section):
    """Minimum jerk through points, from rest to rest."""

    kind: Literal["waypoints"] = "waypoints"
    points_m: Annotated[tuple[Vector, ...], Field(min_length=2)]
    """The points, in order. Repeat one to wait there."""
    segment_s: Positive | tuple[Positive, ...] = 10.0
    """Time from one point to the next: one value, or one for each leg."""
    stop_at_points: bool = True
    """Fly straight legs and stop at each point; if false, curve through them without stopping."""
    around_obstacles: bool = False
    """Route each leg round the fixed obstacles with A*."""
    yaw_rad: Yaw | tuple[float, ...] = 0.0
    """A fixed heading, `path` to face the way of travel, or one heading for each point."""
    yaw_turns: YawTurns = "shortest"
    """Between headings: the shortest way, or as written, so that 0 to 6.28 is a full turn."""

    @model_validator(mode="after")
    def _lists_fit_the_points(self) -> Self:
        points = len(self.points_m)
        for key, needed in (("segment_s", points - 1), ("yaw_rad", points)):
            given = getattr(self, key)
            if isinstance(given, tuple) and len(given) != needed:
                raise ValueError(
                    f"{key} lists {len(given)} values, but {points} points need {needed}"
                )
        return self


class FileReference(Section):
    """Minimum jerk through a file's timed points, its polynomials, or a body that it recorded."""

    kind: Literal["file"] = "file"
    path: ConfigFile
    """A CSV of `t_s`, `x_m`, `y_m`, `z_m` and perhaps `yaw_rad`; polynomials; or a recording."""
    yaw_rad: Yaw | Literal["body"] | None = None
    """A fixed heading, `path`, or `body` for a recorded one. Default: the yaw column, or 0."""
    yaw_turns: YawTurns = "shortest"
    """From one row's yaw to the next: the shortest way, or as written."""
    body: str | None = None
    """Whose path to fly, of a recording that holds several."""
    span_s: tuple[NonNegative, Positive] | None = None
    """Fly only from this time to that, counted from the file's first row."""
    offset_m: Vector = (0.0, 0.0, 0.0)
    """Added to every position, in the room frame."""
    time_scale: Positive = 1.0
    """Multiplies every time: 2 flies at half the speed."""
    up_axis: FileUpAxis | None = None
    """As `mocap.recording.up_axis`, for this file."""
    length_unit: LengthUnit | None = None
    """As `mocap.recording.length_unit`, for this file."""
    time_unit: TimeUnit | None = None
    """As `mocap.recording.time_unit`, for this file."""
    time_step_s: Positive | None = None
    """As `mocap.recording.time_step_s`, for this file."""
    columns: str | None = None
    """As `mocap.recording.columns`, for this file."""


ReferenceConfig: TypeAlias = Annotated[
    HoverReference | LemniscateReference | StarReference | WaypointsReference | FileReference,
    Field(discriminator="kind"),
]
