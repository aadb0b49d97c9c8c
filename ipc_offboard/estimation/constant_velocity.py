"""The paper's predictor: each obstacle is a double integrator."""

import numpy as np

from ipc_offboard.core.arrays import Array
from ipc_offboard.estimation import kalman
from ipc_offboard.estimation.motion import FORECAST_ROWS, MAX_SPEED_M_S, POSITION, VELOCITY

# The paper gives no covariances. On mocap this follows a change of speed in about 50 ms.
ACCELERATION_DENSITY_M2_S3 = 2e-3

_VARIANCE = FORECAST_ROWS
_FILTER = slice(_VARIANCE + 1, _VARIANCE + 1 + kalman.CELLS)


class ConstantVelocity:
    """Works on a table with a column for each obstacle, whose first rows are its forecast."""

    def __init__(self) -> None:
        self._filters = kalman.Filters(2, (ACCELERATION_DENSITY_M2_S3,), acceleration_m_s2=0.0)

    def start(self, position_m: Array, noise_m: float) -> Array:
        table = np.zeros((_FILTER.stop, position_m.shape[1]))
        table[POSITION], table[_VARIANCE] = position_m, noise_m**2
        self._filters.start(table[_FILTER].reshape(3, 6, 1, -1), position_m, noise_m**2)
        return table

    def update(self, table: Array, t_s: float, step_s: float, position_m: Array) -> None:
        batch = table[_FILTER].reshape(3, 6, 1, -1)
        self._filters.predict(batch, step_s)
        kalman.correct(batch, position_m, table[_VARIANCE])
        table[POSITION] = batch[0, 3:, 0]
        table[VELOCITY] = np.minimum(np.maximum(batch[1, 3:, 0], -MAX_SPEED_M_S), MAX_SPEED_M_S)
