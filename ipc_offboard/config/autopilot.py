"""The link to PX4."""

from ipc_offboard.config.section import Section


class AutopilotConfig(Section):
    url: str = "udpin://127.0.0.1:14540"
    """MAVSDK connection, such as `serial:///dev/ttyACM0:921600`."""
