"""Obstacles as the config and sightings describe them, in the records that C reads."""

from typing import Any, NamedTuple

import numpy as np

from ipc_offboard.config.obstacles import ObstacleConfig
from ipc_offboard.core import quaternion
from ipc_offboard.core.arrays import Rows
from ipc_offboard.core.shapes import SHAPE, ShapeKind, bounding_semi_axes_m
from ipc_offboard.core.tracks import TRACK
from ipc_offboard.estimation.library import SETUP, load_library


class Source(NamedTuple):
    noise_m: float
    hidden_after_s: float
    restart_after_s: float


def describe(obstacle: ObstacleConfig) -> tuple[Rows, Rows]:
    """One `TRACK` row at rest and one `SHAPE` row, with its mocap body level if it has one."""
    kind, half_size_m = obstacle.shape_kind, np.array(obstacle.half_size_m)
    attitude, is_fixed = np.array(obstacle.quaternion_wxyz), obstacle.position_m is not None
    track = np.zeros(1, TRACK)
    track["is_column"] = obstacle.is_column
    track["semi_axes_m"] = half_size_m
    if kind is not ShapeKind.ALIGNED_ELLIPSOID:
        track["semi_axes_m"] = bounding_semi_axes_m(kind, half_size_m, attitude)
    if obstacle.position_m is not None:
        track["position_m"] = np.add(obstacle.position_m, obstacle.offset_m)
    roles = obstacle.role == "drone", obstacle.role == "thing"
    return track, np.array([(kind, half_size_m, attitude, is_fixed, *roles)], SHAPE)


class Body:
    """The memory of one moving obstacle's filter."""

    def __init__(self, source: Source, *, is_constant_velocity: bool) -> None:
        self._memory = np.zeros(load_library().tracker_body_size() // 8)
        self._point()
        self.setup["is_constant_velocity"] = is_constant_velocity
        for name, value in source._asdict().items():
            self.setup[name] = value

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A copy has its memory elsewhere."""
        self._memory = state["_memory"].copy()
        self._point()

    def _point(self) -> None:
        self.address: int = self._memory.ctypes.data
        self.setup = self._memory[: SETUP.itemsize // 8].view(SETUP)

    def carry(self, obstacle: ObstacleConfig) -> None:
        (track, shape), setup = describe(obstacle), self.setup
        setup["is_column"], setup["is_person"] = track["is_column"], obstacle.role == "person"
        setup["offset_m"] = obstacle.offset_m
        if obstacle.shape:
            setup["turns"], setup["shape"] = True, shape
            setup["bounding_semi_axes_m"] = bounding_semi_axes_m(
                obstacle.shape_kind, np.array(obstacle.half_size_m), quaternion.identity()
            )
