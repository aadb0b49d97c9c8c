"""`bench rooms`: seeded rooms full of obstacles that take no notice of the vehicle."""

import math
from typing import Any

import numpy as np

from ipc_offboard.analysis.bench.tables import Table, completed, failures, staged
from ipc_offboard.analysis.trials import Runner, Trial
from ipc_offboard.core.arrays import Array

ROOMS = 200
LEGS, LEG_S = 3, 5.0
MAX_SPEED_M_S = 1.5
START_GAP_M = 1.2  # PX4 holds the start, and avoids nothing


def suite(fly: Runner) -> list[Table]:
    trials = [seeded_room(seed) for seed in range(ROOMS)]
    summaries = fly(trials)
    rows = []
    for count in [*range(3, 9), "all"]:
        group = [
            summary
            for trial, summary in zip(trials, summaries, strict=True)
            if count in ("all", len(trial.values["obstacles"]))
        ]
        rows.append(
            {
                "obstacles": count,
                "rooms": len(group),
                "completed": sum(map(completed, group)),
                "solver_failures": sum(each["solver_failures"] for each in group),
                "median_min_separation": float(np.median([e["min_separation"] for e in group])),
            }
        )
    title = f"{LEGS * LEG_S:g} s among poles, people and balls at up to {MAX_SPEED_M_S} m/s"
    return [Table(title, rows, failures=failures(trials, summaries))]


def seeded_room(seed: int) -> Trial:
    random = np.random.default_rng([seed, 2])
    points_m = random.uniform([-1.6, -1.6, 0.8], [1.6, 1.6, 1.8], (LEGS + 1, 3)).round(2)
    reference = {"kind": "waypoints", "points_m": points_m.tolist(), "segment_s": LEG_S}
    obstacles = [_obstacle(random, points_m[0]) for _ in range(random.integers(3, 9))]
    return staged(reference, obstacles, seed=seed)


def _obstacle(random: np.random.Generator, start_m: Array) -> dict[str, Any]:
    kind = random.choice(["pole", "person", "ball"], p=[0.2, 0.3, 0.5])
    heights_m = {"pole": (1.0, 1.0), "person": (0.9, 0.9), "ball": (0.5, 2.2)}[kind]

    def place_m() -> list[float]:
        spot_m = random.uniform([-2.1, -2.1, heights_m[0]], [2.1, 2.1, heights_m[1]])
        return list(spot_m.round(2).tolist())

    points_m = [place_m()]
    while math.dist(points_m[0][:2], start_m[:2]) < START_GAP_M:
        points_m = [place_m()]
    if kind == "pole":
        return {"semi_axes_m": [0.1, 0.1, 1.0], "position_m": points_m[0]}

    # Half of them turn on the spot at full speed; the rest stop at each corner.
    smooth, speed_m_s, times_s = bool(random.integers(2)), random.uniform(0.3, MAX_SPEED_M_S), [0.0]
    while times_s[-1] < LEGS * LEG_S:
        points_m.append(place_m())
        leg_s = math.dist(*points_m[-2:]) / speed_m_s * (1.875 if smooth else 1)
        times_s.append(round(times_s[-1] + leg_s + 0.01, 2))
    motion = {"kind": "path", "points_m": points_m, "times_s": times_s, "smooth": smooth}
    if kind == "person":
        return {"semi_axes_m": [0.25, 0.25, 0.9], "column": True, "motion": motion}
    return {"semi_axes_m": [round(random.uniform(0.1, 0.25), 2)] * 3, "motion": motion}
