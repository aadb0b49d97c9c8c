"""A whole config file."""

from typing import Literal

from ipc_offboard.config.autopilot import AutopilotConfig
from ipc_offboard.config.controller import ControllerConfig
from ipc_offboard.config.mocap import MocapConfig
from ipc_offboard.config.mqtt import MqttConfig
from ipc_offboard.config.obstacles import ObstacleConfig
from ipc_offboard.config.reference import HoverReference, ReferenceConfig
from ipc_offboard.config.safety import SafetyConfig
from ipc_offboard.config.section import Section
from ipc_offboard.config.sim import SimConfig
from ipc_offboard.config.vehicle import RoomConfig, VehicleConfig


class Config(Section):
    version: Literal[1] = 1
    """Version of this file's format."""
    room: RoomConfig = RoomConfig()
    vehicle: VehicleConfig = VehicleConfig()
    controller: ControllerConfig = ControllerConfig()
    autopilot: AutopilotConfig = AutopilotConfig()
    mocap: MocapConfig = MocapConfig()
    reference: ReferenceConfig = HoverReference()
    obstacles: tuple[ObstacleConfig, ...] = ()
    safety: SafetyConfig = SafetyConfig()
    mqtt: MqttConfig | None = None
    sim: SimConfig = SimConfig()
