"""Three trials in one flight. Between them the vehicle stands, with its motors stopped.

ipc-offboard sim --config configs/lab.yaml --script examples/trials.py
"""

import ipc_offboard as ipc


async def mission(drone: ipc.Drone) -> None:
    for trial, speed_m_s in enumerate([0.5, 1.0, 1.5]):
        await drone.takeoff()  # the first trial begins in a hover already
        drone.log("trial", trial)
        await drone.goto([0.5, -1.2, 1.2], speed_m_s=speed_m_s)
        await drone.goto([-0.5, -1.2, 1.0], speed_m_s=speed_m_s)
        await drone.land()
        await drone.sleep(1)  # time to reset the experiment
