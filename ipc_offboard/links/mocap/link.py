"""The interface that a mocap system fills, for flights, checks, recording and dry runs."""

from collections.abc import Callable
from typing import Protocol

from ipc_offboard.config.mocap import MocapConfig
from ipc_offboard.core.arrays import Array
from ipc_offboard.core.errors import UserError
from ipc_offboard.core.frames import attitude_enu_from_y_up, enu_from_y_up
from ipc_offboard.core.inputs import MocapFrame
from ipc_offboard.links.mocap.counters import Counters


class NoMocapServer(UserError):  # noqa: N818
    """Nobody answered the handshake."""


class MocapLink(Protocol):
    """Passes on numbered frames in the room frame, and connects again by itself."""

    counters: Counters
    warnings: list[str]

    @property
    def server(self) -> object:
        """Its `str` names the server for people."""

    @property
    def body_names(self) -> tuple[str, ...]:
        """The server's rigid bodies as frames name them, duplicates included."""

    async def open(
        self,
        on_frame: Callable[[MocapFrame], None],
        *,
        timeout_s: float = 1.5,
        keep_backlog: bool = False,
    ) -> None:
        """Of frames that queued up only the newest is passed on, unless `keep_backlog`."""

    def close(self) -> None: ...


def in_room(config: MocapConfig, names: tuple[str, ...], poses: Array) -> tuple[Array, Array]:
    """Positions and attitudes from rows of x, y, z, qw, qx, qy, qz in the server's axes."""
    positions_m = poses[:, :3].copy()
    attitudes = poses[:, 3:] / (poses[:, 3:] ** 2).sum(axis=1, keepdims=True) ** 0.5
    if config.up_axis == "y":
        positions_m, attitudes = enu_from_y_up(positions_m), attitude_enu_from_y_up(attitudes)
    config.apply_body_offset(names, positions_m, attitudes)
    return positions_m, attitudes
