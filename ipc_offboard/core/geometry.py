"""The gap between a level vehicle and an obstacle's real shape, for routes and landing spots.

The controller has its own in C, which also knows the tilt. The simulator's judge uses neither.
"""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ipc_offboard.core import quaternion
from ipc_offboard.core.arrays import Array
from ipc_offboard.core.shapes import ShapeKind, bounding_semi_axes_m
from ipc_offboard.core.tracks import Tracks

_RING_PIECES = 24
_ENDLESS_M = 1e6
_UPRIGHT_COSINE = 0.9999


@dataclass(frozen=True, slots=True)
class Solid:
    name: str
    centre_m: Array
    kind: ShapeKind
    half_size_m: Array
    quaternion_wxyz: Array

    def as_column(self) -> Self:
        """With no top or bottom."""
        is_upright = quaternion.rotation_matrix(self.quaternion_wxyz)[2, 2] > _UPRIGHT_COSINE
        if is_upright and self.kind in (ShapeKind.BOX, ShapeKind.CYLINDER):
            return replace(self, half_size_m=np.append(self.half_size_m[:2], _ENDLESS_M))
        axes_m = self.half_size_m
        if self.kind is not ShapeKind.ALIGNED_ELLIPSOID:
            axes_m = bounding_semi_axes_m(self.kind, axes_m, self.quaternion_wxyz)
        endless_m = np.append(axes_m[:2], _ENDLESS_M)
        return replace(self, kind=ShapeKind.ALIGNED_ELLIPSOID, half_size_m=endless_m)

    def gap_m(self, points_m: Array, semi_axes_m: Array) -> Array:
        """For a vehicle of these semi-axes at each point. It is negative where the two overlap."""
        offsets_m, half_m = points_m - self.centre_m, self.half_size_m
        if self.kind is ShapeKind.ALIGNED_ELLIPSOID:
            summed_m = half_m + semi_axes_m
            return np.asarray((separation(offsets_m, summed_m) - 1) * summed_m.min())
        rotation = quaternion.rotation_matrix(self.quaternion_wxyz)
        own_m = offsets_m @ rotation

        def gap_along(away: Array, depth_m: float = 0.0) -> Array:
            distance_m = np.linalg.norm(away, axis=-1)
            reach_m2 = np.linalg.norm(away @ rotation.T * semi_axes_m, axis=-1)
            reach_m = np.where(distance_m, reach_m2, semi_axes_m.min()) / np.where(
                distance_m, distance_m, 1
            )
            return np.asarray(distance_m - reach_m - depth_m)

        if self.kind is ShapeKind.BOX:
            return gap_along(own_m - own_m.clip(-half_m, half_m))
        if self.kind is ShapeKind.CYLINDER:
            radial_m = np.linalg.norm(own_m[..., :2], axis=-1, keepdims=True)
            nearest_m = own_m.clip(-half_m[2], half_m[2])
            nearest_m[..., :2] = own_m[..., :2] * half_m[0] / np.maximum(radial_m, half_m[0])
            return gap_along(own_m - nearest_m)
        if self.kind is ShapeKind.RING:
            first_rad = np.arctan2(own_m[..., 1], own_m[..., 0])
            gap_m = np.full_like(first_rad, np.inf)
            for piece in range(_RING_PIECES):
                angle_rad = first_rad + math.tau * piece / _RING_PIECES
                toward = np.stack([np.cos(angle_rad), np.sin(angle_rad), 0 * angle_rad], axis=-1)
                gap_m = np.minimum(gap_m, gap_along(own_m - half_m[0] * toward, half_m[2]))
            return gap_m
        normals = own_m / (half_m + semi_axes_m.mean()) ** 2 + [1e-9, 0, 0]
        normals /= np.linalg.norm(normals, axis=-1, keepdims=True)
        beyond_m = (normals * own_m).sum(axis=-1) - np.linalg.norm(normals * half_m, axis=-1)
        return np.asarray(beyond_m - np.linalg.norm(normals @ rotation.T * semi_axes_m, axis=-1))


def solids_of(tracks: Tracks) -> list[Solid]:
    """Each obstacle where it is now."""
    solids = []
    for name, row, shape in zip(tracks.names, tracks.rows, tracks.all_shapes(), strict=True):
        kind = ShapeKind(int(shape["kind"]))
        half_size_m = (
            row["semi_axes_m"] if kind is ShapeKind.ALIGNED_ELLIPSOID else shape["half_size_m"]
        )
        solid = Solid(name, row["position_m"], kind, half_size_m, shape["quaternion_wxyz"])
        solids.append(solid.as_column() if row["is_column"] else solid)
    return solids


def separation(offset_m: Array, summed_semi_axes_m: Array) -> Array:
    """Offset between centres in units of the summed semi-axes."""
    scaled = offset_m / summed_semi_axes_m
    return np.asarray(np.sqrt((scaled * scaled).sum(axis=-1)))
