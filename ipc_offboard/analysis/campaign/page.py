"""A campaign's page."""

from collections import Counter
from collections.abc import Iterator, Sequence

from ipc_offboard.analysis.campaign.charts import charts_of
from ipc_offboard.analysis.campaign.journal import TABLE
from ipc_offboard.analysis.campaign.page_charts import plotly_figure
from ipc_offboard.analysis.campaign.plan import Cell, Plan
from ipc_offboard.analysis.campaign.results import CellResults, failures, verdict
from ipc_offboard.analysis.campaign.tables import NONE, TextTable, cells_table, pairs_table
from ipc_offboard.analysis.report.shell import Markup, figure, join, table, tag
from ipc_offboard.runs.summary import Summary

_FAILURES_SHOWN = 200
_TRIALS_SHOWN = 5000
_COMMAND = (
    "white-space: pre-wrap; overflow-wrap: anywhere; user-select: all; max-height: 6em; "
    "overflow-y: auto; font-size: 12px"
)


def tally(plan: Plan, cells: Sequence[CellResults]) -> str:
    """Such as `40 trials: 37 completed, 2 collision, 1 not flown yet`."""
    planned = len(plan.cells) * len(plan.seeds)
    counts = Counter(verdict(summary) for each in cells for summary in each.by_seed.values())
    ordered = [*counts.most_common(), ("not flown yet", planned - counts.total())]
    parts = [f"{count} {what}" for what, count in ordered if count]
    return f"{planned} trial{'s' * (planned > 1)}: {', '.join(parts)}"


def caveats(cells: Sequence[CellResults]) -> Iterator[str]:
    flights = [flight for each in cells for flight in each.flights]
    if any("arrived" not in each for each in flights):
        yield (
            "These trials are from a version that stopped at the reference's end. A trial's "
            "command also flies the return and the landing, and may end otherwise."
        )
    if count := sum(each.get("arrived", False) is None for each in flights):
        yield (
            f"{count} trials flew a script with no reference to arrive at, so completing counts "
            "as their success."
        )


def page_body(plan: Plan, cells: Sequence[CellResults]) -> Iterator[Markup]:
    yield _verdict(plan, cells)
    more = (
        "The least gap is to an obstacle or the room, and distance is from centre to centre. The "
        "intervals say nothing of how a real vehicle differs."
    )
    yield _table("cells", "Cells", cells_table(plan, cells), more)
    if (paired := pairs_table(plan, cells)).rows:
        yield _table("pairs", "Paired differences", paired)
    small = []
    for chart in charts_of(plan, cells):
        if chart.name == "trade":
            yield figure(chart.name, chart.title, plotly_figure(chart, 500))
        else:
            small.append(figure(chart.name, chart.title, plotly_figure(chart, 320)))
    if small:
        yield tag("div", *small, class_="pair")
    if any(cell.failed for cell in cells):
        yield _failures(plan, cells)
    yield _trials(plan, cells)


def _verdict(plan: Plan, cells: Sequence[CellResults]) -> Markup:
    all_succeeded = all(cell.successes == len(plan.seeds) for cell in cells)
    versions = {each.get("program_version", "0.1.0") for cell in cells for each in cell.flights}
    source = " by version ".join(["simulated", *sorted(versions)[:1]])
    scenes = [f"{len(plan.seeds)} scenes from {plan.scenes}"] if plan.scenes else []
    facts = [source, plan.fixed.config_path.name, *scenes, *plan.fixed.overrides]
    return tag(
        "section",
        tag("h1", f"Campaign {plan.path.stem}"),
        tag("p", tally(plan, cells), class_="reason"),
        *(tag("p", caveat) for caveat in caveats(cells)),
        tag("p", " · ".join(facts), class_="note"),
        id="verdict",
        class_=f"card verdict {'completed' if all_succeeded else 'aborted'}",
    )


def _table(name: str, title: str, text: TextTable, more: str = "") -> Markup:
    rows = ([tag("span", each, style="white-space: pre") for each in row] for row in text.rows)
    note = tag("p", f"{text.note} {more}", class_="note")
    return tag("section", tag("h2", title), table(text.header, rows), note, id=name, class_="card")


def _failures(plan: Plan, cells: Sequence[CellResults]) -> Markup:
    failed, parts = list(failures(cells)), []
    for cell, seed, summary in failed[:_FAILURES_SHOWN]:
        title = f"{verdict(summary)}: {', '.join([*_values(plan, cell), f'seed {seed}'])}"
        parts.append(join([tag("h3", title), tag("p", summary["reason"]), _command(cell, seed)]))
    if len(failed) > _FAILURES_SHOWN:
        parts.append(tag("p", f"{TABLE} has the other {len(failed) - _FAILURES_SHOWN}."))
    listed = tag("div", *parts, class_="scrolls")
    return tag("section", tag("h2", "Failures"), listed, id="failures", class_="card")


def _trials(plan: Plan, cells: Sequence[CellResults]) -> Markup:
    header = ["Seed", "Outcome", "Tracking RMSE (m)", "Least gap (m)", "The command to repeat it"]
    shown, parts = max(1, _TRIALS_SHOWN // len(cells)), [tag("h2", "Trials")]
    for each in cells:
        rows = [
            [seed, verdict(summary), *_figures(summary), _command(each.cell, seed)]
            for seed, summary in list(each.by_seed.items())[:shown]
        ]
        title = tag("summary", ", ".join(_values(plan, each.cell)) or "All seeds")
        parts.append(tag("details", title, table(header, rows), open=len(cells) == 1 or None))
    if len(plan.seeds) > shown:
        parts.append(tag("p", f"These are each cell's first {shown}. {TABLE} has them all."))
    return tag("section", *parts, id="trials", class_="card")


def _figures(summary: Summary) -> list[str]:
    values = map(summary.get, ("tracking_rmse_m", "min_gap_m"))
    return [NONE if each is None else f"{each:.3f}" for each in values]


def _values(plan: Plan, cell: Cell) -> list[str]:
    return [f"{key} = {label}" for key, label in zip(plan.keys, cell.labels, strict=True)]


def _command(cell: Cell, seed: int) -> Markup:
    return tag("pre", cell.with_seed(seed).command(), style=_COMMAND)
