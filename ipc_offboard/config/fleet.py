"""What holds between several vehicles."""

import re
from typing import Annotated, Literal, TypeAlias

from pydantic import AfterValidator

from ipc_offboard.config.section import Section

MAX_VEHICLES = 64
# They would clash with a folder of the run, or with an MQTT topic of the whole fleet.
_TAKEN_NAMES = re.compile(r"user_files|earlier-\d+|obstacles|command", re.IGNORECASE)


def _fits_folder_and_topic(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_-]{0,31}", name) or _TAKEN_NAMES.fullmatch(name):
        raise ValueError(
            "a vehicle's name becomes a folder and an MQTT topic: use up to 32 letters, digits, "
            "_ and -, and none of user_files, earlier-N, obstacles and command"
        )
    return name


VehicleName: TypeAlias = Annotated[str, AfterValidator(_fits_folder_and_topic)]


class FleetConfig(Section):
    """Has an effect only with `vehicles`."""

    on_failure: Literal["land", "fly_on"] = "land"
    """What this vehicle does when another fails, is taken over or falls silent in the mission."""
    share_plans: bool = True
    """Tell the others where this vehicle means to fly. That buys speed; safety does not need it."""
    members: tuple[VehicleName, ...] = ()
    """Written into a vehicle's own run folder: all the vehicles, in the order of take-off."""
    name: VehicleName | None = None
    """Written with `members`: which of them this is."""

    @property
    def peers(self) -> tuple[str, ...]:
        """The other vehicles. Each is an obstacle of that name."""
        return tuple(each for each in self.members if each != self.name)
