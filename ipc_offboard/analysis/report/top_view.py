"""The flight from above."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ipc_offboard.analysis.report import scene
from ipc_offboard.analysis.report.run import Run
from ipc_offboard.analysis.report.shell import Figure, plot_text
from ipc_offboard.core.arrays import Array

_OBSTACLE_COLOUR = "#7a5c3e"
_MAX_LABELS = 8
_STILL_M = 0.05
_TURN = np.linspace(0, 2 * np.pi, 41)


def top_view(runs: Sequence[Run], colours: Sequence[str], most_points: int) -> Figure:
    room = runs[0].config.room
    data: list[dict[str, Any]] = []
    labels = _add_obstacles(data, runs[0], most_points)
    references_m: list[Array] = []
    for run in runs:
        points_m = scene.reference_m(run)
        if len(points_m) and not any(_follows(points_m, other) for other in references_m):
            style = {"color": "#444", "dash": "dash", "width": 1.2}
            data.append(_line(points_m, most_points, "reference", style, not references_m))
            references_m.append(points_m)
    for run, colour in zip(runs, colours, strict=True):
        path_m = np.column_stack([run.path["x_m"], run.path["y_m"]])
        name = plot_text(run.name) if len(runs) > 1 else "flown"
        data.append(_line(path_m, most_points, name, {"color": colour, "width": 2}, True))
        if len(path_m):
            marker = {"color": colour, "size": 9, "symbol": ["circle-open", "x"]}
            data.append(
                {"x": path_m[[0, -1], 0], "y": path_m[[0, -1], 1], "mode": "markers"}
                | {"marker": marker, "text": ["start", "end"], "name": name, "showlegend": False}
            )
    (x0, y0, _), (x1, y1, _) = room.min_m, room.max_m
    walls = {
        "type": "rect",
        "x0": x0,
        "x1": x1,
        "y0": y0,
        "y1": y1,
        "line": {"color": "#999", "width": 1},
    }
    corners = {"x": [x0, x1], "y": [y0, y1], "mode": "markers", "marker": {"opacity": 0}}
    data.append(corners | {"showlegend": False, "hoverinfo": "skip"})  # pads the walls
    axis = {"constrain": "domain", "zeroline": False}
    layout = {
        "height": 520,
        "margin": {"l": 55, "r": 10, "t": 10, "b": 45},
        "xaxis": axis | {"title": {"text": "x (m)"}},
        "yaxis": axis | {"title": {"text": "y (m)"}, "scaleanchor": "x"},
        "shapes": [walls],
        "annotations": labels,
    }
    return {"data": data, "layout": layout}


def _add_obstacles(data: list[dict[str, Any]], run: Run, most_points: int) -> list[dict[str, Any]]:
    """Each one's path, and its outline where it came nearest. Returns their labels."""
    reach_m = np.add(run.config.vehicle.semi_axes_m, run.config.vehicle.margin_m)[:2]
    seen: dict[str, list[tuple[float, ...]]] = {}
    for moment in run.moments:
        tracks = scene.obstacles(run, moment)
        centres_m = tracks.rows["position_m"]
        distances_m = np.linalg.norm(centres_m - moment.pose.position_m, axis=1)
        table = np.column_stack([distances_m, centres_m[:, :2], tracks.rows["semi_axes_m"][:, :2]])
        for name, row in zip(
            tracks.names, table[: 10 * scene.MAX_OBSTACLES].tolist(), strict=False
        ):
            seen.setdefault(name, []).append(row)
    nearest_first = sorted(seen.items(), key=lambda item: min(item[1]))[: scene.MAX_OBSTACLES]
    labels = []
    has_path = False
    for index, (name, rows) in enumerate(nearest_first):
        _, x_m, y_m, *axes_m = min(rows)
        path_m, is_first = np.array(rows)[:, 1:3], index == 0
        if np.ptp(path_m, axis=0).max() > _STILL_M:
            style = {"color": _OBSTACLE_COLOUR, "width": 1}
            share = most_points // len(nearest_first)
            data.append(_line(path_m, share, "obstacle's path", style, not has_path))
            has_path = True
        ring = np.column_stack([np.cos(_TURN), np.sin(_TURN)])
        style = {"color": _OBSTACLE_COLOUR, "width": 1, "dash": "dot"}
        margin_m = (x_m, y_m) + ring * (axes_m + reach_m)
        data.append(_line(margin_m, len(ring), "margin", style, is_first))
        body = _line((x_m, y_m) + ring * axes_m, len(ring), "obstacle", {"width": 0}, is_first)
        data.append(body | {"fill": "toself", "fillcolor": _OBSTACLE_COLOUR})
        if index < _MAX_LABELS and np.isfinite([x_m, y_m]).all():
            labels.append(
                {"x": x_m, "y": y_m + axes_m[1], "text": plot_text(name), "yanchor": "bottom"}
                | {"showarrow": False, "font": {"color": _OBSTACLE_COLOUR, "size": 11}}
            )
    return labels


def _follows(points_m: Array, other_m: Array) -> bool:
    """Whether a few samples of one reference all lie on the other."""
    samples_m = points_m[:: max(1, len(points_m) // 20), None]
    return bool(np.linalg.norm(samples_m - other_m, axis=2).min(axis=1).max() < 0.1)


def _line(
    points_m: Array, most_points: int, name: str, style: dict[str, Any], is_listed: bool
) -> dict[str, Any]:
    kept_m = points_m[:: -(-len(points_m) // max(2, most_points)) or 1]
    trace = {"x": kept_m[:, 0], "y": kept_m[:, 1], "mode": "lines", "line": style}
    return trace | {"name": name, "legendgroup": name, "showlegend": is_listed}
