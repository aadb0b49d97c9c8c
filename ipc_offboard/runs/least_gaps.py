"""How near the vehicle came to anything, and what it touched, from arming to disarming."""

import math
from typing import NamedTuple

from ipc_offboard.config.root import Config
from ipc_offboard.core.contact.gaps import FLOOR, Clearance, Gap, room_gap
from ipc_offboard.core.contact.solids import Point
from ipc_offboard.runs.best_known_state import BestKnownState

_TOUCHING_M = 1e-9
_MOST_CONTACTS = 50
_SAME_CONTACT_S = 0.5  # noise about a gap of 0 is one contact


class Approach(NamedTuple):
    gap_m: float
    name: str  # as in `Gap`
    t_s: float
    position_m: Point  # the vehicle's


class LeastGaps:
    """Measures the poses that `known` has, whenever it is asked to."""

    def __init__(self, config: Config, known: BestKnownState) -> None:
        self._room, self._known = config.room, known
        self.obstacle: Approach | None = None
        self.room: Approach | None = None
        self.contacts: list[Approach] = []  # each at its beginning
        self.nearest: Clearance | None = None
        self.distance_m = math.inf
        self.room_gap_m = math.nan  # as last measured
        self.measurements = 0
        self._touched_s = -math.inf

    @property
    def overall(self) -> Approach | None:
        return min(filter(None, (self.obstacle, self.room)), default=None)

    def measure(self, *, with_floor: bool, in_mission: bool) -> None:
        """The paper's distance and separation are the mission's, or those of a contact."""
        self.measurements += 1
        room = self._measure_room(with_floor)
        # However gently it meets the floor, that is no landing. A real room may end well above it.
        if room and room.gap_m <= 0 and self._known.truth:
            self._note_contact(room)
        obstacle = self._measure_obstacles()
        touches = obstacle is not None and obstacle.gap_m <= 0
        if obstacle and touches:
            self._note_contact(obstacle)
        if (in_mission or touches) and (nearest := self._known.nearest):
            self.distance_m = min(self.distance_m, nearest.distance_m)
            if nearest.separation < (self.nearest.separation if self.nearest else math.inf):
                self.nearest = nearest

    def note_collision(self) -> None:
        """The simulator has found one, which may be a hard landing or a hit on a parked vehicle."""
        if self._known.poses is None or self._touched_s == self._known.poses.t_s:
            return
        gap = self._known.obstacle_gap(_TOUCHING_M)
        self.measure(with_floor=gap is None, in_mission=False)
        if self._touched_s != self._known.poses.t_s:  # the plant stops a fall just above the floor
            self._note_contact(self._approach(Gap(self.room_gap_m, FLOOR, (0.0, 0.0, -1.0))))

    def _measure_room(self, with_floor: bool) -> Approach | None:
        """None unless it is a contact or the least so far."""
        assert self._known.poses
        vehicle = self._known.poses.vehicle
        gap = room_gap(vehicle, self._room.min_m, self._room.max_m, with_floor=with_floor)
        self.room_gap_m = gap.gap_m
        if not -math.inf < gap.gap_m < _to_beat_m(self.room):
            return None
        approach = self._approach(gap)
        self.room = min(approach, self.room or approach)
        return approach

    def _measure_obstacles(self) -> Approach | None:
        """Likewise."""
        if not (gap := self._known.obstacle_gap(_to_beat_m(self.obstacle))):
            return None
        approach = self._approach(gap)
        self.obstacle = min(approach, self.obstacle or approach)
        return approach

    def _approach(self, gap: Gap) -> Approach:
        assert self._known.poses
        poses = self._known.poses
        return Approach(gap.gap_m, gap.name, poses.t_s, poses.vehicle.centre_m)

    def _note_contact(self, contact: Approach) -> None:
        is_new = contact.t_s - self._touched_s > _SAME_CONTACT_S
        self._touched_s = contact.t_s
        if is_new and len(self.contacts) < _MOST_CONTACTS:
            self.contacts.append(contact)


def _to_beat_m(least: Approach | None) -> float:
    return max(least.gap_m, _TOUCHING_M) if least else math.inf
