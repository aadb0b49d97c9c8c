"""What a benchmark gives, and what its suites share."""

import statistics
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from ipc_offboard.analysis.trials import Trial
from ipc_offboard.config.loader import shipped_configs
from ipc_offboard.core.contact.gaps import CEILING, FLOOR, WALL
from ipc_offboard.runs.summary import Summary

# Tune on seeds below this one. Figures are reported on those from it on.
FIRST_REPORTED_SEED = 2_000_000
OVERTIME_KEY = "safety.max_overtime_s"


@dataclass(frozen=True)
class Table:
    title: str
    rows: list[dict[str, Any]]
    note: str = ""
    failures: list[str] = field(default_factory=list)  # each with the command that repeats it


def reported_seeds(count: int) -> range:
    return range(FIRST_REPORTED_SEED, FIRST_REPORTED_SEED + count)


def scenario(name: str, values: dict[str, Any], seed: int = 0) -> Trial:
    """A shipped config, started in the air, under realistic cameras. It ends with its reference."""
    staging = {"sim.start": "air", "sim.cameras.mocap": "realistic", OVERTIME_KEY: 0}
    return Trial(shipped_configs() / f"{name}.yaml", staging | values, seed)


def staged(
    reference: dict[str, Any],
    obstacles: Sequence[dict[str, Any]] = (),
    values: dict[str, Any] | None = None,
    seed: int = 0,
) -> Trial:
    """The paper's room and vehicle. An obstacle with a `motion` is tracked, and moves so."""
    listed, bodies = [], {}
    for number, obstacle in enumerate(obstacles):
        entry = {"name": f"obstacle_{number}", **obstacle}
        if "motion" in entry:
            entry["mocap_body"] = entry["name"]
            bodies[entry["name"]] = entry.pop("motion")
        listed.append(entry)
    stage = {"reference": reference, "obstacles": listed, "sim.bodies": bodies}
    return scenario("static", stage | (values or {}), seed)


def with_overtime(trial: Trial) -> Trial:
    """It goes on to the reference's last point, as a flight does by default."""
    values = {key: value for key, value in trial.values.items() if key != OVERTIME_KEY}
    return replace(trial, values=values)


def completed(summary: Summary) -> bool:
    return bool(summary["outcome"] == "completed")


def met_the_room(summary: Summary) -> bool:
    return bool(summary["min_gap_to"] in (FLOOR, WALL, CEILING) and summary["min_gap_m"] <= 0)


def known(summaries: Sequence[Summary], key: str) -> list[float]:
    """A flight that failed before its mission has no figures."""
    return [each[key] for each in summaries if each[key] is not None]


def median_gap_m(summaries: Sequence[Summary]) -> float | None:
    gaps_m = known(summaries, "min_obstacle_gap_m")
    return statistics.median(gaps_m) if gaps_m else None


def failures(
    trials: Sequence[Trial],
    summaries: Sequence[Summary],
    passes: Callable[[Summary], bool] = completed,
) -> list[str]:
    return [
        f"{summary['reason']}\n  {trial.command()}"
        for trial, summary in zip(trials, summaries, strict=True)
        if not passes(summary)
    ]
