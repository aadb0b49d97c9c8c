"""Plots against time: stacked rows that share one axis, with encounters and warnings marked."""

import textwrap
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ipc_offboard.analysis.report import keys, scene
from ipc_offboard.analysis.report.run import CONTACT, Run, Stretch
from ipc_offboard.analysis.report.shell import STOP_COLOUR, Figure, plot_text
from ipc_offboard.core.arrays import Array
from ipc_offboard.core.outputs import Phase

_ROW_PX, _GAP_PX = 115, 16
_MARGIN = {"l": 75, "r": 15, "t": 32, "b": 42, "autoexpand": False}
_GAP_S = 0.25  # a line is broken across a longer one
_MAX_MARKS = 60
_MOST_DOTS = 100
_LANE_PX, _NAME_PX = 56, 18
_WARNING = "warning or request"
_LIMIT_COLOUR, _WARNING_COLOUR = "#c0392b", "#8e44ad"
_ENCOUNTER_COLOUR = "rgba(240, 200, 40, 0.22)"
_TAKEOVER_COLOUR, _TAKEOVER_SHADE = "#5b4bc4", "rgba(91, 75, 196, 0.16)"
_MAX_STRETCHES = 1000
_PHASE_COLOURS = {Phase.MISSION: "#bcdcf0", Phase.HOLDING: "#fbe3b0", Phase.HANDED_OVER: "#f5c2b8"}

Series = Callable[[Run], tuple[Array, Array]]
Least = Callable[[Run], tuple[float, float, str] | None]  # when, how much, and to what


class Row(NamedTuple):
    label: str
    series: Series
    name: str = ""  # in the legend, where there is a second line
    behind: tuple[str, Series] | None = None  # that fainter line; left out of an overlay
    limits: tuple[float, ...] = ()
    limit_name: str = "limit"
    is_log: bool = False
    least: Least | None = None
    is_held: bool = False  # a value stands until the next, however much later that is
    ticks: tuple[tuple[int, str], ...] = ()  # words in place of numbers


class TimePlots:
    """Encounters and takeovers are shaded for the first run; the marks are of all."""

    def __init__(self, runs: Sequence[Run], colours: Sequence[str], most_points: int) -> None:
        self._runs, self._colours, self._most_points = runs, colours, most_points
        starts_s, ends_s = zip(*(run.span_s for run in runs), strict=True)
        self._span_s = min(starts_s), max(*ends_s, min(starts_s) + 1)
        if any(run.contacts for run in runs):  # which may be the last moment
            self._span_s = (
                min(starts_s),
                self._span_s[1] + 0.015 * (self._span_s[1] - min(starts_s)),
            )
        self._marks: list[dict[str, Any]] = []
        self._keys: list[dict[str, Any]] = []
        is_overlay = len(runs) > 1
        for name, spans_s, colour in (
            (
                f"gap under {scene.ENCOUNTER_GAP_M} m",
                scene.encounters_s(runs[0]),
                _ENCOUNTER_COLOUR,
            ),
            ("overruled", [stretch[:2] for stretch in runs[0].takeovers], _TAKEOVER_SHADE),
        ):
            if spans_s:
                self._marks.append(_bands(spans_s, colour))
                self._keys.append(keys.patch(name + ", first run" * is_overlay, colour))
        warnings = [
            _upright(news.t_s, _dotted(colour if is_overlay else _WARNING_COLOUR))
            for run, colour in zip(runs, colours, strict=True)
            for news in run.news
            if news.is_warning and news.kind != CONTACT
        ]
        solid = {"color": "#666" if is_overlay else keys.CONTACT_COLOUR, "width": 2.5}
        contacts = [
            _upright(contact.t_s, solid | {"color": colour} if is_overlay else solid)
            for run, colour in zip(runs, colours, strict=True)
            for contact in run.contacts
        ]
        for name, lines, style in (
            (_WARNING, warnings, _dotted("#666" if is_overlay else _WARNING_COLOUR)),
            (CONTACT, contacts, solid),
        ):
            if lines:
                self._marks += lines[:_MAX_MARKS]
                self._keys.append(keys.key(name, line=style))

    def stack(self, rows: Sequence[Row], share: float = 1.0) -> Figure:
        inner_px = len(rows) * (_ROW_PX + _GAP_PX) - _GAP_PX
        layout = self._layout(inner_px)
        layout.update(shapes=list(self._marks), annotations=[])
        layout["xaxis"]["anchor"] = f"y{len(rows)}" if len(rows) > 1 else "y"
        data: list[dict[str, Any]] = []
        for index, row in enumerate(rows):
            axis = f"y{index + 1}" if index else "y"
            traces = self._traces(row, round(share * self._most_points))
            data += [trace | {"yaxis": axis} for trace in (*traces, *self._least(row))]
            top = 1 - index * (_ROW_PX + _GAP_PX) / inner_px
            layout[axis.replace("y", "yaxis")] = {
                "domain": [max(0.0, top - _ROW_PX / inner_px), top],
                "title": {"text": row.label, "font": {"size": 12}},
            } | ({"type": "log", "dtick": 1} if row.is_log else {"nticks": 5})
            if row.ticks:
                levels, words = zip(*row.ticks, strict=True)
                layout[axis.replace("y", "yaxis")] |= {
                    "tickvals": levels,
                    "ticktext": [plot_text(word[:80]) for word in words],
                    "ticklabelposition": "inside top",
                    "range": [-0.3, levels[-1] + 1],
                }
            values = np.concatenate([trace["y"] for trace in traces])
            _add_limits(layout, row, axis, np.abs(values[np.isfinite(values)]).max(initial=0))
        data.sort(key=lambda trace: trace["mode"] == "markers")
        data += [dict(entry) for entry in self._keys]
        layout["showlegend"] = keys.list_each_once(data)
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
            for name, marker in (
                (_WARNING, {"symbol": "triangle-down", "size": 10, "color": _WARNING_COLOUR}),
                (CONTACT, keys.CONTACT_MARKER),
            ):
                marked = [it for it in warnings if (it.kind == CONTACT) == (name == CONTACT)]
                hovers = [_hover(f"{it.t_s:.2f} s, {it.kind}", it.text) for it in marked]
                data.append(
                    keys.marks(name, [(it.t_s, lane - 0.36) for it in marked], hovers, marker)
                )
        lanes, is_overlay = len(self._runs), len(self._runs) > 1
        names = [
            {"text": f'<span style="color:{colour}">■</span> {plot_text(run.name)}'}
            | {"xref": "paper", "x": 0, "xanchor": "left", "y": lane - 0.5, "showarrow": False}
            for lane, (run, colour) in enumerate(zip(self._runs, self._colours, strict=True))
        ]
        has_key = keys.list_each_once(data)
        inner_px = lanes * (_LANE_PX + _NAME_PX * is_overlay)
        layout = self._layout(inner_px, _MARGIN["t"] if has_key else 4) | {
            "yaxis": {"range": [lanes - 0.5, -0.65 if is_overlay else -0.55], "visible": False}
            | {"fixedrange": True},
            "annotations": names if is_overlay else [],
            "barmode": "overlay",
            "showlegend": has_key,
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

    def _least(self, row: Row) -> list[dict[str, Any]]:
        traces = []
        for run, colour in zip(self._runs, self._colours, strict=True):
            if row.least and (least := row.least(run)):
                t_s, gap_m, name = least
                hover = _hover("least gap", f"{gap_m:z.2f} m, to {name} at {t_s:.2f} s")
                marker = {
                    "symbol": "diamond-open",
                    "size": 9,
                    "color": colour,
                    "line": {"width": 2},
                }
                traces.append(keys.marks("least gap", [(t_s, gap_m)], [hover], marker))
        return traces

    def _traces(self, row: Row, most_points: int) -> list[dict[str, Any]]:
        is_overlay = len(self._runs) > 1
        lines = [
            (keys.run_name(run.name) if is_overlay else row.name, row.series(run), colour)
            for run, colour in zip(self._runs, self._colours, strict=True)
        ]
        if row.behind and not is_overlay:
            lines.insert(0, (row.behind[0], row.behind[1](self._runs[0]), "#b4bac2"))
        return [
            dict(
                zip(
                    "xy", thin(*series, most_points, np.inf if row.is_held else _GAP_S), strict=True
                )
            )
            | {"mode": "lines+markers" if row.is_held and len(series[0]) <= _MOST_DOTS else "lines"}
            | {"line": {"color": colour, "width": 1.3, "shape": "hv" if row.is_held else "linear"}}
            | {"name": name, "legendgroup": name, "yhoverformat": ".4~g"}
            | {"opacity": 0.75 if is_overlay else 1}
            for name, series, colour in lines
        ]


def thin(t_s: Array, values: Array, most_points: int, gap_s: float = _GAP_S) -> tuple[Array, Array]:
    """Keeps the least and the greatest of each stretch, so no spike is lost, and breaks at gaps."""
    gaps_s = t_s[:-1][np.diff(t_s) > gap_s][:most_points]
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
    if row.limit_name:
        layout["annotations"].append(label)


def _bands(spans_s: Sequence[tuple[float, float]], colour: str) -> dict[str, Any]:
    """One shape for them all, since plotly is slow with many."""
    path = "".join(f"M{a_s:.3f},0V1H{b_s:.3f}V0Z" for a_s, b_s in spans_s[:_MAX_STRETCHES])
    band = {"type": "path", "path": path, "xref": "x", "yref": "paper", "layer": "below"}
    return band | {"fillcolor": colour, "line": {"width": 0}}


def _strip(stretches: Sequence[Stretch], name: str, y: float, colour: str) -> dict[str, Any]:
    """Thin bars under a lane. Their edge keeps a single tick in sight."""
    shown = stretches[:_MAX_STRETCHES]
    return (
        {"type": "bar", "orientation": "h", "name": name, "width": 0.08, "y": [y] * len(shown)}
        | {"base": [it.start_s for it in shown], "x": [it.end_s - it.start_s for it in shown]}
        | {"hoverinfo": "text", "hovertext": [_hover(name, it.cause) for it in shown]}
        | {"marker": {"color": colour, "line": {"color": colour, "width": 1}}}
    )


def _upright(t_s: float, style: dict[str, Any]) -> dict[str, Any]:
    return {"type": "line", "x0": t_s, "x1": t_s, "yref": "paper", "y0": 0, "y1": 1, "line": style}


def _dotted(colour: str) -> dict[str, Any]:
    return {"color": colour, "width": 1, "dash": "dot"}


def _hover(kind: str, text: str) -> str:
    return "<br>".join(map(plot_text, textwrap.wrap(f"{kind.replace('_', ' ')}: {text}", 70)))
