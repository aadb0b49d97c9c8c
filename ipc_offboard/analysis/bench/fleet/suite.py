"""The tables of `bench fleet`."""

import statistics
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ipc_offboard.analysis.bench.fleet import scenes
from ipc_offboard.analysis.bench.fleet.in_lab import swap_and_kill
from ipc_offboard.analysis.bench.fleet.judge import fly_and_judge
from ipc_offboard.analysis.bench.tables import FIRST_REPORTED_SEED, Table, known
from ipc_offboard.analysis.trials import Runner, Trial
from ipc_offboard.runs.summary import Summary

FIRST_SEED, SEEDS = FIRST_REPORTED_SEED, 500
_SWAP_TARGET_S = 7
JUDGE = fly_and_judge
CROWDS = (16, 32)
# By their plans: how many flights, of how many vehicles, with which values.
SWAPS: dict[str, tuple[int, int, dict[str, Any]]] = {
    "alone": (1, 1, {}),
    "20 ms late": (20, 8, {}),
    "300 ms late": (50, 8, {"sim.reports.delay_s": 0.3}),
    "false by 1 m/s": (10, 8, {"sim.reports.plan_error_m": [0.7, 0.7, 0]}),
    "none": (10, 8, {"fleet.share_plans": False}),
}


def suite(run: Runner, seeds: range) -> list[Table]:
    """`run` is to use `JUDGE`."""

    def fly(trials: Sequence[Trial]) -> list[Summary]:
        flown = zip(trials, run(trials), strict=True)
        return [summary | {"command": trial.command()} for trial, summary in flown]

    return [_swaps(fly, seeds), _transitions(fly, seeds), _crowds(fly, seeds[0])]


def on_px4(build: Path) -> Table:
    row = swap_and_kill(build)
    ending = row.pop("ending")
    title = "Two vehicles swap places in the virtual lab, and then one's process is killed"
    return Table(title, [row], failures=[] if row["passed"] else [ending])


def _swaps(fly: Runner, seeds: range) -> Table:
    rows, failed = [], []
    for plans, (most, count, values) in SWAPS.items():
        summaries = fly([scenes.swap(count, seed, values) for seed in seeds[:most]])
        times_s = known(summaries, "arrived_s")
        timing = {"median_s": statistics.median(times_s) if times_s else None}
        timing["longest_s"] = max(times_s, default=None)
        timing["within_7_s"] = sum(time_s <= _SWAP_TARGET_S for time_s in times_s)
        rows.append({"plans": plans, "vehicles": count} | _outcomes(summaries) | timing)
        failed += _failures(summaries)
    note = (
        "The time is until the last vehicle has come within 0.15 m of its goal. A gap is seen from "
        "above, so flying under another vehicle counts as contact."
    )
    return Table(f"Swaps across a circle of {scenes.CIRCLE_M:g} m", rows, note, failed)


def _transitions(fly: Runner, seeds: range) -> Table:
    summaries = fly([scenes.transition(seed) for seed in seeds])
    groups = {
        "all": summaries,
        "among people": [each for each in summaries if scenes.has_people(each["seed"])],
        "no plans": [each for each in summaries if not scenes.has_plans(each["seed"])],
    }
    rows = [
        {"transitions": name}
        | _outcomes(group)
        | {"other_contacts": sum(each["touched_other"] for each in group)}
        | {"vehicles": sum(each["count"] for each in group)}
        | {"vehicles_arrived": sum(each["vehicles_arrived"] for each in group)}
        for name, group in groups.items()
    ]
    title = f"Drawn transitions of 2 to {scenes.IN_THAT_ROOM} vehicles"
    return Table(title, rows, failures=_failures(summaries))


def _crowds(fly: Runner, seed: int) -> Table:
    rows, failed = [], []
    for count in CROWDS:
        alone, crowd = fly([scenes.crowd(count, seed, 1), scenes.crowd(count, seed)])
        costs = {key: crowd[key] for key in ("tick_cpu_ms", "pipeline_cpu_ms")}
        costs["tick_times_alone"] = crowd["tick_cpu_ms"] / alone["tick_cpu_ms"]
        costs["both_times_alone"] = (crowd["tick_cpu_ms"] + crowd["pipeline_cpu_ms"]) / (
            alone["tick_cpu_ms"] + alone["pipeline_cpu_ms"]
        )
        rows.append({"vehicles": count} | _outcomes([crowd]) | costs)
        failed += _failures([crowd])
    note = (
        "Mean CPU time of one vehicle in 10 ms of flight: its control tick, and its pipeline, "
        "which filters every other body."
    )
    return Table("Larger fleets", rows, note, failed)


def _outcomes(summaries: Sequence[Summary]) -> dict[str, Any]:
    return {
        "flights": len(summaries),
        "all_arrived": sum(bool(each["arrived"]) for each in summaries),
        "vehicle_contacts": sum(each["vehicles_touched"] for each in summaries),
        "least_gap_m": min(known(summaries, "vehicle_gap_m"), default=None),
    }


def _failures(summaries: Sequence[Summary]) -> list[str]:
    def what(each: Summary) -> str:
        if each["outcome"] != "completed":
            return str(each["reason"])
        if each["vehicles_touched"]:
            return "One vehicle was under another."
        return f"{each['vehicles_arrived']} of {each['count']} vehicles arrived."

    return [
        f"{what(each)}\n  {each['command']}"
        for each in summaries
        if each["vehicles_touched"] or each["outcome"] != "completed" or not each["arrived"]
    ]
