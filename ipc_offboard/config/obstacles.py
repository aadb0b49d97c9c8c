"""Obstacles, fixed or tracked."""

from typing import Self

from pydantic import model_validator

from ipc_offboard.config.section import PositiveVector, Section, Vector


class ObstacleConfig(Section):
    name: str
    """Shown in logs and reports."""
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

    @model_validator(mode="after")
    def _fixed_or_tracked(self) -> Self:
        if (self.position_m is None) == (self.mocap_body is None):
            raise ValueError("give exactly one of position_m (fixed) and mocap_body (tracked)")
        return self
