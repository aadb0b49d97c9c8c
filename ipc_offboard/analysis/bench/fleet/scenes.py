"""Swaps across a circle, and drawn transitions from one formation to another."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ipc_offboard.analysis.bench.tables import scenario, with_overtime
from ipc_offboard.analysis.trials import Trial
from ipc_offboard.core.arrays import Array

CIRCLE_M, SWAP_S = 6.0, 6.0  # alone, it is within 0.15 m of the far side after 5.1 s
ROOM_M, IN_THAT_ROOM = 8.0, 8  # more vehicles get a room with as much floor for each
ONE_IN = 4  # has people, and one in as many has no plans
_APART_M, _FROM_WALL_M, _FROM_PERSON_M = 1.4, 0.9, 1.6
_MEAN_M_S, _LEAST_S = 1.0, 4.0  # of the longest leg, whose peak is 1.9 times that
_SMALL = {"mass_kg": 1.0, "max_thrust_n": 16, "inertia_kg_m2": [0.008, 0.008, 0.015]}
_SMALL |= {"semi_axes_m": [0.25, 0.25, 0.1]}


def swap(count: int, seed: int, values: dict[str, Any] | None = None) -> Trial:
    bearings_rad = 2 * math.pi * np.arange(count) / count
    x_m, y_m = CIRCLE_M / 2 * np.cos(bearings_rad), CIRCLE_M / 2 * np.sin(bearings_rad)
    starts_m = np.column_stack([x_m, y_m, np.full(count, 1.5)]).round(3) + 0.0
    return _staged(starts_m, starts_m * [-1, -1, 1] + 0.0, SWAP_S, ROOM_M, values or {}, seed)


def transition(seed: int) -> Trial:
    """Two to eight vehicles of two sizes, whose reports are up to 0.3 s late."""
    random = np.random.default_rng([seed, 25])
    count = int(random.integers(2, IN_THAT_ROOM + 1))
    starts_m, goals_m = _formation_m(random, count, ROOM_M), _formation_m(random, count, ROOM_M)
    duration_s = _duration_s(starts_m, goals_m)
    values: dict[str, Any] = {
        "sim.reports.delay_s": round(random.uniform(0.02, 0.3), 2),
        "fleet.share_plans": has_plans(seed),
    }
    values |= {f"vehicles.v{at}.vehicle": _SMALL for at in range(count) if random.random() < 0.25}
    if has_people(seed):
        names = [f"person_{number}" for number in range(random.integers(1, 3))]
        person = {"semi_axes_m": [0.25, 0.25, 0.9], "column": True}
        values["obstacles"] = [{"name": name, "mocap_body": name, **person} for name in names]
        values["sim.bodies"] = {name: _walk(random, starts_m, goals_m) for name in names}
    return _staged(starts_m, goals_m, duration_s, ROOM_M, values, seed)


def crowd(count: int, seed: int, flown: int | None = None) -> Trial:
    """A transition of many. With `flown`, only so many of them are there."""
    random = np.random.default_rng([seed, 26])
    side_m = round(ROOM_M * math.sqrt(count / IN_THAT_ROOM), 1)
    starts_m, goals_m = _formation_m(random, count, side_m), _formation_m(random, count, side_m)
    duration_s = _duration_s(starts_m, goals_m)
    return _staged(starts_m[:flown], goals_m[:flown], duration_s, side_m, {}, seed)


def has_people(seed: int) -> bool:
    return seed % ONE_IN == 1


def has_plans(seed: int) -> bool:
    return seed // ONE_IN % ONE_IN != 1


def _duration_s(starts_m: Array, goals_m: Array) -> float:
    longest_m = float(np.linalg.norm(goals_m - starts_m, axis=1).max())
    return round(max(longest_m / _MEAN_M_S, _LEAST_S), 1)


def _formation_m(random: np.random.Generator, count: int, side_m: float) -> Array:
    half_m, places_m = side_m / 2 - _FROM_WALL_M, list[Array]()
    while len(places_m) < count:
        place_m = random.uniform([-half_m, -half_m, 0.8], [half_m, half_m, 2.2]).round(2)
        if _is_clear(place_m, places_m, _APART_M):
            places_m.append(place_m)
    return np.array(places_m)


def _is_clear(place_m: Array, of_m: Sequence[Array] | Array, by_m: float) -> bool:
    return all(math.dist(place_m[:2], each_m[:2]) >= by_m for each_m in of_m)


def _walk(random: np.random.Generator, starts_m: Array, goals_m: Array) -> dict[str, Any]:
    """From a wall through the middle to a wall, taking no notice of any vehicle."""

    def by_a_wall_m(clear_of_m: Array) -> Array:
        while True:
            place_m = random.uniform(-1, 1, 2)
            place_m = np.append(place_m / abs(place_m).max() * (ROOM_M / 2 - 0.1), 0.9)
            if _is_clear(place_m, clear_of_m, _FROM_PERSON_M):
                return place_m

    middle_m = np.append(random.uniform(-1.5, 1.5, 2), 0.9)
    points_m = np.array([by_a_wall_m(starts_m), middle_m, by_a_wall_m(goals_m)]).round(2)
    legs_s = np.linalg.norm(np.diff(points_m, axis=0), axis=1) / random.uniform(0.7, 1.3)
    times_s = [0.0, *legs_s.cumsum().round(2).tolist()]
    return {"kind": "path", "points_m": points_m.tolist(), "times_s": times_s, "sway_m": 0.03}


def _staged(
    starts_m: Array,
    goals_m: Array,
    duration_s: float,
    side_m: float,
    values: dict[str, Any],
    seed: int,
) -> Trial:
    vehicles = {
        f"v{number}": {"mocap": {"vehicle_body": f"v{number}"}, "reference": {"points_m": points_m}}
        for number, points_m in enumerate(np.stack([starts_m, goals_m], axis=1).tolist())
    }
    room = {"min_m": [-side_m / 2, -side_m / 2, 0], "max_m": [side_m / 2, side_m / 2, 3]}
    stage = {"room": room, "reference.segment_s": duration_s, "vehicles": vehicles}
    return with_overtime(scenario("fleet", stage | values, seed))
