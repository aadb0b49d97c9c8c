"""Your own controller, behind our checked stop: PD on position, and P on attitude.

ipc-offboard demo --script examples/pd_controller.py
"""

import math

import numpy as np

import ipc_offboard as ipc


def circle_m(t_s: float) -> list[float]:
    return [0.3 * math.cos(0.8 * t_s), 0.3 * math.sin(0.8 * t_s) - 0.6, 1.3]


async def mission(drone: ipc.Drone) -> None:
    mass_kg, gain = drone.config.vehicle.mass_kg, drone.params.get("gain", 6.0)

    def step(
        state: ipc.VehicleState, tracks: ipc.Tracks, info: ipc.StepInfo
    ) -> tuple[float, list[float]]:
        goal = info.reference
        lift_m_s2 = goal.acceleration_m_s2 + np.array([0, 0, 9.81]) - info.force_n / mass_kg
        lift_m_s2 += gain * (goal.position_m - state.position_m)
        lift_m_s2 += 4 * (goal.velocity_m_s - state.velocity_m_s)
        w, axis = state.quaternion_wxyz[0], state.quaternion_wxyz[1:]
        x, y, z = lift_m_s2 + 2 * np.cross(axis, np.cross(axis, lift_m_s2) - w * lift_m_s2)  # body
        return mass_kg * z, [-6 * math.atan2(y, z), 6 * math.atan2(x, z), 0]

    circle = ipc.reference_from_function(drone.config, circle_m, 8)
    await drone.goto(circle_m(0))
    await drone.run_controller(step, 8, reference=circle)
