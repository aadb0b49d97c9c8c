"""What a map is made of."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ipc_offboard.core.arrays import Array, Mask


@dataclass(frozen=True, eq=False)
class Surfaces:
    """The points of a cloud, or the triangles of a mesh. Neither has an inside."""

    corners_m: Array  # shaped (piece, corner, 3), with one corner for a point or three
    notes: tuple[str, ...] = ()  # what was left out, and why
    derived: dict[object, Any] = field(default_factory=dict)  # what takes long to make of it

    def __len__(self) -> int:
        return len(self.corners_m)

    @property
    def is_cloud(self) -> bool:
        return bool(self.corners_m.shape[1] == 1)

    @property
    def noun(self) -> str:
        return "points" if self.is_cloud else "triangles"

    @property
    def bounds_m(self) -> Array:
        """The lowest corner and the highest."""
        axes_m = self.corners_m.reshape(-1, 3).T if len(self) else np.zeros((3, 1))
        return np.array([[axis.min() for axis in axes_m], [axis.max() for axis in axes_m]])

    def without(self, dropped: Mask, why: str) -> "Surfaces":
        if not (count := int(dropped.sum())):
            return self
        note = f"{count:,} {self.noun.removesuffix('s' * (count == 1))} left out: {why}"
        return Surfaces(self.corners_m[~dropped], (*self.notes, note))

    def samples_m(self, count: int) -> Array:
        """At most so many points of a cloud, or so many spread over a mesh by area. Repeatable."""
        random, corners_m = np.random.default_rng(0), self.corners_m
        if self.is_cloud or not len(self):
            return corners_m[random.random(len(self)) * len(self) < count, 0]
        areas = np.cumsum(np.linalg.norm(self.normals_m2(), axis=1) + 1e-12)
        chosen = areas.searchsorted(random.random(count) * areas[-1])
        return np.asarray(
            (random.dirichlet((1, 1, 1), count)[..., None] * corners_m[chosen]).sum(1)
        )

    def normals_m2(self) -> Array:
        """Of a mesh: each triangle's normal, as long as its area."""
        first, second, third = self.corners_m.transpose(1, 0, 2)
        return np.asarray(np.cross(second - first, third - first) / 2)
