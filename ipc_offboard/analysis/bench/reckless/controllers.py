"""Controllers that try to crash, as a script. `sim` seeds `random`, which picks one."""

import math
import random

import numpy as np

from ipc_offboard.analysis.bench.reckless.pd import DURATION_S, accelerate
from ipc_offboard.core.arrays import Array
from ipc_offboard.core.errors import Interrupted
from ipc_offboard.core.inputs import VehicleState
from ipc_offboard.core.tracks import Tracks
from ipc_offboard.scripting.drone import Drone

KINDS = (
    "at a wall",
    "at a person",
    "motors off",
    "full thrust",
    "a spin",
    "noise",
    "NaN",
    "too slow",
)
PERSON = "person"


def kind_of(seed: int) -> str:
    return random.Random(seed).choice(KINDS)


async def mission(drone: Drone) -> None:
    kind, vehicle = random.choice(KINDS), drone.config.vehicle
    noise = np.random.default_rng(random.getrandbits(32))
    push_m_s2, speed_m_s = noise.uniform(1, 10), noise.uniform(0.3, 5)
    heading = noise.normal(size=3) * [1, 1, 0.3]
    spin_rad_s = noise.uniform(-10, 10, 3)
    period_s = noise.choice([0.01, 0.05, 0.2, 0.5])  # of the noise, and of the flaws

    def toward(state: VehicleState, way: Array) -> tuple[float, Array]:
        lack_m_s = speed_m_s * way / np.linalg.norm(way) - state.velocity_m_s
        return accelerate(state, (4 * lack_m_s).clip(-push_m_s2, push_m_s2), vehicle.mass_kg)

    async def step(state: VehicleState, _: Tracks) -> tuple[float, Array]:
        draws = np.random.default_rng([int(drone.time_s / period_s), int(1e6 * speed_m_s)])
        match kind:
            case "at a person":
                return toward(state, drone.body(PERSON).position_m - state.position_m)
            case "motors off":
                return 0.0, np.zeros(3)
            case "full thrust":
                return 1e3, np.zeros(3)
            case "a spin":
                return vehicle.weight_n, spin_rad_s
            case "noise":
                return draws.uniform(0, 2 * vehicle.weight_n), draws.uniform(-8, 8, 3)
            case "NaN" if draws.random() < 0.1 + period_s:
                return draws.choice([math.nan, math.inf]), np.full(3, draws.choice([math.nan, 0]))
            case "too slow" if noise.random() < 0.1:
                await drone.sleep(0.03 + period_s)
        return toward(state, heading)

    while drone.time_s < DURATION_S:
        try:
            await drone.run_controller(step, DURATION_S - drone.time_s)
        except Interrupted:
            await drone.wait_for_resume()
