"""`bench dodge`: thrown balls."""

import itertools
from collections.abc import Sequence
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
)
from ipc_offboard.analysis.bench.throws import can_be_escaped, seeded_throw
from ipc_offboard.analysis.trials import Runner, Trial
from ipc_offboard.config.vehicle import VehicleConfig
from ipc_offboard.runs.summary import Summary

THROWS, THRUST_THROWS = 200, 500
THRUST_TO_WEIGHT_EDGES = (1.3, 2.0, 3.0, 4.0)
GRID_SPEEDS_M_S, GRID_WARNINGS_S, GRID_TRIALS = (1, 2, 5, 8), (0.6, 0.4), 6
_WEIGHT_N = VehicleConfig().weight_n
_AGILE = {
    "vehicle.max_rates_rad_s": [12, 12, 4],
    "vehicle.max_tilt_rad": 1.2,
    "vehicle.rate_lag_s": 0.02,
    "vehicle.thrust_lag_s": 0.02,
    "sim.rate_lag_scale": 0.4,
}


def mocap_trial(seed: int, warning_s: float = 0.6) -> Trial:
    return seeded_throw(seed, warning_s).trial(seed)


def camera_trial(seed: int, warning_s: float = 0.6) -> Trial:
    """The ball is reported at 30 Hz, with 5 cm of noise, 80 ms late."""
    return seeded_throw(seed, warning_s).trial(seed, by_camera=True)


def thrust_trial(seed: int) -> Trial:
    """Half of the vehicles are agile too. The ball is not solid: a hit would end the flight."""
    random = np.random.default_rng([seed, 3])
    thrust_n = random.uniform(THRUST_TO_WEIGHT_EDGES[0], THRUST_TO_WEIGHT_EDGES[-1]) * _WEIGHT_N
    values: dict[str, Any] = {
        "vehicle.max_thrust_n": round(thrust_n, 1),
        "sim.motor_thrust_n": round(max(12.0, 1.25 * thrust_n / 4), 1),  # some is left for turning
    }
    throw = seeded_throw(seed, round(random.uniform(0.3, 0.6), 2))
    return throw.trial(seed, values | (_AGILE if random.integers(2) else {}), solid=False)


def suite(fly: Runner) -> list[Table]:
    return [_dodges(fly), _thrust(fly), _grid(fly)]


def _dodges(fly: Runner) -> Table:
    seeds, rows, failed = reported_seeds(THROWS), [], []
    for sensing, trial_of, warning_s in (
        ("mocap", mocap_trial, 0.6),
        ("mocap", mocap_trial, 0.4),
        ("camera", camera_trial, 0.6),
    ):
        trials = [trial_of(seed, warning_s) for seed in seeds]
        summaries = fly(trials)
        ballistic = [each for seed, each in zip(seeds, summaries, strict=True) if seed % 2]
        rows.append(
            {
                "sensing": sensing,
                "warning_s": warning_s,
                "trials": len(trials),
                "dodged": sum(map(completed, summaries)),
                "of_them_ballistic": sum(map(completed, ballistic)),
                "hit_by_ball": sum(each["touched"] is not None for each in summaries),
                "into_the_room": sum(map(met_the_room, summaries)),
                "solver_failures": sum(each["solver_failures"] for each in summaries),
                "median_gap_m": median_gap_m(summaries),
            }
        )
        failed += failures(trials, summaries)
    note = (
        "Half are ballistic and half fly straight. The warning runs from the release to contact "
        "with a still vehicle. camera: 30 Hz, 5 cm of noise, 80 ms late."
    )
    return Table("Spinning balls thrown by hand at 1 to 8 m/s", rows, note, failed)


def _thrust(fly: Runner) -> Table:
    trials = [thrust_trial(seed) for seed in reported_seeds(THRUST_THROWS)]
    summaries = fly(trials)
    ratios = [trial.values["vehicle.max_thrust_n"] / _WEIGHT_N for trial in trials]
    bands = np.digitize(ratios, THRUST_TO_WEIGHT_EDGES[1:-1])
    rows = [
        _thrust_row(f"{low:g} to {high:g}", list(itertools.compress(summaries, bands == band)))
        for band, (low, high) in enumerate(itertools.pairwise(THRUST_TO_WEIGHT_EDGES))
    ]
    rows.append(_thrust_row("all", summaries))
    note = "Warnings are 0.3 to 0.6 s. These balls pass through, so no dodge is cut short."
    return Table("Wall, ceiling or floor in a dodge", rows, note, failures(trials, summaries))


def _thrust_row(band: str, summaries: Sequence[Summary]) -> dict[str, Any]:
    return {
        "thrust_to_weight": band,
        "trials": len(summaries),
        "completed": sum(map(completed, summaries)),
        "into_the_room": sum(map(met_the_room, summaries)),
        "min_gap_m": min(known(summaries, "min_gap_m"), default=None),
    }


def _grid(fly: Runner) -> Table:
    cells = list(itertools.product(GRID_WARNINGS_S, GRID_SPEEDS_M_S))
    seeds = enumerate(reported_seeds(THROWS + GRID_TRIALS * len(cells))[THROWS:])
    throws = {seed: seeded_throw(seed, *cells[at // GRID_TRIALS]) for at, seed in seeds}
    escapes = {}
    for preset in ("robust", "paper"):
        trials = [
            throw.trial(seed, {"controller.preset": preset}) for seed, throw in throws.items()
        ]
        escapes[preset] = list(map(completed, fly(trials)))
    escapes["bound"] = list(map(can_be_escaped, throws.values()))
    rows = [
        {"warning_s": warning_s, "speed_m_s": speed_m_s}
        | {who: sum(made[at * GRID_TRIALS :][:GRID_TRIALS]) for who, made in escapes.items()}
        for at, (warning_s, speed_m_s) in enumerate(cells)
    ]
    note = (
        "bound: a level point mass with the vehicle's size, thrust and lags that learns the "
        "ball's path at the release."
    )
    return Table(f"Dodged, of {GRID_TRIALS}", rows, note)
