"""A config's maps, as native/maps.h reads them."""

import numpy as np

from ipc_offboard.config.root import Config
from ipc_offboard.maps.loading import maps_of

_MAP = np.dtype(
    [
        ("nearest", np.uintp),
        ("boxes_m", np.uintp),
        ("shape", "i4", 3),
        ("low_m", "f4", 3),
        ("cell_m", "f4"),
        ("z_weight", "f4"),
    ],
    align=True,
)


class NativeMaps:
    """`rows` point into arrays that live as long as this does."""

    def __init__(self, config: Config) -> None:
        self._fields = [solid.field for each in maps_of(config) if (solid := each.solid(config))]
        self.rows = np.zeros(len(self._fields), _MAP)
        for index, field in enumerate(self._fields):
            addresses, grid = (field.nearest.ctypes.data, field.boxes_m.ctypes.data), field.grid
            self.rows[index] = *addresses, grid.shape, grid.low_m, grid.cell_m, field.z_weight
