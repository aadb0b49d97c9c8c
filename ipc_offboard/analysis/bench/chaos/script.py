"""The scripts of `bench chaos`. `params` chooses one, and gives it two points."""

import contextlib
import random

import numpy as np

from ipc_offboard.analysis.bench.reckless.pd import accelerate
from ipc_offboard.core.arrays import Array
from ipc_offboard.core.errors import Blocked, Interrupted
from ipc_offboard.core.inputs import VehicleState
from ipc_offboard.core.tracks import Tracks
from ipc_offboard.scripting.drone import Drone

KINDS = ("raises", "stick", "trials", "dash", "tumble")


async def mission(drone: Drone) -> None:
    kind, (near_m, far_m) = drone.params["kind"], np.array(drone.params["points_m"])
    way = far_m - drone.state.position_m
    way /= np.linalg.norm(way)
    speed_m_s, rates_rad_s = random.uniform(1, 3), [random.uniform(-20, 20) for _ in range(3)]
    thrust_n = random.choice([0, 1, 9]) * drone.config.vehicle.weight_n

    def dash(state: VehicleState, _: Tracks) -> tuple[float, Array]:
        push_m_s2 = (4 * (speed_m_s * way - state.velocity_m_s)).clip(-6, 6)
        return accelerate(state, push_m_s2, drone.config.vehicle.mass_kg)

    try:
        if kind == "stick":
            while drone.time_s < 3:
                drone.set_velocity(speed_m_s * way * (drone.time_s < 2))
                await drone.sleep(0.05)
        elif kind == "dash":
            await drone.run_controller(dash, random.uniform(0.5, 2.5))
        elif kind == "tumble":
            await drone.run_controller(lambda *_: (thrust_n, rates_rad_s), 2.5)
        else:
            with contextlib.suppress(Blocked):
                await drone.goto(near_m)
        if kind == "trials":
            with contextlib.suppress(Blocked):
                await drone.land()
                await drone.takeoff()
    except Interrupted:
        await drone.wait_for_resume()
    if kind == "raises" or (kind == "dash" and random.random() < 0.5):
        raise ValueError("a bug")
