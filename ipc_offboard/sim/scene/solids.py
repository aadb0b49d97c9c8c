"""The obstacles that the vehicle can hit, placed on the bodies that carry them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ipc_offboard.config.obstacles import ObstacleConfig
from ipc_offboard.config.root import Config
from ipc_offboard.config.section import Vector
from ipc_offboard.core import quaternion
from ipc_offboard.core.arrays import Array, Rows
from ipc_offboard.core.shapes import SHAPE, bounding_semi_axes_m
from ipc_offboard.sim.scene.scripted import LEVEL, Body


class _Carried(NamedTuple):
    row: int
    body: int
    obstacle: ObstacleConfig


class Solids:
    def __init__(self, config: Config, bodies: tuple[str, ...]) -> None:
        obstacles = [
            each
            for each in with_unlisted(config, bodies)
            if not each.is_map and (each.mocap_body is None or str(each.mocap_body) in bodies)
        ]
        self._names = tuple(each.name for each in obstacles)
        self._carried = [
            _Carried(row, bodies.index(str(each.mocap_body)), each)
            for row, each in enumerate(obstacles)
            if each.mocap_body is not None
        ]
        self._centres_m = np.array(
            [np.add(each.position_m or 0.0, each.offset_m) for each in obstacles]
        ).reshape(-1, 3)
        self._semi_axes_m = np.array([each.half_size_m for each in obstacles]).reshape(-1, 3)
        has_shapes = any(each.shape for each in obstacles)
        self._shapes = np.zeros(len(obstacles) if has_shapes else 0, SHAPE)
        for row, each in enumerate(obstacles if has_shapes else ()):
            flags = each.mocap_body is None, each.role == "drone", each.role == "thing"
            self._shapes[row] = each.shape_kind, each.half_size_m, each.quaternion_wxyz, *flags
            if each.shape:
                self._semi_axes_m[row] = _bounds_m(each, each.quaternion_wxyz)

    def placed(self, bodies: Sequence[Body]) -> tuple[tuple[str, ...], Array, Array, Rows]:
        """Those that are in the room, as a `Truth` lists them."""
        centres_m, semi_axes_m, shapes = self._centres_m.copy(), self._semi_axes_m, self._shapes
        absent = []
        for row, index, obstacle in self._carried:
            body = bodies[index]
            if not body.present:
                absent.append(row)
                continue
            offset_m = obstacle.offset_m
            if obstacle.shape and body.quaternion_wxyz != LEVEL:
                turn = np.array(body.quaternion_wxyz)
                offset_m = (quaternion.rotation_matrix(turn) @ offset_m).tolist()
                attitude = quaternion.multiply(turn, obstacle.quaternion_wxyz)
                semi_axes_m, shapes = semi_axes_m.copy(), shapes.copy()
                shapes["quaternion_wxyz"][row] = attitude
                semi_axes_m[row] = _bounds_m(obstacle, attitude)
            (x, y, z), (dx, dy, dz) = body.position_m, offset_m
            centres_m[row] = x + dx, y + dy, z + dz
        if not absent:
            return self._names, centres_m, semi_axes_m, shapes
        kept = [row for row in range(len(centres_m)) if row not in absent]
        names = tuple(self._names[row] for row in kept)
        return names, centres_m[kept], semi_axes_m[kept], shapes[kept] if len(shapes) else shapes


def _bounds_m(obstacle: ObstacleConfig, quaternion_wxyz: Array) -> Array:
    """For the separation alone, which the flight states in the same terms."""
    half_size_m = np.array(obstacle.half_size_m)
    return bounding_semi_axes_m(obstacle.shape_kind, half_size_m, quaternion_wxyz)


def with_unlisted(config: Config, bodies: tuple[str, ...]) -> list[ObstacleConfig]:
    """The config's obstacles, and one for each other body to which it gives a size."""
    listed = {str(each.mocap_body) for each in config.obstacles if each.mocap_body is not None}
    sizes_m: dict[str, Vector] = {}
    if size_m := config.mocap.other_bodies_semi_axes_m:
        sizes_m = dict.fromkeys(bodies, size_m)
    sizes_m |= {name: each.semi_axes_m for name, each in config.sim.cameras.feed.bodies.items()}
    return list(config.obstacles) + [
        ObstacleConfig(name=body, mocap_body=body, semi_axes_m=size_m)
        for body, size_m in sizes_m.items()
        if body not in listed
    ]
