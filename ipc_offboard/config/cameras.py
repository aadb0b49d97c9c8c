"""The virtual lab's cameras."""

from typing import Annotated, Literal

from pydantic import Field, field_validator

from ipc_offboard.config.section import PositiveVector, Section


class FeedBody(Section):
    semi_axes_m: PositiveVector
    """Its size, true and reported."""
    column: bool = False
    """Report it as a column, as for a person."""


class FeedConfig(Section):
    bodies: dict[str, FeedBody] = Field(default_factory=dict)
    """Bodies that mocap does not see, and that `sim` reports as outside obstacles instead."""
    rate_hz: Annotated[float, Field(ge=1, le=250)] = 30.0
    """How often each is reported."""
    noise_m: Annotated[float, Field(ge=0, le=1)] = 0.05
    """Standard deviation of a reported position, on each axis."""
    latency_s: Annotated[float, Field(ge=0, le=2)] = 0.08
    """From exposure to arrival. Each report states it."""

    @field_validator("bodies", mode="before")
    @classmethod
    def _ids_as_names(cls, bodies: object) -> object:
        return with_ids_as_names(bodies)


class CamerasConfig(Section):
    mocap: Literal["ideal", "realistic"] = "ideal"
    """`realistic` adds smooth error, uneven stamps and dropouts to 0.5 mm of white noise."""
    feed: FeedConfig = FeedConfig()


def with_ids_as_names(bodies: object) -> object:
    """YAML reads a streaming id as a number, also where it is a key."""
    if isinstance(bodies, dict):
        return {str(body): entry for body, entry in bodies.items()}
    return bodies
