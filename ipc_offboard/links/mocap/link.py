"""The interface that a mocap system fills, for flights, checks, recording and dry runs."""

import math
from collections.abc import Callable, Iterable
from typing import Protocol

import numpy as np

from ipc_offboard.config.mocap import MocapConfig
from ipc_offboard.core.arrays import Array, Floats
from ipc_offboard.core.errors import UserError
from ipc_offboard.core.frames import pose_from_y_up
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


def in_room(
    config: MocapConfig, names: tuple[str, ...], poses: Iterable[Floats]
) -> tuple[Array, Array]:
    """Positions and attitudes from rows of x, y, z, qw, qx, qy, qz in the server's axes."""
    places: list[float] = []
    turns: list[float] = []
    for x, y, z, qw, qx, qy, qz in map(pose_from_y_up, poses) if config.up_axis == "y" else poses:
        norm = math.hypot(qw, qx, qy, qz)
        places += x, y, z
        turns += qw / norm, qx / norm, qy / norm, qz / norm
    positions_m = np.array(places, float).reshape(-1, 3)
    attitudes = np.array(turns, float).reshape(-1, 4)
    config.apply_body_offset(names, positions_m, attitudes)
    return positions_m, attitudes
