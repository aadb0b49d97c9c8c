"""What the entries of `vehicles` must share and must not, and what each is to the others."""

import itertools
import math
import re
from collections.abc import Callable, Mapping
from operator import attrgetter
from typing import TYPE_CHECKING

from ipc_offboard.config.mocap import LINK_KEYS
from ipc_offboard.config.obstacles import ObstacleConfig

if TYPE_CHECKING:
    from ipc_offboard.config.root import Settings

# There is one room, one mocap stream, one broker and one script.
_SHARED = (
    *("room", "obstacles", "mqtt", "script"),
    *(f"mocap.{key}" for key in (*LINK_KEYS, "up_axis", "other_bodies_semi_axes_m")),
    *(f"sim.{key}" for key in ("start", "bodies", "cameras", "wind_m_s", "gust_m_s", "fans")),
    *("sim.natnet_version", "sim.reports"),
)


def check_vehicles(top: "Settings", vehicles: Mapping[str, "Settings"]) -> None:
    """Raises a ValueError that begins with the key at fault."""
    taken = {each.name for each in top.obstacles}
    carriers = {str(each.mocap_body): each.name for each in top.obstacles if not each.position_m}
    for name, vehicle in vehicles.items():
        for key in _SHARED:
            if attrgetter(key)(vehicle) != attrgetter(key)(top):
                raise ValueError(
                    f"vehicles.{name}.{key} must be the same for all vehicles: give it once, "
                    "outside `vehicles`"
                )
        if vehicle.fleet.members or vehicle.fleet.name:
            raise ValueError(
                f"vehicles.{name}.fleet has members or a name, which `vehicles` sets: remove them"
            )
        if name in taken:
            raise ValueError(f"vehicles.{name} has the name of an obstacle: rename one of them")
        if obstacle := carriers.get(str(vehicle.mocap.vehicle_body)):
            raise ValueError(
                f"vehicles.{name}.mocap.vehicle_body also carries obstacle {obstacle!r}: remove "
                "that obstacle, since the vehicles avoid each other unasked"
            )
    _require_own(vehicles, "", "name, but for its case", lambda name, _: name.lower())
    _require_own(vehicles, ".mocap.vehicle_body", "body", lambda _, it: str(it.mocap.vehicle_body))


def check_links(vehicles: Mapping[str, "Settings"], where: Callable[..., str]) -> str | None:
    """What is wrong, if anything. A simulation has no links, so it need not name them."""
    for (first, one), (second, other) in itertools.combinations(vehicles.items(), 2):
        if _same_link(one.autopilot.url, other.autopilot.url):
            return (
                f"{where('vehicles', second, 'autopilot', 'url')} is the link of {first!r} too. "
                "Give each vehicle its own port: every PX4 on a link fuses every pose on it"
            )
    return None


def as_obstacle(name: str, vehicle: "Settings") -> ObstacleConfig:
    """As the others see it: about its rigid body's pivot, and round, since it turns."""
    forward_m, left_m, up_m = vehicle.mocap.body_offset_m
    radius_m = max(vehicle.vehicle.semi_axes_m[:2]) + math.hypot(forward_m, left_m)
    return ObstacleConfig(
        name=name,
        mocap_body=vehicle.mocap.vehicle_body,
        semi_axes_m=(radius_m, radius_m, vehicle.vehicle.semi_axes_m[2]),
        offset_m=(0.0, 0.0, up_m),
        drone=True,
    )


def _require_own(
    vehicles: Mapping[str, "Settings"], key: str, what: str, of: Callable[[str, "Settings"], str]
) -> None:
    owners: dict[str, str] = {}
    for name, vehicle in vehicles.items():
        if (owner := owners.setdefault(of(name, vehicle), name)) != name:
            raise ValueError(
                f"vehicles.{name}{key} is the same {what} as that of {owner!r}: give each "
                "vehicle its own"
            )


def _same_link(one: str, other: str) -> bool:
    def parts(url: str) -> tuple[str, str, int]:
        scheme, host, number = re.split(r"://|:(?=\d+$)", url, maxsplit=2)
        if scheme.startswith("serial"):
            return "serial", host, 0
        return scheme, "127.0.0.1" if host.lower() == "localhost" else host, int(number)

    (scheme, host, port), (other_scheme, other_host, other_port) = parts(one), parts(other)
    hosts_meet = host == other_host or "0.0.0.0" in (host, other_host)
    return scheme == other_scheme and port == other_port and hosts_meet
