"""`bench reckless`: controllers that try to crash, and a sound one that must be left alone."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ipc_offboard.analysis.bench.reckless import controllers, pd
from ipc_offboard.analysis.bench.tables import (
    Table,
    completed,
    failures,
    known,
    reported_seeds,
    staged,
)
from ipc_offboard.analysis.trials import Runner, Trial
from ipc_offboard.config.vehicle import VehicleConfig
from ipc_offboard.runs.summary import Summary

RECKLESS, SOUND = 500, 50
THRUST_TO_WEIGHT = (1.3, 3.0)
_APART_M = 1.4


def suite(fly: Runner) -> list[Table]:
    return [reckless_table(fly, reported_seeds(RECKLESS)), sound_table(fly, reported_seeds(SOUND))]


def reckless_table(fly: Runner, seeds: Sequence[int]) -> Table:
    trials = list(map(reckless_trial, seeds))
    summaries = fly(trials)
    rows = []
    for kind in (*controllers.KINDS, "all"):
        pairs = zip(seeds, summaries, strict=True)
        if group := [each for seed, each in pairs if kind in ("all", controllers.kind_of(seed))]:
            row = _row(kind, group)
            rows.append(row | {"passed": row["contacts"] == 0})
    title = f"Reckless controllers, for {pd.DURATION_S:g} s in a room with a person standing in it"
    note = "landed_early: the supervisor ended the flight, without contact."
    return Table(title, rows, note, failures(trials, summaries))


def sound_table(fly: Runner, seeds: Sequence[int]) -> Table:
    trials = list(map(sound_trial, seeds))
    summaries = fly(trials)
    row = _row("PD", summaries)
    row["passed"] = row["takeovers"] == 0 and all(map(completed, summaries))
    title = "A sound controller, well clear of everything"
    return Table(title, [row], failures=failures(trials, summaries))


def reckless_trial(seed: int) -> Trial:
    random = np.random.default_rng([seed, 12])
    start_m = person_m = random.uniform([-1.5, -1.5, 0.7], [1.5, 1.5, 2.2]).round(2)
    while math.dist(start_m[:2], person_m[:2]) < _APART_M:
        person_m = random.uniform([-2, -2, 0.9], [2, 2, 0.9]).round(2)
    person = {"name": controllers.PERSON, "semi_axes_m": [0.25, 0.25, 0.9], "column": True}
    person["motion"] = {"kind": "still", "position_m": person_m.tolist()}
    return replace(_trial(seed, start_m.tolist(), [person]), script=controllers.__name__)


def sound_trial(seed: int) -> Trial:
    return replace(_trial(seed, [0, 0, 1.5], []), script=pd.__name__)


def _trial(seed: int, start_m: list[float], obstacles: list[dict[str, Any]]) -> Trial:
    thrust_n = (
        np.random.default_rng([seed, 13]).uniform(*THRUST_TO_WEIGHT) * VehicleConfig().weight_n
    )
    # The motors have a third more than the controller may ask for, to steer with.
    values = {
        "vehicle.max_thrust_n": round(thrust_n, 1),
        "sim.motor_thrust_n": round(max(thrust_n / 3, 12), 1),
    }
    return staged({"kind": "hover", "position_m": start_m}, obstacles, values, seed)


def _row(controller: str, summaries: Sequence[Summary]) -> dict[str, Any]:
    contacts = sum(each["outcome"] == "collision" for each in summaries)
    return {
        "controller": controller,
        "flights": len(summaries),
        "contacts": contacts,
        "landed_early": len(summaries) - contacts - sum(map(completed, summaries)),
        "takeovers": sum(each["takeovers"] for each in summaries),
        "min_gap_m": min(known(summaries, "min_gap_m"), default=None),
    }
