"""A whole config file."""

from typing import Any, Literal, Self

from pydantic import Field, PrivateAttr, model_validator

from ipc_offboard.config.autopilot import AutopilotConfig
from ipc_offboard.config.controller import ControllerConfig
from ipc_offboard.config.fleet import MAX_VEHICLES, FleetConfig, VehicleName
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
from ipc_offboard.config.vehicles import as_obstacle, check_vehicles
from ipc_offboard.core.errors import UserError


class Settings(Section):
    """All that a file, or an entry of its `vehicles`, says of one vehicle and its room."""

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
    fleet: FleetConfig = FleetConfig()


class Config(Settings):
    vehicles: dict[VehicleName, Settings] = Field(default_factory=dict, max_length=MAX_VEHICLES)
    """Several vehicles, by name. Each entry takes the keys above, and is laid over them."""

    _places: Places = PrivateAttr(default_factory=Places)

    def model_post_init(self, context: Any) -> None:
        if context and "places" in context:
            self._places = context["places"]

    def where(self, *key: str | int) -> str:
        """Such as `lab.yaml:12: mocap.vehicle_body`, to begin a message about that key."""
        return self._places.where(key)

    def for_vehicle(self, name: str) -> "Config":
        """The config of one of `vehicles`. The others are among its obstacles."""
        if name not in self.vehicles:
            known = f"has {', '.join(self.vehicles)}" if self.vehicles else "has no `vehicles`"
            raise UserError(f"there is no vehicle {name!r}: the config {known}")
        own = self.vehicles[name]
        peers = [as_obstacle(*each) for each in self.vehicles.items() if each[0] != name]
        fleet = own.fleet.model_copy(update={"members": tuple(self.vehicles), "name": name})
        changed = {"obstacles": (*own.obstacles, *peers), "fleet": fleet}
        config = Config.model_construct(own.model_fields_set, **(dict(own) | changed))
        config._places = self._places.within(("vehicles", name))
        return config

    def require_one_vehicle(self, what: str) -> None:
        if self.vehicles:
            raise UserError(
                f"{self.where('vehicles')}: {what} takes one vehicle. Give it a config without "
                "`vehicles`"
            )

    @model_validator(mode="after")
    def _vehicles_fit_together(self) -> Self:
        check_vehicles(self, self.vehicles)
        names, fleet = {each.name for each in self.obstacles if each.drone}, self.fleet
        if (fleet.members or fleet.name) and not (
            fleet.name in fleet.members and names.issuperset(fleet.peers)
        ):
            raise ValueError("fleet.members and fleet.name are not for you to set: use `vehicles`")
        return self
