"""Obstacles as the controller sees them: where each is, and how it will move."""

import itertools
import math
from dataclasses import dataclass, field, replace

import numpy as np

from ipc_offboard.core.arrays import Array, Mask, Rows
from ipc_offboard.core.shapes import SHAPE

STANDING_M_S = 0.15  # a slower obstacle is a wall: to routes, forecasts and the checked stop

# All float64: the controller reads these rows from C.
TRACK = np.dtype(
    [
        ("position_m", "f8", 3),
        ("velocity_m_s", "f8", 3),
        ("acceleration_m_s2", "f8", 3),
        ("frequency_rad_s", "f8", 3),  # per axis, jerk = -frequency² * velocity
        ("semi_axes_m", "f8", 3),  # of an ellipsoid, aligned with the room, that holds it
        ("margin_m", "f8"),  # for the track's uncertainty, on top of the vehicle's margin
        ("margin_growth_m_s", "f8"),  # ... and its growth with look-ahead time
        ("is_column", "f8"),  # 1: never to be passed above or below
        ("unseen_s", "f8"),  # since the last measurement; 0 for a fixed obstacle
    ]
)


@dataclass(frozen=True, slots=True)
class Tracks:
    """Every obstacle at `t_s`, one `TRACK` row each.

    One family of motions covers all cases: zero acceleration is constant velocity, zero frequency
    a throw, and both together a swing or a circle.

    `shapes` has a `SHAPE` row for each. Without that, each is its bounding ellipsoid, and may move.
    `spins_rad_s` has each one's steady turning, about the room's axes. Without that, none turns.
    """

    t_s: float
    names: tuple[str, ...]
    rows: Rows
    shapes: Rows = field(default_factory=lambda: np.zeros(0, SHAPE))
    spins_rad_s: Array = field(default_factory=lambda: np.zeros(0))

    def all_shapes(self) -> Rows:
        """A row for each obstacle, also where a user's predictor has given none."""
        is_whole = len(self.shapes) == len(self.rows) and self.shapes.dtype == SHAPE
        return self.shapes if is_whole else np.zeros(len(self.rows), SHAPE)

    @property
    def are_people(self) -> Mask:
        shapes = self.all_shapes()
        return np.asarray(self.rows["is_column"] > shapes["is_drone"] + shapes["is_thing"])

    @property
    def are_standing(self) -> Mask:
        velocities_m_s = self.rows["velocity_m_s"].tolist()
        return np.array([math.hypot(*each) < STANDING_M_S for each in velocities_m_s], bool)

    @property
    def has_spins(self) -> bool:
        return self.spins_rad_s.shape == (len(self.rows), 3)

    def only(self, chosen: Mask) -> "Tracks":
        names = tuple(itertools.compress(self.names, chosen))
        spins_rad_s = self.spins_rad_s[chosen] if self.has_spins else self.spins_rad_s
        rows, shapes = self.rows[chosen], self.all_shapes()[chosen]
        return replace(self, names=names, rows=rows, shapes=shapes, spins_rad_s=spins_rad_s)

    def positions_m(self, t_s: Array) -> Array:
        """Predicted centres, shaped (obstacle, time, 3)."""
        ahead_s = (t_s - self.t_s)[None, :, None]
        half_turns = self.rows["frequency_rad_s"][:, None] * ahead_s / np.pi
        return np.asarray(
            self.rows["position_m"][:, None]
            + self.rows["velocity_m_s"][:, None] * ahead_s * np.sinc(half_turns)
            + self.rows["acceleration_m_s2"][:, None] * (ahead_s * np.sinc(half_turns / 2)) ** 2 / 2
        )


NO_TRACKS = Tracks(0.0, (), np.zeros(0, TRACK))
