"""The virtual lab's truth. Nothing outside `sim` reads it."""

from ipc_offboard.config.section import Section


class SimConfig(Section):
    pass
