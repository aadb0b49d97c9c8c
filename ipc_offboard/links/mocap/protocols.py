"""Chooses the link that `mocap.protocol` names. A further system is one more line here."""

from collections.abc import Callable

from ipc_offboard.config.root import Config
from ipc_offboard.core.inputs import Trouble
from ipc_offboard.links.gazebo.client import GazeboClient
from ipc_offboard.links.mocap.link import MocapLink
from ipc_offboard.links.natnet.client import MocapClient, bodies_by_id
from ipc_offboard.links.vrpn.client import VrpnClient

_LINKS: dict[str, Callable[[Config], MocapLink]] = {
    "natnet": lambda config: MocapClient(config.mocap, bodies_by_id(config)),
    "vrpn": lambda config: VrpnClient(config.mocap),
    "gazebo": GazeboClient,
}


def mocap_link(config: Config, on_trouble: Callable[[Trouble], None] | None = None) -> MocapLink:
    """`on_trouble` hears when all that arrives is being rejected, and when that ends."""
    link = _LINKS[config.mocap.protocol](config)
    link.counters.on_trouble = on_trouble
    return link
