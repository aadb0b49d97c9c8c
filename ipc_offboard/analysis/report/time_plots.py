"""Plots against time: stacked rows that share one axis, with encounters and warnings marked."""

import textwrap
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ipc_offboard.analysis.report import scene
from ipc_offboard.analysis.report.run import Run, Stretch
from ipc_offboard.analysis.report.shell import STOP_COLOUR, Figure, plot_text
from ipc_offboard.core.arrays import Array
from ipc_offboard.core.outputs import Phase

_ROW_PX, _GAP_PX = 115, 16
_MARGIN = {"l": 75, "r": 15, "t": 32, "b": 42, "autoexpand": False}
_GAP_S = 0.25  # a line is broken across a longer one
_MAX_MARKS = 60
_LIMIT_COLOUR, _WARNING_COLOUR = "#c0392b", "#8e44ad"
_ENCOUNTER_COLOUR = "rgba(240, 200, 40, 0.22)"
_TAKEOVER_COLOUR, _TAKEOVER_SHADE = "#5b4bc4", "rgba(91, 75, 196, 0.16)"
_MAX_STRETCHES = 1000
_PHASE_COLOURS = {Phase.MISSION: "#bcdcf0", Phase.HOLDING: "#fbe3b0", Phase.HANDED_OVER: "#f5c2b8"}

Series = Callable[[Run], tuple[Array, Array]]


class Row(NamedTuple):
    label: str
    series: Series
    name: str = ""  # in the legend, where there is a second line
    behind: tuple[str, Series] | None = None  # that fainter line; left out of an overlay
    limits: tuple[float, ...] = ()
    limit_name: str = "limit"
    is_log: bool = False


class TimePlots:
    """Encounters and takeovers are shaded for the first run; warnings are marked for all."""

    def __init__(self, runs: Sequence[Run], colours: Sequence[str], most_points: int) -> None:
        self._runs, self._colours, self._most_points = runs, colours, most_points
        starts_s, ends_s = zip(*(run.span_s for run in runs), strict=True)
        self._span_s = min(starts_s), max(*ends_s, min(starts_s) + 1)
        self._marks = [
            *_bands(scene.encounters_s(runs[0]), _ENCOUNTER_COLOUR),
            *_bands([stretch[:2] for stretch in runs[0].takeovers], _TAKEOVER_SHADE),
        ]
        warnings = [
            _upright(news.t_s, colour if len(runs) > 1 else _WARNING_COLOUR)
            for run, colour in zip(runs, colours, strict=True)
            for news in run.news
            if news.is_warning
        ]
        self._marks += warnings[:_MAX_MARKS]

    def stack(self, rows: Sequence[Row]) -> Figure:
        inner_px = len(rows) * (_ROW_PX + _GAP_PX) - _GAP_PX
        layout = self._layout(inner_px)
        layout.update(shapes=list(self._marks), annotations=[])
        layout["xaxis"]["anchor"] = f"y{len(rows)}" if len(rows) > 1 else "y"
        data: list[dict[str, Any]] = []
        for index, row in enumerate(rows):
            axis = f"y{index + 1}" if index else "y"
            traces = self._traces(row)
            data += [trace | {"yaxis": axis} for trace in traces]
            top = 1 - index * (_ROW_PX + _GAP_PX) / inner_px
            layout[axis.replace("y", "yaxis")] = {
                "domain": [max(0.0, top - _ROW_PX / inner_px), top],
                "title": {"text": row.label, "font": {"size": 12}},
            } | ({"type": "log", "dtick": 1} if row.is_log else {"nticks": 5})
            values = np.concatenate([trace["y"] for trace in traces])
            _add_limits(layout, row, axis, np.abs(values[np.isfinite(values)]).max(initial=0))
        listed = {""}
        for trace in data:
            trace["showlegend"] = trace["name"] not in listed
            listed.add(trace["name"])
        layout["showlegend"] = len(listed) > 1
        return {"data": data, "layout": layout}

    def timeline(self) -> Figure:
        """A lane for each run: its phases, and a marker for each event."""
        data: list[dict[str, Any]] = []
        for lane, run in enumerate(self._runs):
            starts_s = [change.t_s for change in run.phases]
            data.append(
                {"type": "bar", "orientation": "h", "base": starts_s, "y": [lane] * len(starts_s)}
                | {"x": np.diff([*starts_s, run.span_s[1]]).tolist(), "width": 0.5}
                | {"text": [change.phase.replace("_", " ") for change in run.phases]}
                | {"textposition": "inside", "insidetextanchor": "middle", "textangle": 0}
                | {
                    "hoverinfo": "text",
                    "hovertext": [_hover(it.phase, it.cause) for it in run.phases],
                }
                | {
                    "marker": {
                        "color": [_PHASE_COLOURS.get(it.phase, "#e6e8eb") for it in run.phases],
                        "line": {"color": "#fff", "width": 1.5},
                    }
                }
            )
            data += [
                _strip(run.takeovers, "overruled", lane + 0.3, _TAKEOVER_COLOUR),
                _strip(run.stops, "checked stop", lane + 0.41, STOP_COLOUR),
            ]
            warnings = [news for news in run.news if news.is_warning]
            data.append(
                {"x": [news.t_s for news in warnings], "y": [lane - 0.36] * len(warnings)}
                | {"mode": "markers", "hoverinfo": "x+text"}
                | {"hovertext": [_hover(news.kind, news.text) for news in warnings]}
                | {"marker": {"symbol": "triangle-down", "size": 10, "color": _WARNING_COLOUR}}
            )
        lanes = list(range(len(self._runs)))
        names = [
            f'<span style="color:{colour}">{plot_text(_short(run.name))}</span> '
            for run, colour in zip(self._runs, self._colours, strict=True)
        ]
        layout = self._layout(56 * len(lanes), top_px=4) | {
            "yaxis": {"range": [len(lanes) - 0.5, -0.55], "tickvals": lanes, "ticktext": names}
            | {"showticklabels": len(lanes) > 1}
            | {"fixedrange": True, "showgrid": False, "showline": False, "ticks": ""},
            "barmode": "overlay",
            "showlegend": False,
            "hovermode": "closest",
            "uniformtext": {"mode": "hide", "minsize": 10},
        }
        return {"data": data, "layout": layout}

    def _layout(self, inner_px: int, top_px: int = _MARGIN["t"]) -> dict[str, Any]:
        return {
            "height": inner_px + top_px + _MARGIN["b"],
            "margin": _MARGIN | {"t": top_px},
            "xaxis": {"range": self._span_s, "title": {"text": "time (s)"}, "hoverformat": ".2f"},
            "hovermode": "x",
            "meta": "time",
        }

    def _traces(self, row: Row) -> list[dict[str, Any]]:
        is_overlay = len(self._runs) > 1
        lines = [
            (plot_text(run.name) if is_overlay else row.name, row.series(run), colour)
            for run, colour in zip(self._runs, self._colours, strict=True)
        ]
        if row.behind and not is_overlay:
            lines.insert(0, (row.behind[0], row.behind[1](self._runs[0]), "#b4bac2"))
        return [
            dict(zip("xy", thin(*series, self._most_points), strict=True))
            | {"mode": "lines", "line": {"color": colour, "width": 1.3}}
            | {"name": name, "legendgroup": name, "yhoverformat": ".4~g"}
            | {"opacity": 0.75 if is_overlay else 1}
            for name, series, colour in lines
        ]


def thin(t_s: Array, values: Array, most_points: int) -> tuple[Array, Array]:
    """Keeps the least and the greatest of each stretch, so no spike is lost, and breaks at gaps."""
    gaps_s = t_s[:-1][np.diff(t_s) > _GAP_S][:most_points]
    if len(values) > most_points:
        size = -(-2 * len(values) // most_points)
        blocks = np.append(values, [np.nan] * (-len(values) % size)).reshape(-1, size)
        is_blank = np.isnan(blocks)
        ends = [np.where(is_blank, np.inf, sign * blocks).argmin(axis=1) for sign in (1, -1)]
        kept = np.unique(np.array(ends) + size * np.arange(len(blocks)))
        t_s, values = t_s[kept], values[kept]
    places = t_s.searchsorted(gaps_s, "right")
    return np.insert(t_s, places, gaps_s), np.insert(values, places, np.nan)


def _add_limits(layout: dict[str, Any], row: Row, axis: str, peak: float) -> None:
    """A limit far beyond the signal is stated instead of drawn, which would flatten the signal."""
    if not row.limits:
        return
    highest = max(row.limits)
    text = f"{row.limit_name} {'±' if min(row.limits) == -highest != 0 else ''}{highest:g}"
    label = {"xref": "paper", "x": 1, "xanchor": "right", "showarrow": False}
    label |= {"font": {"color": _LIMIT_COLOUR, "size": 11}, "bgcolor": "rgba(255,255,255,0.7)"}
    if row.is_log or peak >= highest / 4:
        line = {"color": _LIMIT_COLOUR, "width": 1, "dash": "dash"}
        layout["shapes"] += [
            {"type": "line", "xref": "paper", "x0": 0, "x1": 1, "yref": axis, "y0": y, "y1": y}
            | {"line": line}
            for y in row.limits
        ]
        place = float(np.log10(highest)) if row.is_log else highest
        label |= {"text": text, "yref": axis, "y": place, "yanchor": "bottom"}
    else:
        text += f", peak {100 * peak / highest:.0f} % of it"
        label |= {"text": text, "yref": f"{axis} domain", "y": 1, "yanchor": "top"}
    layout["annotations"].append(label)


def _bands(spans_s: Sequence[tuple[float, float]], colour: str) -> list[dict[str, Any]]:
    """One shape for them all, since plotly is slow with many."""
    path = "".join(f"M{a_s:.3f},0V1H{b_s:.3f}V0Z" for a_s, b_s in spans_s[:_MAX_STRETCHES])
    band = {"type": "path", "path": path, "xref": "x", "yref": "paper", "layer": "below"}
    return [band | {"fillcolor": colour, "line": {"width": 0}}] if path else []


def _strip(stretches: Sequence[Stretch], name: str, y: float, colour: str) -> dict[str, Any]:
    """Thin bars under a lane. Their edge keeps a single tick in sight."""
    shown = stretches[:_MAX_STRETCHES]
    return (
        {"type": "bar", "orientation": "h", "name": name, "width": 0.08, "y": [y] * len(shown)}
        | {"base": [it.start_s for it in shown], "x": [it.end_s - it.start_s for it in shown]}
        | {"hoverinfo": "text", "hovertext": [_hover(name, it.cause) for it in shown]}
        | {"marker": {"color": colour, "line": {"color": colour, "width": 1}}}
    )


def _upright(t_s: float, colour: str) -> dict[str, Any]:
    line = {"type": "line", "x0": t_s, "x1": t_s, "yref": "paper", "y0": 0, "y1": 1}
    return line | {"line": {"color": colour, "width": 1, "dash": "dot"}}


def _short(name: str) -> str:
    return name if len(name) <= 10 else f"{name[:4]}…{name[-5:]}"


def _hover(kind: str, text: str) -> str:
    return "<br>".join(map(plot_text, textwrap.wrap(f"{kind.replace('_', ' ')}: {text}", 70)))
