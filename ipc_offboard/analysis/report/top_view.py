"""The flight and the obstacles' outlines, from above."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ipc_offboard.analysis.report import keys, maps, scene
from ipc_offboard.analysis.report.run import CONTACT, Run
from ipc_offboard.analysis.report.shell import STOP_COLOUR, Figure, plot_text
from ipc_offboard.core import quaternion
from ipc_offboard.core.arrays import Array
from ipc_offboard.core.meshes import Mesh, mesh
from ipc_offboard.core.shapes import ShapeKind

_OBSTACLE_COLOUR = "#7a5c3e"
_MAX_LABELS = 8
_STILL_M = 0.05
_TURN_RAD = np.linspace(0, 2 * np.pi, 61) + 0.01  # off the axes, where a box's corners tie
_DIRECTIONS = np.column_stack([np.cos(_TURN_RAD), np.sin(_TURN_RAD)])


def top_view(runs: Sequence[Run], colours: Sequence[str], most_points: int) -> Figure:
    room = runs[0].config.room
    data = list(maps.from_above(runs[0]))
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
        name = keys.run_name(run.name) if len(runs) > 1 else "flown"
        data.append(_line(path_m, most_points, name, {"color": colour, "width": 2}, True))
        if len(path_m):
            marker = {"color": colour, "size": 9, "symbol": ["circle-open", "x"]}
            data.append(
                {"x": path_m[[0, -1], 0], "y": path_m[[0, -1], 1], "mode": "markers"}
                | {"marker": marker, "text": ["start", "end"], "name": name, "showlegend": False}
            )
    if len(stops_m := np.vstack([_stops_m(run, most_points) for run in runs])):
        style = {"color": STOP_COLOUR, "width": 4}
        dots = {"mode": "lines+markers", "marker": {"size": 5}}  # one tick is too short to see
        data.append(_line(stops_m, len(stops_m), "checked stop", style, True) | dots)
    for name, symbol in (("start", "circle-open"), ("end", "x")):
        data.append(keys.key(name, marker={"color": "#444", "size": 9, "symbol": symbol}))
    if contacts := [contact for run in runs for contact in run.contacts]:
        places_m = [(it.position_m[0], it.position_m[1]) for it in contacts]
        hovers = [plot_text(f"touches {it.name} at {it.t_s:.2f} s") for it in contacts]
        data.append(keys.marks(CONTACT, places_m, hovers, keys.CONTACT_MARKER))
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
        "margin": {"l": 55, "r": 10, "t": 32, "b": 45, "autoexpand": False},
        "xaxis": axis | {"title": {"text": "x (m)"}},
        "yaxis": axis | {"title": {"text": "y (m)"}, "scaleanchor": "x"},
        "shapes": [walls],
        "annotations": labels,
    }
    return {"data": data, "layout": layout}


def _stops_m(run: Run, most_points: int) -> Array:
    """The pieces of the path that the checked stop flew, parted by NaN."""
    pieces_m = [np.zeros((0, 2))]
    for stop in run.stops:
        first, last = run.path["t_s"].searchsorted([stop.start_s, stop.end_s])
        piece = run.path[first : last + 1]
        pieces_m += [np.column_stack([piece["x_m"], piece["y_m"]]), np.full((1, 2), np.nan)]
    stops_m = np.vstack(pieces_m)
    is_kept = np.arange(len(stops_m)) % (len(stops_m) // most_points + 1) == 0
    return np.asarray(stops_m[is_kept | np.isnan(stops_m[:, 0])])


def _add_obstacles(data: list[dict[str, Any]], run: Run, most_points: int) -> list[dict[str, Any]]:
    """Each one's path, and its outline where it came nearest. Returns their labels."""
    reach_m = np.add(run.config.vehicle.semi_axes_m, run.config.vehicle.margin_m)
    seen: dict[str, list[tuple[float, float, float, int]]] = {}
    scenes = scene.obstacles(run)
    for at, (moment, tracks) in enumerate(zip(run.moments, scenes, strict=True)):
        position_m = moment.pose.position_m.tolist()
        centres_m = tracks.rows["position_m"][: 10 * scene.MAX_OBSTACLES].tolist()
        for name, (x_m, y_m, z_m) in zip(tracks.names, centres_m, strict=False):
            seen.setdefault(name, []).append((math.dist((x_m, y_m, z_m), position_m), x_m, y_m, at))
    nearest_first = sorted(seen.items(), key=lambda item: min(item[1]))[: scene.MAX_OBSTACLES]
    labels = []
    has_path = has_margin = False
    for index, (name, rows) in enumerate(nearest_first):
        _, x_m, y_m, nearest_at = min(rows)
        tracks = scenes[nearest_at]
        row_at = tracks.names.index(name)
        shape, semi_axes_m = tracks.all_shapes()[row_at], tracks.rows["semi_axes_m"][row_at]
        path_m, is_first = np.array(rows)[:, 1:3], index == 0
        if np.ptp(path_m, axis=0).max() > _STILL_M:
            style = {"color": _OBSTACLE_COLOUR, "width": 1}
            share = most_points // len(nearest_first)
            data.append(_line(path_m, share, "obstacle's path", style, not has_path))
            has_path = True
        style = {"color": _OBSTACLE_COLOUR, "width": 1, "dash": "dot"}
        margin_m = np.add(margin_outline_m(shape, semi_axes_m, reach_m), (x_m, y_m))
        if len(margin_m):
            data.append(_line(margin_m, len(margin_m), "margin", style, not has_margin))
            has_margin = True
        body_m = np.add(outline_m(shape, semi_axes_m), (x_m, y_m))
        body = _line(body_m, len(body_m), "obstacle", {"width": 0}, is_first)
        data.append(body | {"fill": "toself", "fillcolor": _OBSTACLE_COLOUR})
        if index < _MAX_LABELS and np.isfinite(body_m[0]).all():
            top_x_m, top_y_m = body_m[np.nanargmax(body_m[:, 1])].tolist()
            labels.append(
                {"x": top_x_m, "y": top_y_m, "text": plot_text(name), "yanchor": "bottom"}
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


def outline_m(shape: np.void, semi_axes_m: Array) -> Array:
    """Closed curves about its centre, parted by NaN. `shape` is a `SHAPE` row."""
    if shape["kind"] == ShapeKind.ALIGNED_ELLIPSOID:
        return np.asarray(_DIRECTIONS * semi_axes_m[:2])
    if (turned := _turned(shape)).is_convex:
        return _hull_m(turned.vertices_m[:, :2])
    upper_m = turned.triangles_m[turned.normals[:, 2] > 0][:, [0, 1, 2, 0, 0], :2]
    upper_m[:, -1] = np.nan
    return np.asarray(upper_m.reshape(-1, 2))


def margin_outline_m(shape: np.void, semi_axes_m: Array, reach_m: Array) -> Array:
    """What a vehicle of that reach keeps its centre out of. None if it has a way in, as a ring."""
    if shape["kind"] == ShapeKind.ALIGNED_ELLIPSOID:
        return outline_m(shape, semi_axes_m + reach_m)
    if not _turned(shape).is_convex:
        return np.zeros((0, 2))
    along_m = _DIRECTIONS * reach_m[:2]
    ellipse_m = along_m / np.linalg.norm(along_m, axis=1, keepdims=True) * reach_m[:2]
    return np.asarray(outline_m(shape, semi_axes_m) + ellipse_m)


def _turned(shape: np.void) -> Mesh:
    vertices_m, faces = mesh(ShapeKind(int(shape["kind"])), shape["half_size_m"])
    return Mesh(vertices_m @ quaternion.rotation_matrix(shape["quaternion_wxyz"]).T, faces)


def _hull_m(points_m: Array) -> Array:
    """The farthest point in each direction. Such curves add up to the outline of a sum."""
    return np.asarray(points_m[(_DIRECTIONS @ points_m.T).argmax(axis=1)])
