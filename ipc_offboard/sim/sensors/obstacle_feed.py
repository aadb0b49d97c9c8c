"""An outside perception module, such as a depth camera: slow, noisy and late."""

import math
from collections import deque
from collections.abc import Sequence

import numpy as np

from ipc_offboard.config.root import Config
from ipc_offboard.core.errors import UserError
from ipc_offboard.core.inputs import ObstacleSighting
from ipc_offboard.sim.noise import Normal
from ipc_offboard.sim.scene.scripted import Body


class ObstacleFeed:
    """Reports the bodies of `sim.cameras.feed`. `names` are the scene's."""

    def __init__(self, config: Config, names: tuple[str, ...], normal: Normal) -> None:
        _check_bodies(config, names)
        self._feed = feed = config.sim.cameras.feed
        self._normal = normal
        self._bodies = [(names.index(name), name, body) for name, body in feed.bodies.items()]
        self._under_way: deque[ObstacleSighting] = deque()
        # Its shutter is not in step with the scene.
        self.next_exposure_s = (100 * normal()) % (1 / feed.rate_hz) if feed.bodies else math.inf

    def expose(self, bodies: Sequence[Body]) -> None:
        """Take the picture of `next_exposure_s`."""
        feed = self._feed
        for index, name, reported in self._bodies:
            if bodies[index].tracked:
                noise_m = [feed.noise_m * self._normal() for _ in range(3)]
                self._under_way.append(
                    ObstacleSighting(
                        t_s=self.next_exposure_s + feed.latency_s,
                        latency_s=feed.latency_s,
                        name=name,
                        position_m=np.add(bodies[index].position_m, noise_m),
                        semi_axes_m=np.array(reported.semi_axes_m),
                        is_column=reported.column,
                    )
                )
        self.next_exposure_s += 1 / feed.rate_hz

    def arrived(self, now_s: float) -> list[ObstacleSighting]:
        sightings = []
        while self._under_way and self._under_way[0].t_s <= now_s:
            sightings.append(self._under_way.popleft())
        return sightings


def _check_bodies(config: Config, names: tuple[str, ...]) -> None:
    for name in config.sim.cameras.feed.bodies:
        where = config.where("sim", "cameras", "feed", "bodies", name)
        if name not in names:
            raise UserError(f"{where}: no such body moves in the room: add it to sim.bodies")
        for each in config.obstacles:
            if name == each.name or (each.mocap_body is not None and name == str(each.mocap_body)):
                raise UserError(
                    f"{where}: obstacle {each.name!r} has that name or body too, and mocap does "
                    "not see what the feed reports: remove one of the two"
                )
