"""What really happens in the simulator."""

from dataclasses import dataclass

from ipc_offboard.core.arrays import Array


@dataclass(frozen=True, slots=True)
class Truth:
    """The simulator's own state, for listeners only. The pipeline never takes it."""

    t_s: float
    position_m: Array
    velocity_m_s: Array
    quaternion_wxyz: Array
    obstacle_names: tuple[str, ...]
    obstacle_positions_m: Array
    obstacle_semi_axes_m: Array
