"""Turns a script's targets, however often they are set, into trajectories at a steady rate."""

import math

from ipc_offboard.scripting import moves
from ipc_offboard.scripting.flight_link import FlightLink

_SPACING_S = 0.035
_LEAD_M = 0.15  # a velocity's trajectory may get this far ahead of a vehicle that is held back
_RENEWAL_S = 1.0  # of a trajectory that stops short of a far target


class TargetFollower:
    def __init__(self, link: FlightLink) -> None:
        self.target: moves.Target | None = None
        self._link = link
        self._guided_to: moves.Target | None = None  # by the trajectory that the vehicle follows
        self._sent_s = self._ends_s = -math.inf

    def forget(self) -> None:
        self.target = self._guided_to = None

    def guide_if_due(self) -> None:
        link, target = self._link, self.target
        if target is None or link.now_s < self._due_s():
            return
        if self._guided_to is None:
            start = link.present_sample()
        elif target.position_m is None and self._guided_to.velocity_m_s.any():
            start = link.present_sample(_LEAD_M)
        else:
            start = link.present_sample(math.inf)
        self._ends_s = link.guide(moves.toward_target(start, link.now_s, target, link.config))
        self._sent_s, self._guided_to = link.now_s, target

    def _due_s(self) -> float:
        if self.target is not self._guided_to:
            return self._sent_s + _SPACING_S
        if self.target and self.target.position_m is None:
            lapses_s = self.target.t_s + moves.VELOCITY_LASTS_S
            if self._sent_s < lapses_s and self.target.velocity_m_s.any():
                return lapses_s  # so that it stops where the vehicle then is
        is_cut_short = self._ends_s - self._sent_s >= moves.PURSUIT_S
        return self._sent_s + _RENEWAL_S if is_cut_short else math.inf
