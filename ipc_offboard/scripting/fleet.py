"""What a script holds when the config has `vehicles`."""

import copy
from collections.abc import Iterator, Mapping
from typing import Any

from ipc_offboard.config.params import Params
from ipc_offboard.config.root import Config
from ipc_offboard.core.errors import UnknownNameError
from ipc_offboard.scripting.drone import Drone


class Fleet(Mapping[str, Drone]):
    """Each vehicle's `Drone`, by name. Iterating gives the names, in the config's order."""

    def __init__(self, config: Config, drones: Mapping[str, Drone]) -> None:
        self._config, self._drones = config, dict(drones)
        self._params = Params(copy.deepcopy(config.params))

    @property
    def config(self) -> Config:
        return self._config

    @property
    def params(self) -> dict[str, Any]:
        """The `params` outside `vehicles`. A drone's own have its entry's laid over them."""
        return self._params

    @property
    def time_s(self) -> float:
        """Since the script began."""
        return max(drone.time_s for drone in self._drones.values())

    def __getitem__(self, name: str) -> Drone:
        if name not in self._drones:
            raise UnknownNameError(
                f"there is no vehicle {name!r}: the fleet has {', '.join(self._drones)}"
            )
        return self._drones[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._drones)

    def __len__(self) -> int:
        return len(self._drones)
