"""Learns eight weights from the reward alone, by the cross-entropy method, and flies them.

python examples/learn_policy.py                         # writes policy.npy
ipc-offboard demo --script examples/learn_policy.py     # flies it in the virtual lab
"""

import functools
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import numpy as np
from numpy.typing import NDArray

import ipc_offboard as ipc

GENERATIONS, POPULATION, KEPT = 8, 24, 6


def policy(weights: NDArray[Any], observation: NDArray[Any]) -> list[float]:
    """Linear in four vectors, as the body sees them. Roll and pitch share their weights."""
    error, velocity, goal_velocity, goal_acceleration = observation[np.r_[0:6, 18:24]].reshape(4, 3)
    features = np.array([error, goal_velocity - velocity, goal_acceleration / 5, [0, 0, 2]])
    x, y, z = (features @ observation[6:15].reshape(3, 3)).T
    return [0.5 + weights[:4] @ (z - [0, 0, 0, 2]), -weights[4:] @ y, weights[4:] @ x, 0]


def scene(rng: np.random.Generator) -> dict[str, Any]:
    points_m = rng.uniform([-0.7, -0.7, 1], [0.7, 0.7, 1.8], (3, 3))
    reference = {"kind": "waypoints", "points_m": points_m, "segment_s": 2}
    return {"reference": reference, "sim.wind_m_s": [*rng.normal(0, 1, 2), 0]}


def total_reward(weights: NDArray[Any], seed: int) -> float:
    env = ipc.make_env(ipc.Config(), checked_stop=False, scenes=scene)
    (observation, _), total = env.reset(seed=seed), 0.0
    while True:
        observation, reward, terminated, truncated, _ = env.step(policy(weights, observation))
        total += reward
        if terminated or truncated:
            return total


def train() -> NDArray[Any]:
    rng, mean, spread = np.random.default_rng(0), np.zeros(8), np.ones(8)
    with ProcessPoolExecutor() as pool:
        for generation in range(GENERATIONS):
            tried = rng.normal(mean, spread, (POPULATION, 8))
            totals = np.array(list(pool.map(total_reward, tried, [generation] * POPULATION)))
            best = tried[totals.argsort()[-KEPT:]]
            mean, spread = best.mean(axis=0), best.std(axis=0) + 0.3 / (1 + generation)
            print(f"generation {generation}: median reward {np.median(totals):.0f} of 400")
    return mean


async def mission(drone: ipc.Drone) -> None:
    weights = np.load(drone.params.get("weights", "policy.npy"))
    points_m = [[0.3, -0.6, 1.3], [-0.3, -0.9, 1.6], [-0.3, -0.3, 1.1], [0.3, -0.6, 1.3]]
    reference = ipc.reference_from_points(drone.config, [0, 2.5, 5, 7.5], points_m)
    await drone.run_policy(functools.partial(policy, weights), reference)


if __name__ == "__main__":
    np.save("policy.npy", train())
