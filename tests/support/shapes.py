"""A made-up tick that has one obstacle of each shape."""

import math
from dataclasses import replace

import numpy as np

from ipc_offboard.core import quaternion
from ipc_offboard.core.shapes import SHAPE, ShapeKind
from tests.support.made_up_flight import tick

ON_ITS_SIDE = quaternion.from_rpy(math.pi / 2, 0, 0)  # its own z lies along the room's y
SHAPES = np.array(
    [
        (ShapeKind.ELLIPSOID, (0.1, 0.2, 0.3), ON_ITS_SIDE, 1, 0, 1),
        (ShapeKind.BOX, (0.1, 0.2, 0.3), ON_ITS_SIDE, 1, 0, 1),
        (ShapeKind.CYLINDER, (0.1, 0.1, 0.3), ON_ITS_SIDE, 1, 0, 1),
        (ShapeKind.RING, (0.4, 0.4, 0.03), ON_ITS_SIDE, 1, 0, 1),
    ],
    SHAPE,
)


def with_each_shape(t_s, position_m, **changes):
    obstacles = [(f"shape {at}", (at - 1.5, -2.0, 1.0)) for at in range(len(SHAPES))]
    made = tick(t_s, position_m, obstacles=obstacles, **changes)
    return replace(made, tracks=replace(made.tracks, shapes=SHAPES))
