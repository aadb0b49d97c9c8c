"""Your own controller, behind our checked stop: PD on position, and P on attitude.

ipc-offboard demo --script examples/pd_controller.py
"""

import math

import numpy as np

import ipc_offboard as ipc


async def mission(drone: ipc.Drone) -> None:
    await drone.goto([0.3, -0.6, 1.3])
    mass_kg, start_s = drone.config.vehicle.mass_kg, drone.time_s

    def step(state: ipc.VehicleState, tracks: ipc.Tracks) -> tuple[float, list[float]]:
        angle_rad = 0.8 * (drone.time_s - start_s)
        goal_m = np.array([0.3 * math.cos(angle_rad), 0.3 * math.sin(angle_rad) - 0.6, 1.3])
        lift_m_s2 = 6 * (goal_m - state.position_m) - 4 * state.velocity_m_s + [0, 0, 9.81]
        w, axis = state.quaternion_wxyz[0], state.quaternion_wxyz[1:]
        x, y, z = lift_m_s2 + 2 * np.cross(axis, np.cross(axis, lift_m_s2) - w * lift_m_s2)  # body
        return mass_kg * z, [-6 * math.atan2(y, z), 6 * math.atan2(x, z), 0]

    await drone.run_controller(step, 8)
