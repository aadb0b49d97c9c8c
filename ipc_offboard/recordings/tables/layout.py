"""What a text recording's header says: which column holds what, and in which unit."""

from dataclasses import dataclass, field
from typing import Literal


@dataclass(frozen=True, slots=True)
class Angles:
    """Turns about the body's own axes, in the order given, or a rotation vector."""

    axes: str  # such as "zyx", or "helical"
    columns: tuple[int, ...]
    rad_per_unit: float
    frame: Literal["file", "room"]  # roll, pitch and yaw mean the same whichever axis is up


@dataclass(frozen=True, slots=True)
class BodyColumns:
    name: str | None
    position: tuple[int, ...]
    quaternion_wxyz: tuple[int, ...] = ()
    angles: Angles | None = None

    @property
    def columns(self) -> tuple[int, ...]:
        return self.position + self.quaternion_wxyz + (self.angles.columns if self.angles else ())


@dataclass(frozen=True, slots=True)
class Layout:
    format: str
    header_lines: int
    width: int
    time_column: int | None  # None: the frames are counted
    bodies: tuple[BodyColumns, ...]
    length_unit: str | None  # None: the file does not say
    time_unit: str | None
    maker: Literal["Motive", "Vicon"] | None = None  # whose times are those of exposure
    frame_column: int | None = None
    frame_rate_hz: float | None = None
    name_column: int | None = None  # one row a body, instead of one row a frame
    id_columns: tuple[int, ...] = ()  # any of which may turn out to be the `name_column`
    fraction: tuple[int, float] | None = None  # a column of the time within the second; its unit
    unused: dict[int, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
