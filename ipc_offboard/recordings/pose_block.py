"""Many frames at once: recordings are read and judged in blocks, for speed."""

from dataclasses import dataclass, fields
from typing import Self

import numpy as np
from numpy.typing import NDArray

from ipc_offboard.core.arrays import Array, Mask

MAX_BODIES = 500
_POSES_PER_BLOCK = 5000
_MAX_FRAMES_PER_BLOCK = 250  # a live replay must not stall while the next is read


def frames_per_block(bodies: int) -> int:
    return min(_MAX_FRAMES_PER_BLOCK, max(_POSES_PER_BLOCK // max(bodies, 1), 1))


@dataclass(frozen=True, slots=True)
class PoseBlock:
    """The fields of consecutive `MocapFrame`s with the same bodies, stacked."""

    names: tuple[str, ...]
    t_s: Array
    numbers: NDArray[np.int64]
    source_s: Array
    latency_s: Array
    positions_m: Array  # frame, body, axis
    quaternions_wxyz: Array
    tracked: Mask

    def __len__(self) -> int:
        return len(self.t_s)

    def __getitem__(self, frames: slice) -> Self:
        return type(self)(self.names, *(getattr(self, name)[frames] for name in _ARRAYS))

    def followed_by(self, later: Self) -> Self:
        joined = (np.concatenate([getattr(self, name), getattr(later, name)]) for name in _ARRAYS)
        return type(self)(self.names, *joined)


_ARRAYS = [field.name for field in fields(PoseBlock)][1:]
