"""Every mocap body, obstacle or not, as it was last seen."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ipc_offboard.core.arrays import Array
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
    velocity_m_s: Array


class Bodies:
    def __init__(self) -> None:
        self._streamed: dict[str, None] = {}  # whether ever tracked or not
        self._seen: dict[str, _Seen] = {}

    def take(self, frame: MocapFrame) -> None:
        self._streamed.update(dict.fromkeys(frame.names))
        is_sound = frame.tracked & np.isfinite(frame.positions_m).all(axis=1)
        for row in np.flatnonzero(is_sound).tolist():
            name = frame.names[row]
            self._seen[name] = _Seen(frame, row, _velocity_m_s(self._seen.get(name), frame, row))

    def get(self, name: str, now_s: float) -> Body:
        if name not in self._streamed:
            raise UserError(unknown_body(name, self._streamed))
        if name not in self._seen:
            raise UserError(f"the cameras have not seen body {name!r} yet")
        frame, row, velocity_m_s = self._seen[name]
        unseen_s = max(now_s - frame.t_s, 0.0)
        tracked = unseen_s < _LOST_S
        position_m, attitude = frame.positions_m[row].copy(), frame.quaternions_wxyz[row].copy()
        return Body(name, position_m, velocity_m_s * tracked, attitude, tracked, unseen_s)


def unknown_body(name: str, known: Iterable[str]) -> str:
    return f"mocap has no body {name!r}; it has {', '.join(map(repr, known)) or 'none'}"


def _velocity_m_s(before: _Seen | None, frame: MocapFrame, row: int) -> Array:
    gap_s = frame.source_s - before.frame.source_s if before else math.inf
    if before is None or not 0 < gap_s < _LOST_S:
        return np.zeros(3)
    measured_m_s = (frame.positions_m[row] - before.frame.positions_m[before.row]) / gap_s
    if math.hypot(*measured_m_s.tolist()) > _FASTEST_M_S:
        return np.zeros(3)
    blend = gap_s / (gap_s + _SMOOTHING_S)
    return np.asarray(before.velocity_m_s + blend * (measured_m_s - before.velocity_m_s))
