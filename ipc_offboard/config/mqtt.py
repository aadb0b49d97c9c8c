"""The optional link to an MQTT broker."""

from ipc_offboard.config.section import Port, Section


class MqttConfig(Section):
    host: str = "127.0.0.1"
    """The broker's address."""
    port: Port = 1883
    """The broker's port."""
    prefix: str = "ipc"
    """First level of every topic."""
    commands: bool = False
    """Accept hold, resume, land and goto."""
