"""A campaign's charts. The grid's last key runs along each line; the others tell lines apart."""

import itertools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from ipc_offboard.analysis.campaign.intervals import Estimate
from ipc_offboard.analysis.campaign.plan import Plan
from ipc_offboard.analysis.campaign.results import CellResults
from ipc_offboard.analysis.report.shell import COLOURS, Figure, plot_text

_MOST_LABELLED = 40  # points
_MOST_IN_LEGEND = 14
_LONGEST_LABEL = 40
_DASHES = ("solid", "dash", "dot")


class Axis(NamedTuple):
    title: str
    of: Callable[[CellResults], Estimate | None]


TRACKING = Axis("tracking RMSE (m)", lambda cell: cell.rmse_m)
CLEARANCE = Axis("least distance, centre to centre (m)", lambda cell: cell.clearance_m)


def trade(plan: Plan, cells: Sequence[CellResults]) -> Figure:
    lines = []
    for style, group in _lines(plan, cells, TRACKING, CLEARANCE):
        labels = {
            "mode": "lines+markers+text" if len(cells) <= _MOST_LABELLED else "lines+markers",
            "text": [_last_label(cell) for cell in group],
            "textposition": "top left",
            "textfont": {"color": style["line"]["color"], "size": 11},
            "cliponaxis": False,
        }
        lines.append(style | _along("x", TRACKING, group) | _along("y", CLEARANCE, group) | labels)
    return _figure(lines, {"title": {"text": TRACKING.title}}, CLEARANCE, height=500)


def against_last_key(plan: Plan, cells: Sequence[CellResults], axis: Axis) -> Figure:
    values = list(dict.fromkeys(each.cell.labels[-1] for each in cells))
    lines = [
        style
        | _along("y", axis, group)
        | {"x": [values.index(each.cell.labels[-1]) for each in group], "mode": "lines+markers"}
        for style, group in _lines(plan, cells, axis)
    ]
    x_axis = {
        "title": {"text": _short(plan.keys[-1])},
        "tickvals": list(range(len(values))),
        "ticktext": [_short(value) for value in values],
    }
    return _figure(lines, x_axis, axis, height=360)


def _lines(
    plan: Plan, cells: Sequence[CellResults], *axes: Axis
) -> list[tuple[dict[str, Any], list[CellResults]]]:
    """Each line's looks, and those of its cells that have these figures."""
    lines = []
    styles = itertools.cycle(itertools.product(_DASHES, COLOURS))
    for labels, members in itertools.groupby(cells, lambda each: each.cell.labels[:-1]):
        group = [cell for cell in members if all(axis.of(cell) for axis in axes)]
        dash, colour = next(styles)
        style = {
            "name": _named(plan, labels, ", "),
            "line": {"color": colour, "dash": dash, "width": 1.5},
            "marker": {
                "symbol": ["x" if each.failed else "circle" for each in group],
                "size": [14 if each.failed else 8 for each in group],
                "opacity": 1,
            },
            "hovertext": [_named(plan, each.cell.labels, "<br>") for each in group],
            "hoverinfo": "x+y+text" if len(axes) > 1 else "y+text",
        }
        lines.append((style, group))
    return lines


def _along(letter: str, axis: Axis, cells: Sequence[CellResults]) -> dict[str, Any]:
    estimates = list(filter(None, map(axis.of, cells)))
    reaches = [each.interval and each.interval[1] - each.value for each in estimates]
    return {
        letter: [each.value for each in estimates],
        f"error_{letter}": {"array": reaches, "thickness": 1, "width": 3},
    }


def _figure(lines: list[dict[str, Any]], x_axis: dict[str, Any], y: Axis, height: int) -> Figure:
    layout = {
        "height": height,
        "margin": {"l": 60, "r": 20, "t": 30, "b": 50},
        "showlegend": 1 < len(lines) <= _MOST_IN_LEGEND,
        "xaxis": x_axis | {"automargin": True},
        "yaxis": {"title": {"text": y.title}, "automargin": True},
    }
    return {"data": lines, "layout": layout}


def _named(plan: Plan, labels: Sequence[Any], between: str) -> str:
    pairs = zip(plan.keys, labels, strict=False)
    return between.join(f"{_short(key)} = {_short(label)}" for key, label in pairs)


def _last_label(each: CellResults) -> str:
    return "".join(map(_short, each.cell.labels[-1:]))


def _short(label: Any) -> str:
    text = str(label)
    return plot_text(text if len(text) <= _LONGEST_LABEL else f"{text[:_LONGEST_LABEL]}…")
