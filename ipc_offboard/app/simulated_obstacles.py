"""Obstacles for a simulated vehicle that has no mocap."""

from collections.abc import Callable
from typing import Protocol

from ipc_offboard.core.inputs import MocapFrame
from ipc_offboard.core.outputs import Phase, PhaseChange
from ipc_offboard.core.records import Record
from ipc_offboard.links import clock

_FRAME_PERIOD_S = 1 / 120
_LONG_BEFORE_S = -1e9


class FrameSource(Protocol):
    def frame(self, t_s: float, scene_s: float, periodic_s: float | None = None) -> MocapFrame:
        """`scene_s` is 0 at the mission's start; motions with no beginning follow `periodic_s`."""


class SimulatedObstacles:
    """Also a listener, to learn when the mission starts."""

    def __init__(self, source: FrameSource) -> None:
        self._source = source
        self._mission_start_s: float | None = None

    def __call__(self, record: Record) -> None:
        is_start = isinstance(record, PhaseChange) and record.phase is Phase.MISSION
        if is_start and self._mission_start_s is None:
            self._mission_start_s = record.t_s

    async def stream(self, on_frame: Callable[[MocapFrame], None]) -> None:
        first_s = clock.now_s()
        while True:
            now_s, start_s = clock.now_s(), self._mission_start_s
            scene_s = _LONG_BEFORE_S if start_s is None else now_s - start_s
            on_frame(self._source.frame(now_s, scene_s, now_s - first_s))
            await clock.sleep(_FRAME_PERIOD_S - (clock.now_s() - first_s) % _FRAME_PERIOD_S)
