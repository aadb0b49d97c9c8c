"""What a campaign's charts show, however they are drawn.

The grid's last key runs along each line; the others tell lines apart.
"""

import itertools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from ipc_offboard.analysis.campaign.intervals import Estimate
from ipc_offboard.analysis.campaign.plan import Plan
from ipc_offboard.analysis.campaign.results import CellResults, pairs
from ipc_offboard.analysis.campaign.tables import pair_labels
from ipc_offboard.analysis.report.shell import COLOURS

FAILED = "a trial failed"
_COLLISION = "A collision with anything counts as a gap of 0."
_STYLES = list(itertools.product(("solid", "dash", "dot"), COLOURS))
MOST_IN_LEGEND = len(_STYLES)
_MOST_LABELLED = 40  # points
_MOST_LISTED = 4
_LONGEST_LABEL = 40
_SIDE_BY_SIDE = 0.25  # of the space between two values, so that no bar hides another


class Point(NamedTuple):
    x: Estimate
    y: Estimate
    label: str
    about: str
    failed: bool


class Line(NamedTuple):
    name: str
    colour: str
    dash: str | None  # None: its points are not joined
    points: list[Point]


class Chart(NamedTuple):
    name: str  # of its file
    title: str
    x_title: str
    y_title: str
    lines: list[Line]
    key: list[str]  # drawn in the chart, so that a saved one explains itself
    x_ticks: Sequence[str] = ()  # at 0, 1, ...
    y_ticks: Sequence[str] = ()  # likewise, from the top; x is then a difference


class _Axis(NamedTuple):
    name: str
    title: str
    of: Callable[[CellResults], Estimate | None]


def _percent(share: Estimate | None) -> Estimate | None:
    if not (share and share.interval):
        return None
    return Estimate(100 * share.value, (100 * share.interval[0], 100 * share.interval[1]))


_SUCCESS = _Axis("success", "success (%)", lambda cell: _percent(cell.success_share))
_TRACKING = _Axis(
    "tracking", "tracking RMSE (m)", lambda cell: cell.rmse_m or cell.rmse_while_flying_m
)
_DISTANCE = _Axis(
    "clearance", "least distance, centre to centre (m)", lambda cell: cell.clearance_m
)
_GAP = _Axis("clearance", "least gap to an obstacle (m)", lambda cell: cell.obstacle_gap_m)


def charts_of(plan: Plan, cells: Sequence[CellResults]) -> list[Chart]:
    """Those that have a point."""
    clearance = _GAP if plan.scenes else _DISTANCE  # drawn obstacles differ in size
    charts = [_trade(plan, cells, clearance)]
    if plan.keys:
        charts += [_along(plan, cells, axis) for axis in (_SUCCESS, _TRACKING, clearance)]
        charts += _differences(plan, cells)
    return [chart for chart in charts if any(line.points for line in chart.lines)]


def _trade(plan: Plan, cells: Sequence[CellResults], clearance: _Axis) -> Chart:
    is_labelled = len(cells) <= _MOST_LABELLED

    def point(each: CellResults, _: float) -> Point | None:
        x, y = _TRACKING.of(each), clearance.of(each)
        parts = [*map(_short, each.cell.labels[-1:] * is_labelled), _warning(each)]
        label = ", ".join(filter(None, parts))
        return x and y and Point(x, y, label, _named(plan, each.cell.labels), bool(each.failed))

    key = _key(plan, cells, _TRACKING, clearance)
    key[0] += " Up and to the left is better."
    if plan.keys and is_labelled:
        key.insert(1, f"The labels give {_short(plan.keys[-1])}.")
    lines = _lines(plan, cells, point)
    return Chart(
        "trade", "Tracking against clearance", _TRACKING.title, clearance.title, lines, key
    )


def _along(plan: Plan, cells: Sequence[CellResults], axis: _Axis) -> Chart:
    values = list(dict.fromkeys(each.cell.labels[-1] for each in cells))

    def point(each: CellResults, offset: float) -> Point | None:
        x, y = Estimate(values.index(each.cell.labels[-1]) + offset, None), axis.of(each)
        label = _warning(each) if axis is _TRACKING else ""
        is_marked = bool(each.failed) and axis is not _SUCCESS
        return y and Point(x, y, label, _named(plan, each.cell.labels), is_marked)

    lines, key = _lines(plan, cells, point), _key(plan, cells, axis)
    titles = axis.name.capitalize(), _short(plan.keys[-1]), axis.title
    return Chart(axis.name, *titles, lines, key, x_ticks=list(map(_short, values)))


def _differences(plan: Plan, cells: Sequence[CellResults]) -> list[Chart]:
    compared = pairs(cells)
    if len(compared) > _MOST_LABELLED:
        return []
    names = [", ".join(pair_labels(each)) for each in compared]
    ticks = [_short(name, 2 * _LONGEST_LABEL) for name in names]
    charts = []
    for name, title, estimates in (
        ("success", "success (% points)", [_percent(each.success_share) for each in compared]),
        ("tracking", _TRACKING.title, [each.rmse_m for each in compared]),
        ("clearance", _GAP.title, [each.obstacle_gap_m for each in compared]),
    ):
        points = [
            Point(x, Estimate(row, None), "", names[row], False)
            for row, x in enumerate(estimates)
            if x
        ]
        key = ["First less second, seed by seed. Bars: 95 % intervals."]
        key += [f"The rows give {', '.join(map(_short, plan.keys))}."] * (len(plan.keys) > 1)
        key += [_COLLISION] * (name == "clearance")
        key += ["An empty row has no seed with this figure in both."] * (len(points) < len(names))
        titles = f"Paired difference in {name}", f"difference in {title}", ""
        lines = [Line("", COLOURS[0], None, points)]
        charts.append(Chart(f"{name}_difference", *titles, lines, key, y_ticks=ticks))
    return charts


def _lines(
    plan: Plan, cells: Sequence[CellResults], point: Callable[[CellResults, float], Point | None]
) -> list[Line]:
    groups = [list(each) for _, each in itertools.groupby(cells, lambda c: c.cell.labels[:-1])]
    is_ordered = not any(isinstance(label, str) for c in cells for label in c.cell.labels[-1:])
    lines = []
    for at, (group, (dash, colour)) in enumerate(zip(groups, itertools.cycle(_STYLES))):
        offset = _SIDE_BY_SIDE * (at - (len(groups) - 1) / 2) / len(groups)
        points = [found for each in group if (found := point(each, offset))]
        is_joined = is_ordered or len(groups) > len(COLOURS)  # only dashes tell those apart
        name = _named(plan, group[0].cell.labels[:-1])
        lines.append(Line(name, colour, dash if is_joined else None, points))
    return lines


def _key(plan: Plan, cells: Sequence[CellResults], *axes: _Axis) -> list[str]:
    key = ["Bars: 95 % intervals."]
    if _GAP in axes:
        key.append(_COLLISION)
    if _TRACKING in axes and any(_warning(each) and _TRACKING.of(each) for each in cells):
        key.append("Where none completed, tracking is up to the failure.")
    missing = [each for each in cells if each.flights and not all(a.of(each) for a in axes)]
    for each in missing[:_MOST_LISTED]:
        values = ", ".join(map(_short, each.cell.labels))
        key.append(f"No such figure for {values}: {len(each.completions)} completed.")
    if len(missing) > _MOST_LISTED:
        key.append(f"Nor for {len(missing) - _MOST_LISTED} more cells.")
    return key


def _warning(each: CellResults) -> str:
    return "none completed" if each.flights and not each.completions else ""


def _named(plan: Plan, labels: Sequence[Any]) -> str:
    named = zip(plan.keys, labels, strict=False)
    return ", ".join(f"{_short(key)} = {_short(label)}" for key, label in named)


def _short(label: Any, longest: int = _LONGEST_LABEL) -> str:
    """Cut in the middle, as paths and names often differ only at their ends."""
    text = str(label)
    return text if len(text) <= longest else f"{text[: longest // 2]}…{text[-longest // 2 :]}"
