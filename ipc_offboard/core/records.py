"""The stream of records that a flight consists of."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

from ipc_offboard.core import inputs, outputs, peers, user_code
from ipc_offboard.core.tracks import Tracks
from ipc_offboard.core.truth import Truth

# A tick comes back as an input, so the order of inputs alone decides everything that follows.
Input: TypeAlias = (
    inputs.MocapFrame
    | inputs.VehicleState
    | inputs.AutopilotStatus
    | inputs.AutopilotThrottle
    | inputs.ObstacleSighting
    | inputs.OperatorRequest
    | inputs.Trouble
    | inputs.Clock
    | outputs.Tick
    | peers.PeerReport
    | user_code.ScriptGuidance
    | user_code.ScriptRequest
    | user_code.Proposal
    | user_code.ScriptEnd
    | user_code.Forecast
    | user_code.Logged
)
Output: TypeAlias = (
    outputs.VisionPose
    | outputs.AutopilotRequest
    | outputs.OperatorReply
    | outputs.PhaseChange
    | outputs.Event
    | outputs.Ending
    | peers.OwnReport
    | Tracks  # while the vehicle is armed and no tick carries them
)
Record: TypeAlias = Input | Output | Truth


class Addressed(NamedTuple):
    """A record from one vehicle of a fleet, or for it."""

    name: str
    record: Any


# Called with every record, in order, on the driver's thread. It must return at once.
Listener: TypeAlias = Callable[[Record], None]
