"""Hover above the mocap body `wand`, wherever it is carried.

ipc-offboard sim --config examples/wand.yaml --script examples/follow_wand.py
"""

import numpy as np

import ipc_offboard as ipc

ABOVE_M = np.array([0, 0, 1.5])


async def mission(drone: ipc.Drone) -> None:
    while drone.time_s < 15:
        wand = drone.body("wand")
        drone.set_target(wand.position_m + ABOVE_M, velocity_m_s=wand.velocity_m_s)
        await drone.sleep(0.05)
