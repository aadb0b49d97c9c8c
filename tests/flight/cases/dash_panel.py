"""A controller that flies along x at 3 m/s, and has a bug that shows at full speed."""

import math

import numpy as np


async def mission(drone):
    def step(state, tracks):
        if state.position_m[0] > 0.1:
            raise ValueError("a bug in the controller")
        wanted = np.array([3, 0, 3 * (1.3 - state.position_m[2])])
        lift = (5 * (wanted - state.velocity_m_s)).clip(-5, 5) + np.array([0, 0, 9.81])
        w, axis = state.quaternion_wxyz[0], state.quaternion_wxyz[1:]
        x, y, z = lift + 2 * np.cross(axis, np.cross(axis, lift) - w * lift)
        return 2.3 * z, [-6 * math.atan2(y, z), 6 * math.atan2(x, z), 0]

    await drone.run_controller(step, 4)
