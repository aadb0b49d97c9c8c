"""A whole config file."""

from typing import Any, Literal

from pydantic import Field, PrivateAttr

from ipc_offboard.config.autopilot import AutopilotConfig
from ipc_offboard.config.controller import ControllerConfig
from ipc_offboard.config.mocap import MocapConfig
from ipc_offboard.config.mqtt import MqttConfig
from ipc_offboard.config.obstacles import Obstacles
from ipc_offboard.config.params import ParamValues
from ipc_offboard.config.places import Places
from ipc_offboard.config.reference import HoverReference, ReferenceConfig
from ipc_offboard.config.safety import SafetyConfig
from ipc_offboard.config.section import ConfigFile, Section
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
    obstacles: Obstacles = ()
    safety: SafetyConfig = SafetyConfig()
    mqtt: MqttConfig | None = None
    sim: SimConfig = SimConfig()
    script: ConfigFile | None = None
    """A Python file whose `mission` is flown in place of the reference. `--script` wins."""
    params: ParamValues = Field(default_factory=dict)
    """Your own values, by name: `drone.params` in a script, and `params` in `controller.terms`."""

    _places: Places = PrivateAttr(default_factory=Places)

    def model_post_init(self, context: Any) -> None:
        if context and "places" in context:
            self._places = context["places"]

    def where(self, *key: str | int) -> str:
        """Such as `lab.yaml:12: mocap.vehicle_body`, to begin a message about that key."""
        return self._places.where(key)
