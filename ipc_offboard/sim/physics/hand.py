"""A person who lifts the vehicle, rocks it about each axis, and puts it down."""

import math

import numpy as np

from ipc_offboard.core import quaternion
from ipc_offboard.core.arrays import GRAVITY_M_S2
from ipc_offboard.sim.physics.plant import STEP_S, Plant

HELD_S = 16.0
_LIFT_S, _LIFT_M = 2.0, 0.8
_ROCK_HZ = np.array([0.9, 0.7, 0.5])
_ROCK_RAD = np.array([0.4, 0.35, 0.5])
_SWAY_M_S = 0.15
_GRIP_1_S, _AIM_1_S = 40.0, 8.0


def hold(plant: Plant) -> bool:
    """One step's push and twist. False once the vehicle is back on the floor."""
    t_s = plant.held_s = plant.held_s + STEP_S
    if t_s > HELD_S:
        plant.held_s = 0.0
        return False
    from_ends_s = min(t_s, HELD_S - 1 - t_s)
    lifted, rocking = _eased(from_ends_s / _LIFT_S), _eased(from_ends_s - _LIFT_S / 2)
    roll, pitch, yaw = rocking * _ROCK_RAD * np.sin(math.tau * _ROCK_HZ * t_s)
    short_m = plant.airframe.rest_height_m - 0.01 + _LIFT_M * lifted - plant.position_m[2]
    sway_m_s = _SWAY_M_S * rocking
    wanted_m_s = (
        sway_m_s * math.cos(2.3 * t_s),
        sway_m_s * math.cos(3.1 * t_s),
        _AIM_1_S * short_m,
    )
    push_m_s2 = _GRIP_1_S * np.subtract(wanted_m_s, plant.velocity_m_s) + (0, 0, GRAVITY_M_S2)
    x, y, z = (plant.airframe.mass_kg * push_m_s2).tolist()
    plant.push_n = (x, y, z)
    up_x, up_y, _ = quaternion.rotation_matrix(np.array(plant.quaternion))[2]
    wanted_rad_s = (_AIM_1_S * (roll - up_y), _AIM_1_S * (pitch + up_x), math.pi * yaw)
    twist_rad_s2 = _GRIP_1_S * np.subtract(wanted_rad_s, plant.rates_rad_s)
    x, y, z = (twist_rad_s2 * plant.airframe.inertia_kg_m2).tolist()
    plant.twist_n_m = (x, y, z)
    return True


def _eased(share: float) -> float:
    return (1 - math.cos(math.pi * min(1.0, max(0.0, share)))) / 2
