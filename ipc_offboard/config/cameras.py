"""The virtual lab's cameras."""

from ipc_offboard.config.section import Section


class CamerasConfig(Section):
    """How the cameras err."""
