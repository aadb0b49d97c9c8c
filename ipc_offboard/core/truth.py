"""What really happens in the simulator."""

from dataclasses import dataclass, field

import numpy as np

from ipc_offboard.core.arrays import Array, Rows
from ipc_offboard.core.shapes import SHAPE


@dataclass(frozen=True, slots=True)
class Truth:
    """The simulator's own state, for listeners only. The pipeline never takes it."""

    t_s: float
    position_m: Array
    velocity_m_s: Array
    quaternion_wxyz: Array
    obstacle_names: tuple[str, ...]
    obstacle_positions_m: Array
    obstacle_semi_axes_m: Array  # of an ellipsoid, aligned with the room, that holds each
    # A `SHAPE` row for each. Without any, each obstacle is that ellipsoid.
    obstacle_shapes: Rows = field(default_factory=lambda: np.zeros(0, SHAPE))
