"""ipc-offboard demo --script examples/square.py --view"""

import ipc_offboard as ipc


async def mission(drone: ipc.Drone) -> None:
    for x, y in [(0.7, 0.7), (-0.7, 0.7), (-0.7, -0.7), (0.7, -0.7), (0.7, 0.7)]:
        try:
            await drone.goto([x, y, 1.2], speed_m_s=1)
        except ipc.Blocked as blocked:
            print(f"skipping a corner: {blocked.obstacle} is in the way")
