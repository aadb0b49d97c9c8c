"""What the lab asks of a mocap server, and what all of them share."""

from collections.abc import Callable
from typing import Protocol

from ipc_offboard.config.mocap import MocapConfig
from ipc_offboard.core import frames
from ipc_offboard.core.arrays import Array
from ipc_offboard.core.errors import UserError
from ipc_offboard.core.inputs import MocapFrame
from ipc_offboard.sim.faults import OF_MOCAP, Fault
from ipc_offboard.sim.lab.loopback import LOOPBACK, loopback_address
from ipc_offboard.sim.rigid_body import with_own_pivot

_MAX_BODIES = 500  # that fit one datagram in every version of NatNet


class MocapServer(Protocol):
    """The vehicle is the first body. Times are on `time.monotonic()`."""

    description: str
    impossible_faults: tuple[Fault, ...]

    @property
    def readers(self) -> dict[int, Callable[[], None]]:
        """What to call when each file descriptor can be read."""

    def stream(self, frame: MocapFrame, exposure_s: float, paused_s: float) -> None:
        """`paused_s` is how long the room has stood still, which the server's clock has not."""


class NoServer:
    """For `mocap.protocol: gazebo`, where the flight reads the poses from Gazebo itself."""

    description = "Gazebo's own poses"
    impossible_faults = OF_MOCAP

    def __init__(self, *_: object) -> None:
        self.readers: dict[int, Callable[[], None]] = {}

    def stream(self, frame: MocapFrame, exposure_s: float, paused_s: float) -> None:
        """The lab's cameras go unheard."""


def served_host(mocap: MocapConfig, names: tuple[str, ...]) -> str:
    host = loopback_address(mocap.server)
    if host is None:
        raise UserError(
            f"the lab serves this computer only, but mocap.server is {mocap.server!r}: "
            f"give both lab and fly --set mocap.server={LOOPBACK}"
        )
    if len(names) > _MAX_BODIES:
        raise UserError(f"the lab streams at most {_MAX_BODIES} bodies: remove some")
    return host


def as_the_cameras_see(frame: MocapFrame, mocap: MocapConfig) -> tuple[Array, Array]:
    """With the first vehicle's own pivot, and the server's up axis."""
    frame = with_own_pivot(mocap, frame)
    positions_m, attitudes = frame.positions_m.copy(), frame.quaternions_wxyz.copy()
    if mocap.up_axis == "y":
        return frames.y_up_from_enu(positions_m), frames.attitude_y_up_from_enu(attitudes)
    return positions_m, attitudes
