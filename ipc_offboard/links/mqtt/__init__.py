"""The optional link to an MQTT broker."""

from ipc_offboard.links.mqtt.link import MqttLink

__all__ = ["MqttLink"]
