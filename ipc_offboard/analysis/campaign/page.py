"""A campaign's page."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence

from ipc_offboard.analysis.campaign import charts
from ipc_offboard.analysis.campaign.intervals import Estimate
from ipc_offboard.analysis.campaign.journal import TABLE
from ipc_offboard.analysis.campaign.plan import Plan
from ipc_offboard.analysis.campaign.results import CellResults, failures
from ipc_offboard.analysis.report.shell import Markup, figure, join, table, tag

_FAILURES_SHOWN = 200
_WRAPPED = "white-space: pre-wrap; overflow-wrap: anywhere; user-select: all"


def tally(plan: Plan, cells: Sequence[CellResults]) -> str:
    """Such as `40 trials: 37 completed, 2 collision, 1 not flown yet`."""
    planned = len(plan.cells) * len(plan.seeds)
    counts = Counter(summary["outcome"] for each in cells for summary in each.by_seed.values())
    ordered = [*counts.most_common(), ("not flown yet", planned - counts.total())]
    parts = [f"{count} {what.replace('_', ' ')}" for what, count in ordered if count]
    return f"{planned} trial{'s' * (planned > 1)}: {', '.join(parts)}"


def page_body(plan: Plan, cells: Sequence[CellResults]) -> Iterator[Markup]:
    yield _verdict(plan, cells)
    if any(cell.rmse_m and cell.clearance_m for cell in cells):
        note = "Up and to the left is better. Bars: 95 % intervals. ✖: a trial there failed."
        if plan.keys:
            note += f" The labels give {plan.keys[-1]}."
        yield figure("trade", "Tracking against clearance", charts.trade(plan, cells), note)
    plots = [
        figure(name, name.capitalize(), charts.against_last_key(plan, cells, axis))
        for name, axis in (("tracking", charts.TRACKING), ("clearance", charts.CLEARANCE))
        if plan.keys and any(map(axis.of, cells))
    ]
    if plots:
        yield tag("div", *plots, class_="pair")
    yield _cells(plan, cells)
    if any(cell.failed for cell in cells):
        yield _failures(plan, cells)


def _verdict(plan: Plan, cells: Sequence[CellResults]) -> Markup:
    all_completed = all(len(cell.completions) == len(plan.seeds) for cell in cells)
    versions = {each.get("program_version", "0.1.0") for cell in cells for each in cell.flights}
    source = " by version ".join(["simulated", *sorted(versions)[:1]])
    facts = [source, plan.fixed.config_path.name, *plan.fixed.overrides]
    return tag(
        "section",
        tag("h1", f"Campaign {plan.path.stem}"),
        tag("p", tally(plan, cells), class_="reason"),
        tag("p", " · ".join(facts), class_="note"),
        id="verdict",
        class_=f"card verdict {'completed' if all_completed else 'aborted'}",
    )


def _cells(plan: Plan, cells: Sequence[CellResults]) -> Markup:
    header = ["Completed", "Tracking RMSE (m)", "Least distance (m)", "Least separation"]
    header += ["Least gap (m)", "From the goal (m)"]
    rows = [
        [
            *each.cell.labels,
            _completed(each),
            *map(_mean, (each.rmse_m, each.clearance_m, each.separation)),
            *map(_mean, (each.gap_m, each.end_error_m)),
            sum(flight["solver_failures"] for flight in each.flights),
        ]
        for each in cells
    ]
    note = (
        "Means over the seeds, with 95 % confidence intervals: Wilson's for the share completed, "
        "Student's for the rest. Tracking and the distance from the goal count completed "
        "flights; the others count all. The gap is from surface to surface, to an obstacle or the "
        "room. The intervals cover noise and gusts, not how a real vehicle differs."
    )
    grid = table([*plan.keys, *header, "Solver failures"], rows)
    parts = tag("h2", "Cells"), grid, tag("p", note, class_="note")
    return tag("section", *parts, id="cells", class_="card")


def _completed(each: CellResults) -> str:
    share = each.completed_share
    if not (share and share.interval):
        return "–"
    low, high = share.interval
    span = f"{math.floor(100 * low)} to {math.ceil(100 * high)} %"
    return f"{len(each.completions)} of {len(each.flights)} ({span})"


def _mean(estimate: Estimate | None) -> str:
    if estimate is None:
        return "–"
    reach = f" ± {estimate.interval[1] - estimate.value:.4f}" if estimate.interval else ""
    return f"{estimate.value:.4f}{reach}"


def _failures(plan: Plan, cells: Sequence[CellResults]) -> Markup:
    failed, parts = list(failures(cells)), [tag("h2", "Failures")]
    for cell, seed, summary in failed[:_FAILURES_SHOWN]:
        values = [f"{key} = {label}" for key, label in zip(plan.keys, cell.labels, strict=True)]
        title = f"{summary['outcome'].replace('_', ' ')}: {', '.join([*values, f'seed {seed}'])}"
        command = tag("pre", cell.with_seed(seed).command(), style=_WRAPPED)
        parts.append(join([tag("h3", title), tag("p", summary["reason"]), command]))
    if len(failed) > _FAILURES_SHOWN:
        parts.append(tag("p", f"{TABLE} has the other {len(failed) - _FAILURES_SHOWN}."))
    return tag("section", *parts, id="failures", class_="card")
