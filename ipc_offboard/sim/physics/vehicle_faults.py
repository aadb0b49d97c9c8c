"""The faults that act on the vehicle itself."""

import math

import numpy as np

from ipc_offboard.config.vehicle import RoomConfig
from ipc_offboard.core import quaternion
from ipc_offboard.core.arrays import GRAVITY_M_S2
from ipc_offboard.sim.faults import ActiveFaults, Fault
from ipc_offboard.sim.physics.plant import STEP_S, ZERO, Plant

_SHOVE_SPEED_M_S = 1.5
_SHOVE_BEYOND_M = 0.1
_UPSET_RATE_RAD_S = 8.0
_UPSET_TILT_RAD = 1.1
_GRIP_S = 0.01  # a hand is far stiffer than the vehicle's own control
_WEAK_HEALTH = 0.65
_WEAKENING_S = 1.0
LOW_CHARGE = 0.1
_DRAINING_S = 3.0
HELD_S = 16.0
_LIFT_S, _LIFT_M = 2.0, 0.8
_ROCK_HZ = np.array([0.9, 0.7, 0.5])
_ROCK_RAD = np.array([0.4, 0.35, 0.5])
_SWAY_M_S = 0.15
_GRIP_1_S, _AIM_1_S = 40.0, 8.0


def apply_vehicle_faults(plant: Plant, room: RoomConfig, faults: ActiveFaults) -> None:
    """Apply one step's worth of each fault in force, and undo those that have ended."""
    plant.push_n = plant.twist_n_m = ZERO
    if Fault.SHOVE in faults and not _shove(plant, room):
        del faults[Fault.SHOVE]
    if Fault.TILT_UPSET in faults and not _tip(plant, room):
        del faults[Fault.TILT_UPSET]
    if Fault.HAND not in faults:
        plant.held_s = 0.0
    elif not _hold_by_hand(plant):
        del faults[Fault.HAND]
    if Fault.WEAK_MOTORS in faults:
        lost = (1 - _WEAK_HEALTH) * STEP_S / _WEAKENING_S
        plant.motor_health = max(_WEAK_HEALTH, plant.motor_health - lost)
    else:
        plant.motor_health = 1.0
    if Fault.LOW_BATTERY in faults:
        if plant.charge > LOW_CHARGE:
            plant.charge -= STEP_S / _DRAINING_S
        else:
            del faults[Fault.LOW_BATTERY]


def _shove(plant: Plant, room: RoomConfig) -> bool:
    """Carry the vehicle through the nearest wall, damping its other motion. False once out."""
    inside_m, axis, outwards = min(
        (outwards * (wall_m[axis] - plant.position_m[axis]), axis, outwards)
        for axis in (0, 1)
        for wall_m, outwards in ((room.min_m, -1), (room.max_m, 1))
    )
    if inside_m < -_SHOVE_BEYOND_M:
        return False
    lacking_m_s = [-speed for speed in plant.velocity_m_s]
    lacking_m_s[axis] += outwards * _SHOVE_SPEED_M_S
    x, y, z = (plant.airframe.mass_kg * speed / (5 * _GRIP_S) for speed in lacking_m_s)
    plant.push_n = (x, y, z)
    return True


def _tip(plant: Plant, room: RoomConfig) -> bool:
    """Tip the vehicle toward the middle, where it has room to recover. False once far enough."""
    attitude = np.array(plant.quaternion)
    if plant.on_ground or quaternion.tilt_rad(attitude) > _UPSET_TILT_RAD:
        return False
    x, y, _ = np.add(room.min_m, room.max_m) / 2 - plant.position_m
    bearing = math.atan2(y, x)
    axis = (-math.sin(bearing), math.cos(bearing), 0.0) @ quaternion.rotation_matrix(attitude)
    lacking_rad_s = _UPSET_RATE_RAD_S * axis - plant.rates_rad_s
    roll, pitch, yaw = (lacking_rad_s * plant.airframe.inertia_kg_m2 / _GRIP_S).tolist()
    plant.twist_n_m = (roll, pitch, yaw)
    return True


def _hold_by_hand(plant: Plant) -> bool:
    """A person lifts the vehicle, rocks it about each axis and puts it down. False once it is."""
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
