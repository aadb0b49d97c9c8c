"""What the vehicles of a fleet tell each other. A peer is another vehicle of the same fleet."""

from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from ipc_offboard.core.arrays import Array

ROUTE_POINTS, ROUTE_STEP_S = 12, 0.25
_PEERS_FAULT = "Vehicle '"


class Standing(StrEnum):
    """How far a vehicle has come. It only ever moves down this list, whose order is on the wire."""

    WAITING = "waiting"  # it has passed its checks, and is on the floor or taking off
    HOVERING = "hovering"  # its body has risen with it, and the controller flies
    READY = "ready"  # at the mission's start, or in the mission
    DONE = "done"  # nobody need wait for it
    ENDED = "ended"  # no more reports will come
    FAILED = "failed"

    @property
    def rank(self) -> int:
        return _RANKS[self]


_RANKS = {standing: rank for rank, standing in enumerate(Standing)}


@dataclass(frozen=True, slots=True)
class PeerReport:
    """From another vehicle, about ten times a second. Its times are on the receiver's clock."""

    t_s: float
    name: str
    sent_s: float
    standing: Standing
    gives_way: bool  # its checked stop is in force, or it stands disarmed
    start_s: float  # the earliest that it can start the mission; NaN until it is `READY`
    route_m: Array  # where it means to be, every `ROUTE_STEP_S` from `sent_s`; or empty


@dataclass(frozen=True, slots=True)
class OwnReport:
    """For the driver to deliver to every peer."""

    t_s: float
    report: PeerReport


def peers_fault(name: str, what: str) -> str:
    """The reason of a vehicle that stops only because another one has."""
    return f"{_PEERS_FAULT}{name}' {what}"


def is_peers_fault(reason: str) -> bool:
    return reason.startswith(_PEERS_FAULT)


# All float64: the controller reads these rows from C. There is one for each track.
PEER = np.dtype(
    [
        ("is_peer", "f8"),
        ("gives_way", "f8"),
        ("has_route", "f8"),
        ("sent_s", "f8"),
        ("route_m", "f8", 3 * ROUTE_POINTS),
    ]
)
