"""`bench rooms`: seeded rooms full of obstacles, of which a few people go for the vehicle."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ipc_offboard.analysis.bench.tables import (
    Table,
    completed,
    failures,
    known,
    median_gap_m,
    met_the_room,
    reported_seeds,
    staged,
)
from ipc_offboard.analysis.encounters import NEAR_PERSON_M
from ipc_offboard.analysis.trials import Runner, Trial
from ipc_offboard.config.vehicle import VehicleConfig
from ipc_offboard.core.arrays import Array
from ipc_offboard.runs.summary import Summary

ROOMS, SLOW_ROOMS = 1000, 50
PURSUED_ONE_IN = 5
LEGS, LEG_S = 3, 5.0
MAX_SPEED_M_S = 1.5
LOW_LIMIT_M_S = 1.0
START_GAP_M = 1.2  # PX4 holds the start, and avoids nothing
STANDING_M_S = 0.05  # a hovering vehicle drifts this fast
_KINDS = ("pole", "person", "ball")
_HEIGHTS_M = {"pole": (1.0, 1.0), "person": (0.9, 0.9), "ball": (0.5, 2.2)}
_PERSON = {"semi_axes_m": [0.25, 0.25, 0.9], "column": True}
_SWAY_M = 0.03


def suite(fly: Runner) -> list[Table]:
    seeds = reported_seeds(ROOMS + SLOW_ROOMS)
    groups = {
        "no pursuer": [seeded_room(seed) for seed in seeds[:ROOMS] if not has_pursuer(seed)],
        "a pursuer": [seeded_room(seed) for seed in seeds[:ROOMS] if has_pursuer(seed)],
        f"people, limit {LOW_LIMIT_M_S:g} m/s": [slow_room(seed) for seed in seeds[ROOMS:]],
    }
    for name in ("no pursuer", "a pursuer"):
        groups[f"{name}, may climb"] = list(map(with_climb, groups[name]))
    outcomes, speeds, failed = [], [], []
    for name, trials in groups.items():
        summaries = fly(trials)
        limit_m_s = trials[0].values.get("vehicle.max_speed_m_s", VehicleConfig().max_speed_m_s)
        outcomes.append({"rooms_with": name} | _outcomes(summaries))
        speeds.append({"rooms_with": name} | _speeds(summaries, limit_m_s))
        # A pursuer may well corner the vehicle. The fault is to be moving toward them.
        failed += failures(trials, summaries, lambda each: completed(each) or _was_caught(each))
    title = f"{LEGS * LEG_S:g} s among poles, people and balls at up to {MAX_SPEED_M_S} m/s"
    note = (
        f"Speeds are the vehicle's own. Moving is faster than {STANDING_M_S} m/s, and near is "
        f"under {NEAR_PERSON_M} m from surface to surface."
    )
    return [Table(title, outcomes, failures=failed), Table("Speed in those rooms", speeds, note)]


def _outcomes(summaries: Sequence[Summary]) -> dict[str, Any]:
    kinds = list(map(_touched_kind, summaries))
    return {
        "rooms": len(summaries),
        "completed": sum(map(completed, summaries)),
        **{f"touched_{kind}": kinds.count(kind) for kind in ("person", "pursuer", "ball", "pole")},
        "into_the_room": sum(map(met_the_room, summaries)),
        "solver_failures": sum(each["solver_failures"] for each in summaries),
        "median_gap_m": median_gap_m(summaries),
    }


def _speeds(summaries: Sequence[Summary], limit_m_s: float) -> dict[str, Any]:
    at_contact_m_s = [
        each["speed_toward_touched_m_s"]
        for each in summaries
        if _touched_kind(each) in ("person", "pursuer")
    ]
    near_m_s = known(summaries, "speed_toward_near_person_m_s")
    peaks_m_s = known(summaries, "peak_speed_m_s")
    return {
        "moving_toward_person_at_contact": sum(each > STANDING_M_S for each in at_contact_m_s),
        "most_at_contact_m_s": max(at_contact_m_s, default=None),
        "most_toward_near_person_m_s": max(near_m_s, default=None),
        "limit_m_s": limit_m_s,
        "peak_speed_m_s": max(peaks_m_s, default=None),
        "over_limit_by_a_tenth": sum(each > 1.1 * limit_m_s for each in peaks_m_s),
    }


def _touched_kind(summary: Summary) -> str:
    return str(summary["touched"] or "").partition("_")[0]


def _was_caught(summary: Summary) -> bool:
    is_pursuer = _touched_kind(summary) == "pursuer"
    return is_pursuer and summary["speed_toward_touched_m_s"] <= STANDING_M_S


def has_pursuer(seed: int) -> bool:
    return seed % PURSUED_ONE_IN == PURSUED_ONE_IN - 1


def seeded_room(seed: int) -> Trial:
    """Three to eight obstacles that take no notice of the vehicle, and in some a pursuer."""
    random = np.random.default_rng([seed, 2])
    points_m = _waypoints_m(random)
    obstacles = _crowd(random, points_m[0], random.integers(3, 9), (0.2, 0.3, 0.5))
    if has_pursuer(seed):
        obstacles.append(_pursuer(random, points_m[0]))
    return staged(_reference(points_m), obstacles, seed=seed)


def with_climb(room: Trial) -> Trial:
    return replace(room, values={**room.values, "safety.climb_over_people": True})


def slow_room(seed: int) -> Trial:
    """Two to four walkers, under a speed limit that is lower than some of them walk."""
    random = np.random.default_rng([seed, 5])
    points_m = (_waypoints_m(random) * [0.5, 0.5, 1]).round(2)  # so that it keeps the limit
    obstacles = _crowd(random, points_m[0], random.integers(2, 5), (0, 1, 0))
    return staged(_reference(points_m), obstacles, {"vehicle.max_speed_m_s": LOW_LIMIT_M_S}, seed)


def room_of_people(seed: int, count: int) -> Trial:
    random = np.random.default_rng([seed, 6])
    points_m = _waypoints_m(random)
    return staged(_reference(points_m), _crowd(random, points_m[0], count, (0, 1, 0)), seed=seed)


def _waypoints_m(random: np.random.Generator) -> Array:
    return random.uniform([-1.6, -1.6, 0.8], [1.6, 1.6, 1.8], (LEGS + 1, 3)).round(2)


def _reference(points_m: Array) -> dict[str, Any]:
    return {"kind": "waypoints", "points_m": points_m.tolist(), "segment_s": LEG_S}


def _crowd(
    random: np.random.Generator, start_m: Array, count: int | np.integer, shares: Sequence[float]
) -> list[dict[str, Any]]:
    obstacles = []
    for number in range(count):
        kind = str(random.choice(_KINDS, p=shares))
        obstacles.append({"name": f"{kind}_{number}"} | _obstacle(random, kind, start_m))
    return obstacles


def _place_m(
    random: np.random.Generator, kind: str, far_from_m: Array | None = None
) -> list[float]:
    low_m, high_m = _HEIGHTS_M[kind]
    while True:
        spot_m = random.uniform([-2.1, -2.1, low_m], [2.1, 2.1, high_m]).round(2)
        if far_from_m is None or math.dist(spot_m[:2], far_from_m[:2]) >= START_GAP_M:
            return list(spot_m.tolist())


def _pursuer(random: np.random.Generator, start_m: Array) -> dict[str, Any]:
    from_s = round(random.uniform(0, 8), 1)
    motion = {
        "kind": "pursue",
        "position_m": _place_m(random, "person", start_m),
        "speed_m_s": round(random.uniform(0.5, MAX_SPEED_M_S), 2),
        "from_s": from_s,
        "until_s": round(from_s + random.uniform(3, 7), 1),
        "sway_m": _SWAY_M,
    }
    return {"name": "pursuer", **_PERSON, "motion": motion}


def _obstacle(random: np.random.Generator, kind: str, start_m: Array) -> dict[str, Any]:
    points_m = [_place_m(random, kind, start_m)]
    if kind == "pole":
        return {"semi_axes_m": [0.1, 0.1, 1.0], "position_m": points_m[0]}

    # Half of them turn on the spot at full speed; the rest stop at each corner.
    smooth, speed_m_s, times_s = bool(random.integers(2)), random.uniform(0.3, MAX_SPEED_M_S), [0.0]
    while times_s[-1] < LEGS * LEG_S:
        points_m.append(_place_m(random, kind))
        leg_s = math.dist(*points_m[-2:]) / speed_m_s * (1.875 if smooth else 1)
        times_s.append(round(times_s[-1] + leg_s + 0.01, 2))
    motion = {"kind": "path", "points_m": points_m, "times_s": times_s, "smooth": smooth}
    if kind == "person":
        return {**_PERSON, "motion": motion | {"sway_m": _SWAY_M}}
    motion |= {"spin_rad_s": [0, 3, 3], "pivot_error_m": [0.01, 0, 0]}
    return {"semi_axes_m": [round(random.uniform(0.1, 0.25), 2)] * 3, "motion": motion}
