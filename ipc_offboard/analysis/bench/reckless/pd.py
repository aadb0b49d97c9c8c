"""A sound PD controller, as a script. The reckless ones steer by the same attitude loop."""

import math
import random

import numpy as np

from ipc_offboard.core.arrays import GRAVITY_M_S2, Array
from ipc_offboard.core.inputs import VehicleState
from ipc_offboard.core.quaternion import rotation_matrix
from ipc_offboard.core.tracks import Tracks
from ipc_offboard.scripting.drone import Drone

DURATION_S = 6.0


def accelerate(state: VehicleState, wanted_m_s2: Array, mass_kg: float) -> tuple[float, Array]:
    x, y, z = np.add(wanted_m_s2, (0, 0, GRAVITY_M_S2)) @ rotation_matrix(state.quaternion_wxyz)
    return mass_kg * z, 6 * np.array([-math.atan2(y, z), math.atan2(x, z), 0])


async def mission(drone: Drone) -> None:
    """It sways by up to half a metre about its start, at up to 1 m/s."""
    start_m, mass_kg = drone.state.position_m, drone.config.vehicle.mass_kg
    sway_m = np.array([random.uniform(-most, most) for most in (0.5, 0.5, 0.3)])
    rates_rad_s = np.array([random.uniform(0.5, 1.5) for _ in range(3)])

    def step(state: VehicleState, _: Tracks) -> tuple[float, Array]:
        error_m = start_m + sway_m * np.sin(rates_rad_s * drone.time_s) - state.position_m
        return accelerate(state, 6 * error_m - 4 * state.velocity_m_s, mass_kg)

    await drone.run_controller(step, DURATION_S)
