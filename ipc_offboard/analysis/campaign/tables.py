"""A campaign's figures as tables of text, for the page and for LaTeX."""

import math
import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

from ipc_offboard.analysis.campaign.intervals import Estimate
from ipc_offboard.analysis.campaign.plan import Plan
from ipc_offboard.analysis.campaign.results import CellResults, Pair, pairs

NONE = "–"
_LATEX = {character: f"\\{character}" for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",  # after a line break these two would be its options
    "*": "{*}",
    "±": r"$\pm$",
    "−": "$-$",
    NONE: "--",
}


class TextTable(NamedTuple):
    header: list[str]
    rows: list[list[str]]
    note: str


def cells_table(plan: Plan, cells: Sequence[CellResults], *, brief: bool = False) -> TextTable:
    """If `brief`, it fits a paper's page."""
    digits = 3 if brief else 4
    columns: dict[str, Callable[[CellResults], str]] = {
        "Success": lambda each: _share(each.successes, len(each.flights), each.success_share),
        "Collisions": lambda each: str(sum(f["outcome"] == "collision" for f in each.flights)),
        "Tracking RMSE (m)": lambda each: _mean(each.rmse_m, digits),
        "Gap to obstacles (m)": lambda each: _mean(each.obstacle_gap_m, digits),
    }
    if not brief:
        columns |= {
            "Completed": lambda each: str(len(each.completions)),
            "Least gap (m)": lambda each: _mean(each.gap_m, digits),
            "Least distance (m)": lambda each: _mean(each.clearance_m, digits),
            "Least separation": lambda each: _mean(each.separation, digits),
            "From the goal (m)": lambda each: _mean(each.end_error_m, digits),
            "Solver failures": lambda each: str(sum(f["solver_failures"] for f in each.flights)),
        }
    rows = [
        [*map(str, each.cell.labels), *(column(each) for column in columns.values())]
        for each in cells
    ]
    note = (
        f"Pooled over the {'scenes' if plan.scenes else 'seeds'}, with 95 % confidence intervals: "
        "Wilson's for success, Student's for the means. A success completed its flight and "
        "arrived. Tracking counts completed flights. The gap to obstacles is each flight's least, "
        "from surface to surface, and 0 after a collision with anything."
    )
    return TextTable([*plan.keys, *columns], rows, note)


def pairs_table(plan: Plan, cells: Sequence[CellResults]) -> TextTable:
    compared = pairs(cells)
    header = [*plan.keys, "Pairs", "Won : lost", "Success (% points)", "Tracking RMSE (m)"]
    rows = [
        [
            *pair_labels(each),
            str(len(each.flights)),
            f"{each.won} : {each.lost}",
            _difference(each.success_share, 0, scale=100),
            _difference(each.rmse_m, 3),
            _difference(each.obstacle_gap_m, 3),
        ]
        for each in compared
    ]
    note = (
        "The first less the second, seed by seed, with 95 % confidence intervals: Bonett and "
        "Price's for success, Student's for the rest. Won: only the first succeeded. Tracking "
        "counts the seeds that both completed. An interval that holds 0 shows no difference."
    )
    return TextTable([*header, "Gap to obstacles (m)"], rows, note)


def pair_labels(pair: Pair) -> list[str]:
    labels = zip(pair.one.cell.labels, pair.other.cell.labels, strict=True)
    return [str(one) if one == other else f"{one} vs {other}" for one, other in labels]


def latex(table: TextTable) -> str:
    """A `tabular` to `\\input`, which needs no package."""
    header, *rows = (
        " & ".join(map(_in_latex, row)) + r" \\" for row in [table.header, *table.rows]
    )
    begin = rf"\begin{{tabular}}{{{'l' * len(table.header)}}}"
    lines = [f"% {table.note}", begin, r"\hline", header, r"\hline", *rows, r"\hline"]
    return "\n".join([*lines, r"\end{tabular}", ""])


def _in_latex(text: str) -> str:
    escaped = " ".join(text.split()).translate(str.maketrans(_LATEX))
    return escaped if text == NONE else re.sub(r"-(?=-)", "-{}", escaped)  # no dash of two hyphens


def _share(successes: int, count: int, share: Estimate | None) -> str:
    if not (share and share.interval):
        return NONE
    low, high = share.interval
    return f"{successes} of {count} ({math.floor(100 * low)} to {math.ceil(100 * high)} %)"


def _mean(estimate: Estimate | None, digits: int) -> str:
    if estimate is None:
        return NONE
    reach = f" ± {estimate.interval[1] - estimate.value:.{digits}f}" if estimate.interval else ""
    return f"{estimate.value:.{digits}f}{reach}".replace("-", "−")


def _difference(estimate: Estimate | None, digits: int, scale: int = 1) -> str:
    if estimate is None:
        return NONE
    value, *ends = (
        f"{scale * each:+.{digits}f}".replace("-", "−")
        for each in (estimate.value, *(estimate.interval or ()))
    )
    return f"{value} ({' to '.join(ends)})" if ends else value
