"""trace.csv: a row a tick. It holds no wall-clock timings, so a seed always gives the same file."""

import math
from collections import deque
from collections.abc import Iterator

from ipc_offboard.core.outputs import Tick
from ipc_offboard.runs.best_known_state import BestKnownState

# Columns are only ever added, at the end.
NUMBER_COLUMNS = (
    *("x_m", "y_m", "z_m", "thrust_n"),
    *("reference_x_m", "reference_y_m", "reference_z_m"),
    *("vx_m_s", "vy_m_s", "vz_m_s", "qw", "qx", "qy", "qz"),
    *("roll_rate_command_rad_s", "pitch_rate_command_rad_s", "yaw_rate_command_rad_s"),
    *("roll_rate_rad_s", "pitch_rate_rad_s", "yaw_rate_rad_s"),
    *("force_x_n", "force_y_n", "force_z_n", "torque_x_n_m", "torque_y_n_m", "torque_z_n_m"),
    *("throttle", "distance_m", "separation", "stage_cost", "mission_s", "solved"),
)
HEADER = ",".join(("t_s", *NUMBER_COLUMNS, "phase", "gap_m", "source")) + "\n"
MAX_WAITING_ROWS = 60_000  # ten minutes

_ROW_FORMAT = ",%.7g" * len(NUMBER_COLUMNS)


def tick_numbers(tick: Tick, known: BestKnownState) -> tuple[float, ...]:
    """In the order of `NUMBER_COLUMNS`; NaN for what the tick lacks."""
    solution, estimate, nearest = tick.solution, tick.estimate, known.nearest
    command = tick.setpoint or solution
    return (
        *known.position_m(tick).tolist(),
        command.thrust_n,
        *solution.reference_m.tolist(),
        *known.velocity_m_s(tick).tolist(),
        *known.quaternion_wxyz(tick).tolist(),
        *command.rates_rad_s.tolist(),
        *estimate.state.rates_rad_s.tolist(),
        *estimate.force_n.tolist(),
        *estimate.torque_n_m.tolist(),
        tick.setpoint.throttle if tick.setpoint else math.nan,
        nearest.distance_m if nearest else math.nan,
        nearest.separation if nearest else math.nan,
        solution.stage_cost,
        tick.mission_s,
        solution.solved,
    )


def gap_m(known: BestKnownState) -> float:
    """To the nearest obstacle; NaN without any."""
    gap = known.obstacle_gap()
    return gap.gap_m if gap else math.nan


class TraceRows:
    """Rows wait here until the mission starts, as their times count from there."""

    def __init__(self) -> None:
        self.dropped = 0
        self._waiting: deque[tuple[float, str]] = deque(maxlen=MAX_WAITING_ROWS)

    def add(self, tick: Tick, known: BestKnownState) -> None:
        self.dropped += len(self._waiting) == MAX_WAITING_ROWS
        numbers = _ROW_FORMAT % tick_numbers(tick, known)
        rest = f"{numbers},{tick.phase},{gap_m(known):.4f},{tick.solution.source}\n"
        self._waiting.append((tick.t_s, rest))

    def take(self, origin_s: float) -> Iterator[str]:
        while self._waiting:
            t_s, rest = self._waiting.popleft()
            yield f"{round(t_s - origin_s, 6) + 0.0:.6f}{rest}"  # adding 0 turns -0 into 0
