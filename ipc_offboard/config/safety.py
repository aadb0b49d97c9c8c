"""Limits for the mission and the supervisor."""

from ipc_offboard.config.section import Section


class SafetyConfig(Section):
    pass
