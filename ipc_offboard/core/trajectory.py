"""A reference, sampled finely enough to be interpolated linearly."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from ipc_offboard.core.arrays import Array, Rows

# All float64: the controller reads these rows from C.
SAMPLE = np.dtype(
    [
        ("position_m", "f8", 3),
        ("velocity_m_s", "f8", 3),
        ("acceleration_m_s2", "f8", 3),
        ("jerk_m_s3", "f8", 3),
        ("yaw_rad", "f8"),  # unwrapped
        ("yaw_rate_rad_s", "f8"),
    ]
)
_WITH_ATTRIBUTES = np.dtype((np.record, SAMPLE))


@dataclass(frozen=True, slots=True)
class Trajectory:
    """`SAMPLE` rows every `step_s` from time 0. Outside that span it rests at its nearer end."""

    step_s: float
    rows: Rows

    @property
    def duration_s(self) -> float:
        return self.step_s * (len(self.rows) - 1)

    def at(self, t_s: float) -> np.record:
        """One `SAMPLE`. Both `.position_m` and `["position_m"]` read a field."""
        table = self.rows.view(np.float64).reshape(len(self.rows), -1)
        place = t_s / self.step_s
        if 0 <= place < len(table) - 1:
            index = int(place)
            blend = table[index] + (place - index) * (table[index + 1] - table[index])
            sample: np.record = blend.view(_WITH_ATTRIBUTES)[0]
            return sample
        end = self.rows[0 if place < 0 else -1]
        rest: np.record = np.zeros(1, _WITH_ATTRIBUTES)[0]
        rest["position_m"], rest["yaw_rad"] = end["position_m"], end["yaw_rad"]
        return rest


class Steering(IntEnum):
    """Which law flies a guidance."""

    NMPC = 0
    CHECKED_NMPC = 1  # behind the checked stop, also where the method leaves that off
    BRAKING = 2  # the checked stop alone, which needs no solver and heeds no trajectory
    NEAR_FLOOR = 3  # the stop's feedback law, below where the NMPC may go
    IDLING = 4


@dataclass(frozen=True, slots=True)
class Guidance:
    """What to follow: `trajectory`, whose time 0 falls at `origin_s` on the flight's clock."""

    trajectory: Trajectory
    origin_s: float
    steering: Steering = Steering.NMPC
    judged_by: "Guidance | None" = None  # of a route: the guidance that it leads back to

    @property
    def end_s(self) -> float:
        return self.origin_s + self.trajectory.duration_s

    def at(self, t_s: float) -> np.record:
        """One `SAMPLE`, at a time of the flight's clock."""
        return self.trajectory.at(t_s - self.origin_s)

    def position_m(self, t_s: float) -> Array:
        return np.array(self.at(t_s)["position_m"])
