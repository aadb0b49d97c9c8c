"""Obstacles as the controller sees them: where each is, and how it will move."""

from dataclasses import dataclass

import numpy as np

from ipc_offboard.core.arrays import Array, Rows

# All float64: the controller reads these rows from C.
TRACK = np.dtype(
    [
        ("position_m", "f8", 3),
        ("velocity_m_s", "f8", 3),
        ("acceleration_m_s2", "f8", 3),
        ("frequency_rad_s", "f8", 3),  # per axis, jerk = -frequency² * velocity
        ("semi_axes_m", "f8", 3),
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
    """

    t_s: float
    names: tuple[str, ...]
    rows: Rows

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
