"""Turns the obstacles that have a `shape` with their mocap bodies."""

from collections.abc import Sequence

import numpy as np

from ipc_offboard.config.obstacles import ObstacleConfig
from ipc_offboard.core import quaternion
from ipc_offboard.core.arrays import Array, Rows
from ipc_offboard.core.shapes import SHAPE, ShapeKind, bounding_semi_axes_m


class Attitudes:
    """The last attitude of each body that carries a shape. Until one is told, it is level."""

    def __init__(self, obstacles: Sequence[ObstacleConfig]) -> None:
        self.turning = [each for each in obstacles if each.shape and each.mocap_body is not None]
        self._latest = {str(each.mocap_body): quaternion.identity() for each in self.turning}

    def observe(self, names: Sequence[str], quaternions_wxyz: Array) -> None:
        if self.turning:
            for name, attitude in zip(names, quaternions_wxyz, strict=True):
                if name in self._latest and 0.5 < (norm := np.linalg.norm(attitude)) < 2:
                    self._latest[name] = attitude / norm

    def offset_m(self, obstacle: ObstacleConfig) -> Array:
        """From the body's pivot to the obstacle's centre, in the room frame."""
        rotation = quaternion.rotation_matrix(self._of_body(obstacle))
        return np.asarray(rotation @ obstacle.offset_m)

    def shape(self, obstacle: ObstacleConfig) -> tuple[Rows, Array]:
        """One `SHAPE` row, and the semi-axes of the aligned ellipsoid that holds it."""
        attitude = quaternion.multiply(self._of_body(obstacle), obstacle.quaternion_wxyz)
        kind, half_size_m = obstacle.shape_kind, np.array(obstacle.half_size_m)
        is_fixed = obstacle.position_m is not None
        row = np.array([(kind, half_size_m, attitude, is_fixed, obstacle.drone)], SHAPE)
        if kind is ShapeKind.ALIGNED_ELLIPSOID:
            return row, half_size_m
        return row, bounding_semi_axes_m(kind, half_size_m, attitude)

    def _of_body(self, obstacle: ObstacleConfig) -> Array:
        turns = obstacle.shape and obstacle.mocap_body is not None
        return self._latest[str(obstacle.mocap_body)] if turns else quaternion.identity()
