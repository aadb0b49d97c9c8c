"""A campaign's charts as PDF and SVG files, for a paper. It needs the `plots` extra."""

import io
import warnings
from collections.abc import Sequence
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ipc_offboard.analysis.campaign.charts import FAILED, MOST_IN_LEGEND, Chart, Line
from ipc_offboard.analysis.campaign.intervals import Estimate

_GREY = "#5c6675"
_DASHES: dict[str | None, Any] = {"solid": "-", "dash": "--", "dot": ":", None: "none"}
_LEVEL_TICKS = 45  # characters that fit along the x axis
# Text stays text, in the files too; a user's dollar sign starts no formula.
_STYLE = {
    "font.size": 9,
    "pdf.fonttype": 42,
    "svg.fonttype": "none",
    "svg.hashsalt": "campaign",
    "text.parse_math": False,
    "text.usetex": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
}
_UNDATED = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}


def vector_files(chart: Chart) -> dict[str, bytes]:
    """By file name."""
    files = {}
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = _figure(chart)
        for kind, metadata in _UNDATED.items():
            file = io.BytesIO()
            figure.savefig(file, format=kind, bbox_inches="tight", metadata=metadata)
            files[f"{chart.name}.{kind}"] = file.getvalue()
    return files


def _figure(chart: Chart) -> Figure:
    figure = Figure(figsize=(4.6, 0.5 + 0.3 * len(chart.y_ticks) if chart.y_ticks else 3.0))
    axes = figure.add_subplot(xlabel=chart.x_title, ylabel=chart.y_title, axisbelow=True)
    axes.grid(color="#eceef1")
    axes.margins(0.12, 0.08)  # room for the labels
    handles = [_draw(axes, line) for line in chart.lines]
    _label_points(axes, chart.lines)
    names = [line.name for line in chart.lines] if 1 < len(handles) <= MOST_IN_LEGEND else []
    handles = handles[: len(names)]
    if any(point.failed for line in chart.lines for point in line.points):
        handles.append(Line2D([], [], color=_GREY, marker="X", markersize=8, linestyle="none"))
        names.append(FAILED)
    if handles:
        axes.legend(handles, names, loc="lower left", bbox_to_anchor=(0, 1), frameon=False)
    if ticks := chart.x_ticks:
        is_level = len(ticks) * max(map(len, ticks)) <= _LEVEL_TICKS
        axes.set_xticks(range(len(ticks)), ticks, rotation=0 if is_level else 30)
        for label in () if is_level else axes.get_xticklabels():
            label.set_horizontalalignment("right")
        axes.set_xlim(-0.5, len(ticks) - 0.5)
    if ticks := chart.y_ticks:
        axes.set_yticks(range(len(ticks)), ticks)
        axes.set_ylim(len(ticks) - 0.5, -0.5)
        axes.axvline(0, color=_GREY, linewidth=0.8)
    below: dict[str, Any] = {
        "xycoords": ("axes fraction", axes.xaxis.label),
        "textcoords": "offset points",
    }
    axes.annotate("\n".join(chart.key), (0, 0), (0, -6), va="top", color=_GREY, size=7, **below)
    return figure


def _draw(axes: Axes, line: Line) -> Line2D:
    """Gives its sample for the legend."""
    xs, ys = [each.x for each in line.points], [each.y for each in line.points]
    dash = _DASHES[line.dash]
    if line.points:
        places = [each.value for each in xs], [each.value for each in ys]
        bars: dict[str, Any] = {"xerr": _reaches(xs), "yerr": _reaches(ys), "elinewidth": 0.8}
        axes.errorbar(*places, color=line.colour, linestyle=dash, linewidth=1.2, **bars)
    for each in line.points:
        place = each.x.value, each.y.value
        marker, size = ("X", 8) if each.failed else ("o", 5)
        axes.plot(*place, color=line.colour, marker=marker, markersize=size)
    return Line2D([], [], color=line.colour, linestyle=dash, marker="o", markersize=5)


def _label_points(axes: Axes, lines: Sequence[Line]) -> None:
    """Each label points toward the middle, so that a long one crosses no axis."""
    middle = sum(axes.get_xlim()) / 2
    for line in lines:
        for each in filter(lambda point: point.label, line.points):
            side, aside = ("left", 4) if each.x.value < middle else ("right", -4)
            offset: dict[str, Any] = {"xytext": (aside, 4), "textcoords": "offset points"}
            place = each.x.value, each.y.value
            axes.annotate(each.label, place, color=line.colour, size=8, ha=side, **offset)


def _reaches(estimates: Sequence[Estimate]) -> list[list[float]]:
    """Down and up."""
    return [
        [abs(each.interval[end] - each.value) if each.interval else 0.0 for each in estimates]
        for end in (0, 1)
    ]
