"""`bench arrive`: mazes, rooms whose goal comes free, slaloms through rings, and slow balls."""

import itertools
import math
import statistics
from collections.abc import Sequence
from typing import Any

import numpy as np

from ipc_offboard.analysis.bench.dodge import mocap_trial
from ipc_offboard.analysis.bench.rooms import seeded_room
from ipc_offboard.analysis.bench.tables import (
    Table,
    completed,
    failures,
    known,
    median_gap_m,
    reported_seeds,
    staged,
    with_overtime,
)
from ipc_offboard.analysis.encounters import CLEAR_WAY_M
from ipc_offboard.analysis.trials import Runner, Trial
from ipc_offboard.config.vehicle import VehicleConfig
from ipc_offboard.core.outputs import ARRIVED_M
from ipc_offboard.runs.summary import Summary

MAZES, ROOMS, SLALOMS, DODGES = 100, 100, 20, 50
REJOIN_S = 2.0
SLALOM_SPEEDS_M_S = (3.0, 4.0)
RINGS = 3
# From the vehicle at its goal to where each obstacle ends: what the controller keeps from a person.
FREE_GAP_M = 0.45
_WALL_M, _HEIGHT_M = 0.1, 2.6


def suite(fly: Runner) -> list[Table]:
    rooms = map(seeded_room, itertools.count(reported_seeds(1)[0]))
    groups = {
        "mazes": [seeded_maze(seed) for seed in reported_seeds(MAZES)],
        "rooms whose goal comes free": list(itertools.islice(filter(comes_free, rooms), ROOMS)),
    }
    rows, failed = [], []
    for name, trials in groups.items():
        trials = list(map(with_overtime, trials))
        summaries = fly(trials)
        rows.append({"scene": name} | _arrivals(summaries))
        failed += failures(trials, summaries, lambda each: completed(each) and each["arrived"])
    return [
        Table("Arrived at the reference's last point", rows, failures=failed),
        _slaloms(fly),
        _rejoining(fly),
    ]


def _arrivals(summaries: Sequence[Summary]) -> dict[str, Any]:
    overtimes_s = known(summaries, "overtime_s")
    return {
        "flights": len(summaries),
        "arrived": sum(each["arrived"] for each in summaries),
        "contact": sum(each["outcome"] == "collision" for each in summaries),
        "median_gap_m": median_gap_m(summaries),
        "median_overtime_s": statistics.median(overtimes_s),
        "most_overtime_s": max(overtimes_s),
    }


def _slaloms(fly: Runner) -> Table:
    rows = []
    for speed_m_s in SLALOM_SPEEDS_M_S:
        summaries = fly([seeded_slalom(seed, speed_m_s) for seed in reported_seeds(SLALOMS)])
        errors_m = known(summaries, "tracking_rmse_m")
        rows.append(
            {
                "speed_m_s": speed_m_s,
                "flights": len(summaries),
                "through_every_ring": sum(each["ring_passes"] == RINGS for each in summaries),
                "median_rmse_m": statistics.median(errors_m),
                "worst_rmse_m": max(errors_m),
                "least_gap_m": min(known(summaries, "min_obstacle_gap_m")),
            }
        )
    return Table(f"Slaloms through {RINGS} rings", rows, "The speed is the mean between the rings.")


def _rejoining(fly: Runner) -> Table:
    rows = []
    for name, trial_of in (("a thrown ball", mocap_trial), ("three slow balls", slow_balls)):
        summaries = fly([with_overtime(trial_of(seed)) for seed in reported_seeds(DODGES)])
        times_s = known(summaries, "rejoin_s")
        rows.append(
            {
                "after": name,
                "flights": len(summaries),
                "arrived": sum(each["arrived"] for each in summaries),
                "back_in_time": sum(
                    each["arrived"] and each["rejoin_s"] <= REJOIN_S for each in summaries
                ),
                "median_s": statistics.median(times_s),
                "worst_s": max(times_s),
            }
        )
    note = (
        f"Back is within {ARRIVED_M} m for good. The time counts from when the straight way back "
        f"is clear by {CLEAR_WAY_M} m, and in time is within {REJOIN_S:g} s."
    )
    return Table("Back on the reference after a dodge", rows, note)


def slow_balls(seed: int) -> Trial:
    """They drift across a straight leg, at 1 to 1.6 m/s."""
    random, balls = np.random.default_rng([seed, 8]), []
    for x_m in (-0.7, 0.1, 0.8):
        side, z_m, from_s = random.choice([-2, 2]), *random.uniform([1.1, 0.3], [1.5, 2.0])
        points_m = [[x_m + random.uniform(-0.2, 0.2), y_m, z_m] for y_m in (side, -side)]
        times_s = [from_s, from_s + random.uniform(2.5, 4)]
        motion = {
            "points_m": np.round(points_m, 2).tolist(),
            "times_s": np.round(times_s, 2).tolist(),
        }
        balls.append({"semi_axes_m": [0.2] * 3, "motion": {"kind": "path", **motion}})
    leg = {"kind": "waypoints", "points_m": [[-1.7, 0, 1.3], [1.7, 0, 1.3]], "segment_s": 6}
    return staged(leg, balls, seed=seed)


def comes_free(room: Trial) -> bool:
    """Whether all obstacles end clear of the goal. A pursuer's end depends on the vehicle."""
    goal_m, bodies = room.values["reference"]["points_m"][-1], room.values["sim.bodies"]
    if any(body["kind"] == "pursue" for body in bodies.values()):
        return False
    for each in room.values["obstacles"]:
        end_m = each.get("position_m") or bodies[each["name"]]["points_m"][-1]
        radius_m = each["semi_axes_m"][0] + VehicleConfig().semi_axes_m[0]
        if math.dist(end_m[:2], goal_m[:2]) < radius_m + FREE_GAP_M:
            return False
    return True


def seeded_maze(seed: int) -> Trial:
    """Three to five cells a side, with one way between any two. Some walls can be flown over.
    The reference is a straight line between opposite corners."""
    random = np.random.default_rng([seed, 6])
    counts, cell_m = random.integers(3, 6, 2).tolist(), round(random.uniform(1.6, 2.2), 2)
    obstacles = []
    for one, other in _walls(random, counts):
        height_m = _HEIGHT_M if random.random() < 0.85 else 1.4
        size_m = [_WALL_M if one[i] != other[i] else cell_m + _WALL_M for i in range(2)]
        at_m = [round(cell_m * (one[i] + other[i] + 1) / 2, 3) for i in range(2)]
        box = {"size_m": [*size_m, height_m], "position_m": [*at_m, height_m / 2]}
        obstacles.append({"shape": "box", **box})
    far_m = [round(cell_m * count, 2) for count in counts]
    ends_m = [[cell_m / 2, cell_m / 2, 1.2], [*(at - cell_m / 2 for at in far_m), 1.2]]
    segment_s = round(math.dist(*ends_m) / random.uniform(0.4, 1.0), 1)
    reference = {"kind": "waypoints", "points_m": ends_m, "segment_s": segment_s}
    room = {"min_m": [0, 0, 0], "max_m": [*far_m, _HEIGHT_M]}
    return staged(reference, obstacles, {"room": room}, seed)


def _walls(random: np.random.Generator, counts: list[int]) -> list[tuple[tuple[int, ...], ...]]:
    """The pairs of neighbours that a random spanning tree does not join."""
    cells = list(itertools.product(*map(range, counts)))
    pairs = [pair for pair in itertools.combinations(cells, 2) if math.dist(*pair) == 1]
    group, walls = {cell: {cell} for cell in cells}, []
    for one, other in (pairs[index] for index in random.permutation(len(pairs))):
        if group[one] is group[other]:
            walls.append((one, other))
        else:
            joined = group[one] | group[other]
            group.update(dict.fromkeys(joined, joined))
    return list(walls)


def seeded_slalom(seed: int, speed_m_s: float) -> Trial:
    """Upright rings, 3 to 4 m apart, that the reference clears by more than the margin."""
    random = np.random.default_rng([seed, 7])
    apart_m = random.uniform(3, 4)
    rings_m = [
        [(at - 1) * apart_m, (-1) ** at * random.uniform(0.3, 0.6), random.uniform(1.4, 2.0)]
        for at in range(RINGS)
    ]
    points_m = np.array([rings_m[0], *rings_m, rings_m[-1]])
    points_m[[0, -1], 0] += -4, 4
    legs_s = np.linalg.norm(np.diff(points_m, axis=0), axis=1) / speed_m_s
    legs_s[[0, -1]] *= 1.9  # from rest, and to rest
    reference = {
        "kind": "waypoints",
        "points_m": points_m.round(2).tolist(),
        "segment_s": legs_s.round(3).tolist(),
        "stop_at_points": False,
    }
    ring = {"shape": "ring", "radius_m": 0.7, "tube_radius_m": 0.03, "rpy_rad": [0, 1.571, 0]}
    values = {
        "room": {"min_m": [-9.5, -3, 0], "max_m": [9.5, 3, 4]},
        "vehicle.max_speed_m_s": 6,
        "vehicle.max_thrust_n": 60,
        "vehicle.max_tilt_rad": 1.1,
        "sim.motor_thrust_n": 19.5,
    }
    obstacles = [ring | {"position_m": at_m} for at_m in points_m[1:-1].round(2).tolist()]
    return staged(reference, obstacles, values, seed)
