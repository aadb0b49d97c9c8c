"""The last second of what the links have said, for the preflight checks to judge."""

from collections import deque
from collections.abc import Collection, Sequence
from itertools import pairwise

from ipc_offboard.core.arrays import Array
from ipc_offboard.core.inputs import AutopilotStatus, MocapFrame, VehicleState
from ipc_offboard.core.outputs import VisionPose
from ipc_offboard.core.records import Record

WINDOW_S = 1.0
MAX_GAP_S = 0.1
_MOST_RECORDS = 2000


class Window:
    """A listener. Whatever is older than the window counts as never said."""

    def __init__(self) -> None:
        self.frames: deque[MocapFrame] = deque(maxlen=_MOST_RECORDS)
        self.poses: deque[VisionPose] = deque(maxlen=_MOST_RECORDS)
        self.states: deque[VehicleState] = deque(maxlen=_MOST_RECORDS)
        self.status: AutopilotStatus | None = None

    def __call__(self, record: Record) -> None:
        match record:
            case MocapFrame():
                self.frames.append(record)
            case VisionPose():
                self.poses.append(record)
            case VehicleState():
                self.states.append(record)
            case AutopilotStatus():
                self.status = record

    def positions_m(self, names: Collection[str]) -> dict[str, Array]:
        """Of those that the newest frame tracks."""
        frame = self.frames[-1]
        bodies = zip(frame.names, frame.positions_m, frame.tracked, strict=True)
        return {name: at_m for name, at_m, tracked in bodies if tracked and name in names}

    def forget_before(self, now_s: float) -> None:
        for records in (self.frames, self.poses, self.states):
            while records and records[0].t_s < now_s - WINDOW_S:
                records.popleft()
        if self.status and self.status.t_s < now_s - 2 * WINDOW_S:  # it may come at just 1 Hz
            self.status = None


def rate_and_gap(records: Sequence[Record], now_s: float) -> tuple[float, float]:
    """One stream's rate in Hz, and its longest gap in seconds, over the window."""
    edges_s = [now_s - WINDOW_S, *(record.t_s for record in records), now_s]
    return len(records) / WINDOW_S, max(later - earlier for earlier, later in pairwise(edges_s))
