"""The 3D playback's data, thinned to fit a budget. static/playback.js draws it."""

import functools
import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ipc_offboard.analysis.report.run import Moment, Run
from ipc_offboard.core.arrays import Array, Rows
from ipc_offboard.core.geometry import separation
from ipc_offboard.core.meshes import Mesh, mesh
from ipc_offboard.core.outputs import CommandSource, Phase
from ipc_offboard.core.shapes import SHAPE, ShapeKind
from ipc_offboard.core.tracks import TRACK, Tracks
from ipc_offboard.core.truth import Truth
from ipc_offboard.maps.loading import maps_of
from ipc_offboard.maps.pictures import map_mesh
from ipc_offboard.sim.scene.solids import Solids

MAX_OBSTACLES = 24  # the nearest, in each frame
PLAN_POINTS, PREDICTION_POINTS = 12, 6
PREDICTION_S = 0.8
ENCOUNTER_GAP_M = 0.5

_SIDES = 20
_MAP_TRIANGLES, _MAP_POINTS = 2500, 15_000  # of each
_FRAME_NUMBERS = 13 + 3 * PLAN_POINTS
_OBSTACLE_NUMBERS = 17 + 3 * PREDICTION_POINTS
_AHEAD_S = np.linspace(0, PREDICTION_S, PREDICTION_POINTS + 1)[1:]
_UNKNOWN_M = np.full((PLAN_POINTS, 3), np.nan)


def obstacles(run: Run) -> list[Tracks]:
    """At each moment: the controller's tracks, then all else that is known, with a NaN margin."""
    fixed = Solids(run.config, ()).placed(())
    scenes = []
    for moment in run.moments:
        tracks = moment.tracks
        known = fixed
        if isinstance(truth := moment.pose, Truth):
            places = truth.obstacle_positions_m, truth.obstacle_semi_axes_m
            known = truth.obstacle_names, *places, truth.obstacle_shapes
        tracks = _with_others(tracks, *known)
        if run.undrawn:
            tracks = tracks.only(np.array([name not in run.undrawn for name in tracks.names], bool))
        scenes.append(tracks)
    return scenes


def _with_others(
    tracks: Tracks, names: tuple[str, ...], centres_m: Array, semi_axes_m: Array, shapes: Rows
) -> Tracks:
    tracked = set(tracks.names)
    others = [index for index, name in enumerate(names) if name not in tracked]
    if not others:
        return tracks
    rows = np.zeros(len(others), TRACK)
    rows["position_m"], rows["semi_axes_m"] = centres_m[others], semi_axes_m[others]
    rows["margin_m"] = np.nan
    shapes = shapes[others] if len(shapes) else np.zeros(len(others), SHAPE)
    return Tracks(
        tracks.t_s,
        tracks.names + tuple(names[index] for index in others),
        joined([tracks.rows, rows], TRACK),
        joined([tracks.all_shapes(), shapes], SHAPE),
    )


def encounters_s(run: Run) -> list[tuple[float, float]]:
    """When the vehicle was near an obstacle."""
    is_near = np.concatenate([[0], run.gaps["gap_m"] < ENCOUNTER_GAP_M, [0]])
    firsts, afters = np.flatnonzero(np.diff(is_near)).reshape(-1, 2).T
    t_s = run.gaps["t_s"]
    return list(zip(t_s[firsts].tolist(), t_s[afters - 1].tolist(), strict=True))


def reference_m(run: Run) -> Array:
    """As far as it was flown."""
    ticks = (moment.tick for moment in run.moments)
    points = [it.solution.reference_m for it in ticks if it and it.phase is Phase.MISSION]
    known = [it for it in points if np.isfinite(it).all()]  # a user's controller may have none
    return np.reshape(known, (-1, 3))


def playback(run: Run, most_numbers: int) -> dict[str, Any]:
    """Frames, end to end: time, pose, reference, plan, is-stop, a count, and the obstacles."""
    config = run.config
    scenes = [
        (moment, _nearest(tracks, moment, np.array(config.vehicle.semi_axes_m)))
        for moment, tracks in zip(run.moments, obstacles(run), strict=True)
    ]
    numbers = sum(_FRAME_NUMBERS + _OBSTACLE_NUMBERS * len(tracks.names) for _, tracks in scenes)
    stride = max(1, math.ceil(numbers / most_numbers))
    moments, shown = zip(*scenes[::-stride][::-1], strict=True)
    names = list(dict.fromkeys(name for tracks in shown for name in tracks.names))
    counts = [len(tracks.names) for tracks in shown]
    tables = np.split(_obstacle_table(shown, names).ravel(), _OBSTACLE_NUMBERS * np.cumsum(counts))
    frames = zip(map(_vehicle_numbers, moments, counts), tables, strict=False)
    return {
        "name": run.name,
        "room": [config.room.min_m, config.room.max_m],
        "semiAxes": config.vehicle.semi_axes_m,
        "margin": config.vehicle.margin_m,
        "reference": reference_m(run)[::stride],
        "phases": [(change.t_s, change.phase.replace("_", " ")) for change in run.phases],
        "contacts": [(it.t_s, it.position_m) for it in run.contacts],
        "names": names,
        "meshes": _meshes(shown, names),
        "maps": [_packed(map_mesh(each, _MAP_TRIANGLES, _MAP_POINTS)) for each in maps_of(config)],
        "planPoints": PLAN_POINTS,
        "predictionPoints": PREDICTION_POINTS,
        "frames": np.concatenate([part for frame in frames for part in frame]),
    }


def _meshes(scenes: Sequence[Tracks], names: list[str]) -> list[dict[str, Any] | None]:
    """For each name, on its own axes. An ellipsoid has none: its outline is an ellipse."""
    shapes: dict[str, np.void] = {}
    for tracks in scenes:
        if not shapes.keys() >= set(tracks.names):
            shapes = dict(zip(tracks.names, tracks.all_shapes(), strict=True)) | shapes
    meshes: list[dict[str, Any] | None] = []
    for name in names:
        kind, half_size_m = ShapeKind(int(shapes[name]["kind"])), shapes[name]["half_size_m"]
        own = mesh(kind, half_size_m, _SIDES) if kind > ShapeKind.ELLIPSOID else None
        meshes.append(own and _packed(own) | {"isConvex": own.is_convex})
    return meshes


def _packed(shape: Mesh) -> dict[str, Any]:
    return {"vertices": shape.vertices_m.ravel(), "faces": shape.faces.ravel()}


def _nearest(tracks: Tracks, moment: Moment, semi_axes_m: Array) -> Tracks:
    if len(tracks.names) <= MAX_OBSTACLES:
        return tracks
    rows, position_m = tracks.rows, moment.pose.position_m
    separations = separation(rows["position_m"] - position_m, rows["semi_axes_m"] + semi_axes_m)
    kept = separations.argsort()[:MAX_OBSTACLES]
    names = tuple(tracks.names[index] for index in kept)
    return Tracks(tracks.t_s, names, rows[kept], tracks.all_shapes()[kept])


def _vehicle_numbers(moment: Moment, obstacle_count: int) -> Array:
    goal_m, plan_m, is_stop = _UNKNOWN_M[0], _UNKNOWN_M, False
    if moment.tick:
        solution = moment.tick.solution
        goal_m, is_stop = solution.reference_m, solution.source is CommandSource.STOP
        if len(solution.plan_m):
            plan_m = solution.plan_m[_plan_indices(len(solution.plan_m))]
    pose = moment.pose.position_m, moment.pose.quaternion_wxyz
    return np.concatenate([[moment.t_s], *pose, goal_m, plan_m.ravel(), [is_stop, obstacle_count]])


@functools.cache
def _plan_indices(count: int) -> NDArray[np.int_]:
    return np.arange(PLAN_POINTS) * (count - 1) // (PLAN_POINTS - 1)


def _obstacle_table(scenes: Sequence[Tracks], names: list[str]) -> Array:
    """A row for each obstacle of each scene."""
    rows = joined([tracks.rows for tracks in scenes], TRACK)
    shapes = joined([tracks.all_shapes() for tracks in scenes], SHAPE)
    labels = {name: label for label, name in enumerate(names)}
    return np.column_stack(
        [
            [labels[name] for tracks in scenes for name in tracks.names],
            *(rows[column] for column in ("position_m", "semi_axes_m", "margin_m", "is_column")),
            *(shapes[column] for column in ("kind", "half_size_m", "quaternion_wxyz")),
            Tracks(0.0, (), rows).positions_m(_AHEAD_S).reshape(-1, 3 * PREDICTION_POINTS),
        ]
    )


def joined(tables: Iterable[Rows], dtype: np.dtype[Any]) -> Rows:
    """As np.concatenate, which takes long to compare the dtypes of many tables."""
    return np.frombuffer(b"".join([table.tobytes() for table in tables]), dtype)
