"""What has been learnt about the vehicle."""

from dataclasses import dataclass
from enum import Enum, auto

from ipc_offboard.core.arrays import Array
from ipc_offboard.core.inputs import VehicleState


class Flier(Enum):
    """Whose thrust moves the vehicle, which decides what can be learnt from its motion."""

    NOBODY = auto()  # on the ground, carried, replayed, or in a manoeuvre of the autopilot's
    AUTOPILOT = auto()  # holding position in the air
    CONTROLLER = auto()


@dataclass(frozen=True, slots=True)
class ThrustCurve:
    """thrust = hover_thrust_n * (throttle / hover_throttle) ** exponent."""

    hover_throttle: float
    hover_thrust_n: float
    exponent: float

    def throttle(self, thrust_n: float) -> float:
        ratio = (0.0 if thrust_n < 0 else thrust_n) / self.hover_thrust_n
        return float(self.hover_throttle * ratio ** (1 / self.exponent))

    def thrust_n(self, throttle: float) -> float:
        ratio = (0.0 if throttle < 0 else throttle) / self.hover_throttle
        return float(self.hover_thrust_n * ratio**self.exponent)


@dataclass(frozen=True, slots=True)
class VehicleEstimate:
    state: VehicleState
    force_n: Array  # disturbance, room frame
    torque_n_m: Array  # disturbance, body frame
    curve: ThrustCurve | None  # None until the hover throttle has been learnt
