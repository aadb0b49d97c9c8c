"""Every mocap body, obstacle or not, as it was last seen."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ipc_offboard.core.arrays import Array, Floats
from ipc_offboard.core.errors import UserError
from ipc_offboard.core.inputs import MocapFrame

_SMOOTHING_S = 0.08
_LOST_S = 0.1
_FASTEST_M_S = 30.0  # a step beyond this is a jump, not motion


@dataclass(frozen=True, slots=True)
class Body:
    """A rigid body's pivot. One that the cameras have lost stays where it was last seen."""

    name: str
    position_m: Array
    velocity_m_s: Array
    quaternion_wxyz: Array
    tracked: bool
    unseen_s: float


class _Seen(NamedTuple):
    frame: MocapFrame
    row: int
    position_m: Floats
    velocity_m_s: Floats


class Bodies:
    def __init__(self) -> None:
        self._streamed: dict[str, None] = {}  # whether ever tracked or not
        self._seen: dict[str, _Seen] = {}

    def take(self, frame: MocapFrame) -> None:
        self._streamed.update(dict.fromkeys(frame.names))
        rows = zip(frame.names, frame.tracked.tolist(), frame.positions_m.tolist(), strict=True)
        for row, (name, is_tracked, position_m) in enumerate(rows):
            if is_tracked and math.isfinite(sum(position_m)):
                velocity_m_s = _velocity_m_s(self._seen.get(name), frame.source_s, position_m)
                self._seen[name] = _Seen(frame, row, position_m, velocity_m_s)

    def get(self, name: str, now_s: float) -> Body:
        if name not in self._streamed:
            raise UserError(unknown_body(name, self._streamed))
        if name not in self._seen:
            raise UserError(f"the cameras have not seen body {name!r} yet")
        frame, row, position_m, velocity_m_s = self._seen[name]
        unseen_s = max(now_s - frame.t_s, 0.0)
        tracked = unseen_s < _LOST_S
        motion = np.array(position_m), np.array(velocity_m_s) * tracked
        return Body(name, *motion, frame.quaternions_wxyz[row].copy(), tracked, unseen_s)


def unknown_body(name: str, known: Iterable[str]) -> str:
    return f"mocap has no body {name!r}; it has {', '.join(map(repr, known)) or 'none'}"


def _velocity_m_s(before: _Seen | None, source_s: float, position_m: Floats) -> Floats:
    gap_s = source_s - before.frame.source_s if before else math.inf
    if before is None or not 0 < gap_s < _LOST_S:
        return 0.0, 0.0, 0.0
    if math.dist(position_m, before.position_m) > _FASTEST_M_S * gap_s:
        return 0.0, 0.0, 0.0
    blend = gap_s / (gap_s + _SMOOTHING_S)
    axes = zip(position_m, before.position_m, before.velocity_m_s, strict=True)
    return [was_m_s + blend * ((at_m - was_m) / gap_s - was_m_s) for at_m, was_m, was_m_s in axes]
