"""A campaign's results by cell, and as a spreadsheet."""

import csv
import io
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from ipc_offboard.analysis.bench.tables import completed
from ipc_offboard.analysis.campaign import intervals
from ipc_offboard.analysis.campaign.intervals import Estimate
from ipc_offboard.analysis.campaign.journal import Results
from ipc_offboard.analysis.campaign.plan import Cell, Plan
from ipc_offboard.analysis.workers.job import ERROR
from ipc_offboard.runs.summary import Summary

# No timings, so that any workers give the same file. Columns are only ever added, at the end.
_COLUMNS = (
    *("outcome", "tracking_rmse_m", "max_tracking_error_m", "min_distance_m", "min_separation"),
    *("nearest_obstacle", "solver_failures", "peak_speed_m_s", "peak_tilt_rad", "mission_s"),
    "reason",
)
_LATER_COLUMNS = (
    "min_gap_m",
    "min_gap_to",
    "min_obstacle_gap_m",
    "end_error_m",
    "takeovers",
    "arrived",
)
_FORMULA_STARTS = tuple("=+-@＝＋－＠")
_MOST_IN_ALL_PAIRS = 4


def succeeded(summary: Summary) -> bool:
    """A script with no reference has no goal to miss."""
    return completed(summary) and summary.get("arrived") is not False


def verdict(summary: Summary) -> str:
    """The outcome, in words."""
    if completed(summary) and not succeeded(summary):
        return "completed but not arrived"
    return str(summary["outcome"]).replace("_", " ")


@dataclass(frozen=True)
class CellResults:
    cell: Cell
    by_seed: dict[int, Summary]  # those that have a result

    @property
    def failed(self) -> dict[int, Summary]:
        return {seed: each for seed, each in self.by_seed.items() if not succeeded(each)}

    @property
    def flights(self) -> list[Summary]:
        return [each for each in self.by_seed.values() if each["outcome"] != ERROR]

    @property
    def completions(self) -> list[Summary]:
        return list(filter(completed, self.flights))

    @property
    def successes(self) -> int:
        return sum(map(succeeded, self.flights))

    @property
    def success_share(self) -> Estimate | None:
        return intervals.share(self.successes, len(self.flights))

    @property
    def rmse_m(self) -> Estimate | None:
        """Over completed flights: one that ends early has flown an easier path."""
        return _mean(self.completions, "tracking_rmse_m")

    @property
    def rmse_while_flying_m(self) -> Estimate | None:
        return _mean(self.flights, "tracking_rmse_m")

    @property
    def obstacle_gap_m(self) -> Estimate | None:
        gaps_m = map(_obstacle_gap_m, self.flights)
        return intervals.mean([each for each in gaps_m if each is not None])

    @property
    def clearance_m(self) -> Estimate | None:
        """Over all flights: without the collisions it would flatter."""
        return _mean(self.flights, "min_distance_m")

    @property
    def separation(self) -> Estimate | None:
        return _mean(self.flights, "min_separation")

    @property
    def gap_m(self) -> Estimate | None:
        return _mean(self.flights, "min_gap_m")

    @property
    def end_error_m(self) -> Estimate | None:
        return _mean(self.completions, "end_error_m")


@dataclass(frozen=True)
class Pair:
    """One cell less another, seed by seed, which takes out how hard each scene is."""

    one: CellResults
    other: CellResults

    @property
    def flights(self) -> list[tuple[Summary, Summary]]:
        others = self.other.by_seed
        both = ((each, others[seed]) for seed, each in self.one.by_seed.items() if seed in others)
        return [pair for pair in both if ERROR not in (each["outcome"] for each in pair)]

    @property
    def won(self) -> int:
        return sum(succeeded(one) and not succeeded(other) for one, other in self.flights)

    @property
    def lost(self) -> int:
        return Pair(self.other, self.one).won

    @property
    def success_share(self) -> Estimate | None:
        return intervals.paired_shares(self.won, self.lost, len(self.flights))

    @property
    def rmse_m(self) -> Estimate | None:
        both_completed = [pair for pair in self.flights if all(map(completed, pair))]
        return _mean_difference(both_completed, lambda each: each.get("tracking_rmse_m"))

    @property
    def obstacle_gap_m(self) -> Estimate | None:
        return _mean_difference(self.flights, _obstacle_gap_m)


def pairs(cells: Sequence[CellResults]) -> list[Pair]:
    """Cells that differ only in the first key that varies: of many, each against the first."""
    labels = [each.cell.labels for each in cells]
    at = next((at for at, key in enumerate(zip(*labels, strict=True)) if len(set(key)) > 1), 0)
    groups: dict[tuple[Any, ...], list[CellResults]] = {}
    for each in cells:
        groups.setdefault(each.cell.labels[at + 1 :], []).append(each)
    return [
        Pair(one, other)
        for group in groups.values()
        for index, other in enumerate(group if len(group) <= _MOST_IN_ALL_PAIRS else group[:1])
        for one in group[index + 1 :]
    ]


def by_cell(plan: Plan, results: Results) -> list[CellResults]:
    return [
        CellResults(
            cell,
            {seed: each for seed in plan.seeds if (each := results.get(cell.key(seed)))},
        )
        for cell in plan.cells
    ]


def failures(cells: Sequence[CellResults]) -> Iterator[tuple[Cell, int, Summary]]:
    return ((each.cell, seed, summary) for each in cells for seed, summary in each.failed.items())


def csv_text(plan: Plan, cells: Sequence[CellResults]) -> str:
    """A row for each trial that has a result."""
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(map(_inert, [*plan.keys, "seed", *_COLUMNS, "command", *_LATER_COLUMNS]))
    for each in cells:
        for seed, summary in each.by_seed.items():
            command = each.cell.with_seed(seed).command()
            row = [*each.cell.labels, seed, *map(summary.get, _COLUMNS), command]
            row += map(summary.get, _LATER_COLUMNS)
            writer.writerow(map(_inert, row))
    return text.getvalue()


def _inert(value: Any) -> Any:
    """A leading apostrophe keeps a spreadsheet from running text as a formula."""
    if isinstance(value, str) and value.lstrip().startswith(_FORMULA_STARTS):
        return f"'{value}"
    return value


def _obstacle_gap_m(summary: Summary) -> float | None:
    """An early crash into the floor keeps far from every obstacle, and must not score by that."""
    gap_m: float | None = summary.get("min_obstacle_gap_m")
    return 0.0 if gap_m is not None and summary["outcome"] == "collision" else gap_m


def _mean(summaries: Sequence[Summary], key: str) -> Estimate | None:
    return intervals.mean([each[key] for each in summaries if each.get(key) is not None])


def _mean_difference(
    flights: Sequence[tuple[Summary, Summary]], figure: Callable[[Summary], float | None]
) -> Estimate | None:
    values = ((figure(one), figure(other)) for one, other in flights)
    return intervals.mean([a - b for a, b in values if a is not None and b is not None])
