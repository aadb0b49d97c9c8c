"""A campaign's charts for its page, in plotly's terms."""

import textwrap
from collections.abc import Sequence
from typing import Any

from ipc_offboard.analysis.campaign.charts import FAILED, MOST_IN_LEGEND, Chart, Line
from ipc_offboard.analysis.campaign.intervals import Estimate
from ipc_offboard.analysis.report.shell import Figure, plot_text

_GREY = "#5c6675"
_ROW_PX = 19
_KEY_WIDTH = 80  # characters


def plotly_figure(chart: Chart, height: int) -> Figure:
    named = 1 < len(chart.lines) <= MOST_IN_LEGEND
    data = [_trace(line) | {"showlegend": named} for line in chart.lines]
    if has_failures := any(point.failed for line in chart.lines for point in line.points):
        marker = {"symbol": "x", "size": 12, "color": _GREY}
        data.append({"name": FAILED, "x": [None], "y": [None], "mode": "markers", "marker": marker})
    key = [row for line in chart.key for row in textwrap.wrap(line, _KEY_WIDTH)]
    x_axis, y_axis = _axis(chart.x_title, chart.x_ticks), _axis(chart.y_title, chart.y_ticks)
    if chart.y_ticks:
        height = 110 + 28 * len(chart.y_ticks)
        y_axis["range"].reverse()
        x_axis |= {"zeroline": True, "zerolinecolor": _GREY, "rangemode": "tozero"}
    legend_px = _ROW_PX * (named * len(chart.lines) + has_failures) if height < 450 else 0
    layout = {
        "height": height + _ROW_PX * len(key) + legend_px,
        "margin": {"l": 60, "r": 30, "t": 30, "b": 66 + _ROW_PX * len(key)},
        "showlegend": named or has_failures,
        "xaxis": x_axis,
        "yaxis": y_axis,
        "title": {
            "text": "<br>".join(map(plot_text, key)),
            "font": {"size": 12, "color": _GREY},
            "x": 0,
            "xanchor": "left",
            "y": 0,
            "yanchor": "bottom",
            "pad": {"l": 4, "b": 6 + 15.6 * (len(key) - 1)},
        },
    }
    return {"data": data, "layout": layout}


def _trace(line: Line) -> dict[str, Any]:
    points = line.points
    return {
        "name": plot_text(line.name),
        "mode": "markers+text" + "+lines" * bool(line.dash),
        "line": {"color": line.colour, "dash": line.dash or "solid", "width": 1.5},
        "marker": {
            "color": line.colour,
            "symbol": ["x" if each.failed else "circle" for each in points],
            "size": [12 if each.failed else 8 for each in points],
            "opacity": 1,
        },
        "text": [plot_text(each.label) for each in points],
        "textposition": "top left",
        "textfont": {"color": line.colour, "size": 11},
        "cliponaxis": False,
        "hovertext": [plot_text(each.about) for each in points],
        "hoverinfo": "x+y+text",
        **_with_bars("x", [each.x for each in points]),
        **_with_bars("y", [each.y for each in points]),
    }


def _with_bars(letter: str, estimates: Sequence[Estimate]) -> dict[str, Any]:
    bars = {
        "array": [each.interval and each.interval[1] - each.value for each in estimates],
        "arrayminus": [each.interval and each.value - each.interval[0] for each in estimates],
    }
    return {
        letter: [each.value for each in estimates],
        f"error_{letter}": bars | {"symmetric": False, "thickness": 1, "width": 3},
    }


def _axis(title: str, ticks: Sequence[str]) -> dict[str, Any]:
    axis: dict[str, Any] = {"title": {"text": plot_text(title)}, "automargin": True}
    if ticks:
        axis["tickvals"], axis["ticktext"] = list(range(len(ticks))), list(map(plot_text, ticks))
        axis["range"] = [-0.5, len(ticks) - 0.5]
    return axis
