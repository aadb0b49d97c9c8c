"""References."""

from typing import Literal, TypeAlias

from ipc_offboard.config.section import Positive, Section, Vector


class HoverReference(Section):
    kind: Literal["hover"] = "hover"
    position_m: Vector = (0.0, 0.0, 1.3)
    """Where to hover."""
    duration_s: Positive = 10.0
    """For how long."""


ReferenceConfig: TypeAlias = HoverReference
