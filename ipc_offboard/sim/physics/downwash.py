"""The jet under a vehicle's rotors, and what it does to another vehicle that flies into it."""

import math

from ipc_offboard.config.section import Vector
from ipc_offboard.core.arrays import GRAVITY_M_S2
from ipc_offboard.core.contact.solids import axes_of, to_room
from ipc_offboard.sim.physics.plant import ZERO, Plant
from ipc_offboard.sim.physics.wind import JET_SPREAD

_AIR_KG_M3 = 1.2
_DISC_SHARE = 4 / 9  # of the vehicle's outline: four rotors, each of a third of its radius
_FAR_RADII = 3.0
# Of the weight, when the inflow equals the rotors' own in a hover. An assumed figure: blades lose
# angle of attack in proportion to the inflow.
_THRUST_LOST = 0.35


def induced_m_s(plant: Plant, radius_m: float, load: float = 1.0) -> float:
    """Through the rotors, by momentum theory. `load` is the thrust over the weight."""
    thrust_n = load * plant.airframe.mass_kg * GRAVITY_M_S2
    return math.sqrt(thrust_n / (2 * _AIR_KG_M3 * _DISC_SHARE * math.pi * radius_m**2))


def downwash_m_s(source: Plant, radius_m: float, at_m: Vector) -> Vector:
    """A round jet along the source's thrust axis, which widens and keeps its momentum."""
    offset_m = [here - there for here, there in zip(at_m, source.position_m, strict=True)]
    x, y, z = to_room(axes_of(source.quaternion), (0.0, 0.0, -1.0))
    below_m = offset_m[0] * x + offset_m[1] * y + offset_m[2] * z
    width_m = radius_m + JET_SPREAD * below_m
    aside_m2 = math.hypot(*offset_m) ** 2 - below_m**2
    if below_m <= 0 or aside_m2 > (_FAR_RADII * width_m) ** 2:
        return ZERO
    speed_m_s = 2 * induced_m_s(source, radius_m, sum(source.loads) / 4)  # once it has contracted
    speed_m_s *= math.sqrt(_DISC_SHARE) * radius_m / width_m * math.exp(-aside_m2 / width_m**2)
    speed_m_s *= min(below_m / radius_m, 1.0)
    return speed_m_s * x, speed_m_s * y, speed_m_s * z


def lost_thrust_n(plant: Plant, radius_m: float, sinking_air_m_s: float) -> float:
    thrust_n = sum(plant.loads) / 4 * plant.airframe.mass_kg * GRAVITY_M_S2
    return thrust_n * min(_THRUST_LOST * sinking_air_m_s / induced_m_s(plant, radius_m), 1.0)
