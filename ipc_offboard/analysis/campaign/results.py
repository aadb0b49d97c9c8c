"""A campaign's results by cell, and as a spreadsheet."""

import csv
import io
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from ipc_offboard.analysis.bench.tables import completed
from ipc_offboard.analysis.campaign import intervals
from ipc_offboard.analysis.campaign.intervals import Estimate
from ipc_offboard.analysis.campaign.journal import Results
from ipc_offboard.analysis.campaign.plan import Cell, Plan
from ipc_offboard.analysis.trials import Summary
from ipc_offboard.analysis.workers.job import ERROR

# No timings, so that any workers give the same file. Columns are only ever added, at the end.
_COLUMNS = (
    *("outcome", "tracking_rmse_m", "max_tracking_error_m", "min_distance_m", "min_separation"),
    *("nearest_obstacle", "solver_failures", "peak_speed_m_s", "peak_tilt_rad", "mission_s"),
    "reason",
)
_LATER_COLUMNS = ("min_gap_m", "min_gap_to", "min_obstacle_gap_m", "end_error_m", "takeovers")
_FORMULA_STARTS = tuple("=+-@＝＋－＠")


@dataclass(frozen=True)
class CellResults:
    cell: Cell
    by_seed: dict[int, Summary]  # those that have a result

    @property
    def failed(self) -> dict[int, Summary]:
        return {seed: each for seed, each in self.by_seed.items() if not completed(each)}

    @property
    def flights(self) -> list[Summary]:
        return [each for each in self.by_seed.values() if each["outcome"] != ERROR]

    @property
    def completions(self) -> list[Summary]:
        return list(filter(completed, self.flights))

    @property
    def completed_share(self) -> Estimate | None:
        return intervals.share(len(self.completions), len(self.flights))

    @property
    def rmse_m(self) -> Estimate | None:
        """Over completed flights: one that ends early has flown an easier path."""
        return _mean(self.completions, "tracking_rmse_m")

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


def by_cell(plan: Plan, results: Results) -> list[CellResults]:
    return [
        CellResults(
            cell,
            {seed: each for seed in plan.seeds if (each := results.get((cell.digest, seed)))},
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


def _mean(summaries: Sequence[Summary], key: str) -> Estimate | None:
    return intervals.mean([each[key] for each in summaries if each.get(key) is not None])
