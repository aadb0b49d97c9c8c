"""Obstacles, fixed or tracked."""

from typing import Annotated, Self, TypeAlias

from pydantic import AfterValidator, Field, model_validator

from ipc_offboard.config.section import PositiveVector, Section, Vector

MAX_OBSTACLES = 1000


class ObstacleConfig(Section):
    name: str
    """Shown in logs and reports; no two alike."""
    semi_axes_m: PositiveVector
    """Bounding ellipsoid, aligned with the room."""
    position_m: Vector | None = None
    """Centre of a fixed obstacle."""
    mocap_body: str | int | None = None
    """Name or streaming id of a tracked obstacle."""
    offset_m: Vector = (0.0, 0.0, 0.0)
    """From a tracked body to the ellipsoid's centre, room frame: a person tracked by a helmet."""
    column: bool = False
    """Never pass above or below it. Set this for people."""
    starts_hidden: bool = False
    """Arm even if the cameras do not see it, as for a ball thrown in. Until seen, it is ignored."""

    @model_validator(mode="after")
    def _fixed_or_tracked(self) -> Self:
        if (self.position_m is None) == (self.mocap_body is None):
            raise ValueError("give exactly one of position_m (fixed) and mocap_body (tracked)")
        return self


def _named_apart(obstacles: tuple[ObstacleConfig, ...]) -> tuple[ObstacleConfig, ...]:
    first_with: dict[str, int] = {}
    for index, obstacle in enumerate(obstacles):
        if (first := first_with.setdefault(obstacle.name, index)) != index:
            raise ValueError(
                f"obstacles.{index}.name repeats {obstacle.name!r} of obstacles.{first}: "
                "give each obstacle its own name"
            )
    return obstacles


Obstacles: TypeAlias = Annotated[
    tuple[ObstacleConfig, ...], Field(max_length=MAX_OBSTACLES), AfterValidator(_named_apart)
]
