"""All that the control thread knows, and the slot in which the two threads meet."""

from typing import Generic, NamedTuple, TypeVar

from ipc_offboard.core.arrays import Rows
from ipc_offboard.core.estimates import VehicleEstimate
from ipc_offboard.core.outputs import Phase
from ipc_offboard.core.tracks import Tracks
from ipc_offboard.core.trajectory import Guidance
from ipc_offboard.core.user_code import Proposal

T = TypeVar("T")


class Progress(NamedTuple):
    """Time along the reference: it runs from `origin_s`, within `from_s` and `until_s`."""

    origin_s: float = 0.0
    from_s: float = 0.0
    until_s: float = 0.0

    def at(self, now_s: float) -> float:
        return min(max(now_s - self.origin_s, self.from_s), self.until_s)


class Snapshot(NamedTuple):
    number: int  # of inputs taken so far
    phase: Phase
    guidance: Guidance | None  # None: we do not steer, and nothing may be sent
    progress: Progress
    estimate: VehicleEstimate | None
    tracks: Tracks
    supervised_s: float  # when the supervisor last ran
    frame_s: float  # when the newest mocap frame arrived; NaN before the first
    proposal: Proposal | None = None  # while a user's controller has the vehicle
    unanswered_states: int = 0  # while we steer, since the control thread's last setpoint
    peers: Rows | None = None  # in a fleet, a `PEER` row for each track


class Slot(Generic[T]):
    """The latest immutable record. Assignment is atomic, so no reader or writer ever waits."""

    __slots__ = ("latest",)

    def __init__(self) -> None:
        self.latest: T | None = None

    def put(self, record: T) -> None:
        self.latest = record
