"""The 3D playback's data, thinned to fit a budget. static/playback.js draws it."""

import math
from typing import Any

import numpy as np

from ipc_offboard.analysis.report.run import Moment, Run
from ipc_offboard.core.arrays import Array, Rows
from ipc_offboard.core.ellipsoid import separation
from ipc_offboard.core.outputs import CommandSource, Phase
from ipc_offboard.core.shapes import SHAPE
from ipc_offboard.core.tracks import NO_TRACKS, TRACK, Tracks
from ipc_offboard.core.truth import Truth
from ipc_offboard.sim.scene.solids import Solids

MAX_OBSTACLES = 24  # the nearest, in each frame
PLAN_POINTS, PREDICTION_POINTS = 12, 6
PREDICTION_S = 0.8
ENCOUNTER_GAP_M = 0.5

_FRAME_NUMBERS = 13 + 3 * PLAN_POINTS
_OBSTACLE_NUMBERS = 17 + 3 * PREDICTION_POINTS
_AHEAD_S = np.linspace(0, PREDICTION_S, PREDICTION_POINTS + 1)[1:]


def obstacles(run: Run) -> list[Tracks]:
    """At each moment: the controller's tracks, then all else that is known, with a NaN margin."""
    fixed = Solids(run.config, ()).placed(())
    scenes = []
    for moment in run.moments:
        tracks = moment.tick.tracks if moment.tick else NO_TRACKS
        known = fixed
        if isinstance(truth := moment.pose, Truth):
            places = truth.obstacle_positions_m, truth.obstacle_semi_axes_m
            known = truth.obstacle_names, *places, truth.obstacle_shapes
        scenes.append(_with_others(tracks, *known))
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
        np.concatenate([tracks.rows, rows]),
        np.concatenate([tracks.all_shapes(), shapes]),
    )


def encounters_s(run: Run) -> list[tuple[float, float]]:
    """When the vehicle was near an obstacle."""
    is_near = np.concatenate([[0], run.ticks["gap_m"] < ENCOUNTER_GAP_M, [0]])
    firsts, afters = np.flatnonzero(np.diff(is_near)).reshape(-1, 2).T
    t_s = run.ticks["t_s"]
    return list(zip(t_s[firsts].tolist(), t_s[afters - 1].tolist(), strict=True))


def reference_m(run: Run) -> Array:
    """As far as it was flown."""
    ticks = (moment.tick for moment in run.moments)
    points = [it.solution.reference_m for it in ticks if it and it.phase is Phase.MISSION]
    return np.reshape(points, (-1, 3))


def playback(run: Run, most_numbers: int) -> dict[str, Any]:
    """Frames, end to end: time, pose, reference, plan, is-stop, a count, and the obstacles."""
    scenes = list(zip(run.moments, obstacles(run), strict=True))
    numbers = sum(
        _FRAME_NUMBERS + _OBSTACLE_NUMBERS * min(len(tracks.names), MAX_OBSTACLES)
        for _, tracks in scenes
    )
    stride = max(1, math.ceil(numbers / most_numbers))
    names: dict[str, int] = {}
    frames = [_frame(run, *scene, names) for scene in scenes[::-stride][::-1]]
    config = run.config
    return {
        "name": run.name,
        "room": [config.room.min_m, config.room.max_m],
        "semiAxes": config.vehicle.semi_axes_m,
        "margin": config.vehicle.margin_m,
        "reference": reference_m(run)[::stride],
        "phases": [(change.t_s, change.phase.replace("_", " ")) for change in run.phases],
        "names": list(names),
        "planPoints": PLAN_POINTS,
        "predictionPoints": PREDICTION_POINTS,
        "frames": np.concatenate(frames),
    }


def _frame(run: Run, moment: Moment, tracks: Tracks, names: dict[str, int]) -> Array:
    goal_m, plan_m = np.full(3, np.nan), np.full((PLAN_POINTS, 3), np.nan)
    if moment.tick:
        goal_m, whole_plan_m = moment.tick.solution.reference_m, moment.tick.solution.plan_m
        if len(whole_plan_m):
            plan_m = whole_plan_m[
                np.arange(PLAN_POINTS) * (len(whole_plan_m) - 1) // (PLAN_POINTS - 1)
            ]
    shown = np.arange(len(tracks.names))
    if len(shown) > MAX_OBSTACLES:
        semi_axes_m = np.array(run.config.vehicle.semi_axes_m)
        shown = _separations(tracks.rows, moment, semi_axes_m).argsort()[:MAX_OBSTACLES]
    rows, shapes = tracks.rows[shown], tracks.all_shapes()[shown]
    ahead_m = Tracks(0.0, (), rows).positions_m(_AHEAD_S).reshape(-1, 3 * PREDICTION_POINTS)
    labels = [names.setdefault(tracks.names[index], len(names)) for index in shown]
    table = np.column_stack(
        [
            labels,
            rows["position_m"],
            rows["semi_axes_m"],
            rows["margin_m"],
            rows["is_column"],
            *(shapes[column] for column in ("kind", "half_size_m", "quaternion_wxyz")),
            ahead_m,
        ]
    )
    pose = moment.pose.position_m, moment.pose.quaternion_wxyz
    is_stop = moment.tick is not None and moment.tick.solution.source is CommandSource.STOP
    head = [[moment.t_s], *pose, goal_m, plan_m.ravel(), [is_stop, len(rows)]]
    return np.concatenate([*head, table.ravel()])


def _separations(rows: Rows, moment: Moment, reach_m: Array) -> Array:
    return separation(rows["position_m"] - moment.pose.position_m, rows["semi_axes_m"] + reach_m)
