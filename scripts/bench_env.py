"""Steps a second of `ipc.make_env` beside RotorPy's environment, in one process on one core.

All take thrust and body rates at 100 Hz, and their resets count. RotorPy's environment needs
`pip install 'rotorpy[batched]' stable_baselines3`, which brings PyTorch.
"""

import argparse
import importlib
import math
import os
import sys
import time
from collections.abc import Callable
from typing import Any

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"  # before they load

import numpy as np
from rotorpy.vehicles.crazyflie_params import quad_params
from rotorpy.vehicles.multirotor import Multirotor

import ipc_offboard as ipc
from ipc_offboard.analysis.bench.tables import Table
from ipc_offboard.terminal.tables import print_tables

Step = Callable[[], int]  # gives how many vehicles it has stepped
ROUNDS, BATCH = 5, 64
BASELINE = "RotorPy's environment, 1 vehicle"
_RANDOM = np.random.default_rng(0)


def ours(checked_stop: bool, at_random: bool, duration_s: float) -> Step:
    """A hover between two poles."""
    poles = [
        {"name": f"pole {x_m}", "semi_axes_m": [0.1, 0.1, 1], "position_m": [x_m, 0, 1]}
        for x_m in (-1.5, 1.5)
    ]
    hover = {"kind": "hover", "position_m": [0, 0, 1.5], "duration_s": duration_s}
    config = ipc.Config.model_validate({"reference": hover, "obstacles": poles})
    env = ipc.make_env(config, checked_stop)
    seen, _ = env.reset(seed=0)

    def step() -> int:
        nonlocal seen
        action = _RANDOM.uniform(-1, 1, 4) if at_random else hovering(seen, config)
        seen, _, terminated, truncated, _ = env.step(action)
        if terminated or truncated:
            seen, _ = env.reset()
        return 1

    return step


def hovering(seen: Any, config: ipc.Config) -> Any:
    x, y, z = (6 * seen[:3] - 4 * seen[3:6] + [0, 0, 9.81]) @ seen[6:15].reshape(3, 3)
    thrust = 2 * config.vehicle.mass_kg * z / config.vehicle.max_thrust_n - 1
    return [thrust, -math.atan2(y, z), math.atan2(x, z), 0]


def rotorpys_environment(count: int) -> Step:
    try:
        torch = importlib.import_module("torch")
        from rotorpy.learning.quadrotor_environments import make_default_vec_env
    except ImportError as error:
        sys.exit(f"{error}: pip install 'rotorpy[batched]' stable_baselines3")
    env = make_default_vec_env(count, quad_params, "cmd_ctbr", torch.device("cpu"))
    env.reset(seed=0)

    def step() -> int:
        env.step(_RANDOM.uniform(-1, 1, (count, 4)).astype(np.float32))  # it resets by itself
        return count

    return step


def rotorpys_plant() -> Step:
    """With no environment round it."""
    plant = Multirotor(quad_params, control_abstraction="cmd_ctbr")
    state, hover = plant.initial_state, {"cmd_thrust": plant.mass * 9.81, "cmd_w": np.zeros(3)}

    def step() -> int:
        nonlocal state
        state = plant.step(state, hover, 0.01)
        return 1

    return step


def rates_1_s(steps: dict[str, Step], each_s: float) -> dict[str, float]:
    """By processor time. They take turns, so that a slow spell costs all alike."""
    counts, spent_s = dict.fromkeys(steps, 0), dict.fromkeys(steps, 0.0)
    for _ in range(ROUNDS):
        for name, step in steps.items():
            started_s = time.process_time()
            while time.process_time() - started_s < each_s / ROUNDS:
                counts[name] += step()
            spent_s[name] += time.process_time() - started_s
    return {name: counts[name] / spent_s[name] for name in steps}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=5.0, help="for each row; default 5")
    each_s = parser.parse_args().seconds
    if not 0 < each_s < math.inf:
        parser.error("--seconds must be above 0")
    steps = {
        BASELINE: rotorpys_environment(1),
        f"RotorPy's environment, a batch of {BATCH}": rotorpys_environment(BATCH),
        "RotorPy's NumPy plant alone": rotorpys_plant(),
    }
    for checked_stop, stop in ((True, "behind the stop"), (False, "without it")):
        steps[f"ours, {stop}, a sound policy, no reset"] = ours(checked_stop, False, 3600)
        steps[f"ours, {stop}, a sound policy, 10 s episodes"] = ours(checked_stop, False, 10)
        steps[f"ours, {stop}, random actions, up to 10 s"] = ours(checked_stop, True, 10)
    for step in steps.values():
        step()  # the first is slow
    rates = rates_1_s(steps, each_s)
    rows = [
        {"what": name, "steps_a_second": round(rate), "times": round(rate / rates[BASELINE], 1)}
        for name, rate in rates.items()
    ]
    print_tables([Table("Vehicle steps for a second of processor time", rows)], as_json=False)


if __name__ == "__main__":
    main()
