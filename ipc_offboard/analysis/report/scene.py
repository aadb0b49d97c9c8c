"""The 3D playback's data, thinned to fit a budget. static/playback.js draws it."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from ipc_offboard.analysis.report.run import Moment, Run
from ipc_offboard.core.arrays import Array, Rows
from ipc_offboard.core.ellipsoid import separation
from ipc_offboard.core.outputs import Phase
from ipc_offboard.core.tracks import TRACK, Tracks
from ipc_offboard.core.truth import Truth

MAX_OBSTACLES = 24  # the nearest, in each frame
PLAN_POINTS, PREDICTION_POINTS = 12, 6
PREDICTION_S = 0.8

_ENCOUNTER_SEPARATION = 1.5  # margins included
_FRAME_NUMBERS = 12 + 3 * PLAN_POINTS
_OBSTACLE_NUMBERS = 9 + 3 * PREDICTION_POINTS
_AHEAD_S = np.linspace(0, PREDICTION_S, PREDICTION_POINTS + 1)[1:]


def obstacles(run: Run, moment: Moment) -> Tracks:
    """The controller's tracks, then whatever else is known to be there, with a NaN margin."""
    tracks = moment.tick.tracks if moment.tick else Tracks(0.0, (), np.zeros(0, TRACK))
    others = [other for other in _known(run, moment) if other[0] not in tracks.names]
    if not others:
        return tracks
    rows = np.zeros(len(others), TRACK)
    names, rows["position_m"], rows["semi_axes_m"] = zip(*others, strict=True)
    rows["margin_m"] = np.nan
    return Tracks(tracks.t_s, tracks.names + names, np.concatenate([tracks.rows, rows]))


def _known(run: Run, moment: Moment) -> Iterator[tuple[str, Any, Any]]:
    if isinstance(truth := moment.pose, Truth):
        yield from zip(
            truth.obstacle_names,
            truth.obstacle_positions_m,
            truth.obstacle_semi_axes_m,
            strict=True,
        )
        return
    for each in run.config.obstacles:
        if each.position_m is not None:
            yield each.name, np.add(each.position_m, each.offset_m), each.half_size_m


def encounters_s(run: Run) -> list[tuple[float, float]]:
    """When the vehicle was near an obstacle."""
    reach_m = np.add(run.config.vehicle.semi_axes_m, run.config.vehicle.margin_m)
    spans_s: list[tuple[float, float]] = []
    was_near = False
    for moment in run.moments:
        rows = moment.tick.tracks.rows if moment.tick else np.zeros(0, TRACK)
        is_near = bool((_separations(rows, moment, reach_m) < _ENCOUNTER_SEPARATION).any())
        if is_near:
            spans_s.append((spans_s.pop()[0] if was_near else moment.t_s, moment.t_s))
        was_near = is_near
    return spans_s


def reference_m(run: Run) -> Array:
    """As far as it was flown."""
    ticks = (moment.tick for moment in run.moments)
    points = [it.solution.reference_m for it in ticks if it and it.phase is Phase.MISSION]
    return np.reshape(points, (-1, 3))


def playback(run: Run, most_numbers: int) -> dict[str, Any]:
    """Frames, end to end: time, pose, reference, plan, a count, and that many obstacles."""
    scenes = [(moment, obstacles(run, moment)) for moment in run.moments]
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
    rows = tracks.rows[shown]
    ahead_m = Tracks(0.0, (), rows).positions_m(_AHEAD_S).reshape(-1, 3 * PREDICTION_POINTS)
    labels = [names.setdefault(tracks.names[index], len(names)) for index in shown]
    table = np.column_stack(
        [
            labels,
            rows["position_m"],
            rows["semi_axes_m"],
            rows["margin_m"],
            rows["is_column"],
            ahead_m,
        ]
    )
    pose = moment.pose.position_m, moment.pose.quaternion_wxyz
    return np.concatenate([[moment.t_s], *pose, goal_m, plan_m.ravel(), [len(rows)], table.ravel()])


def _separations(rows: Rows, moment: Moment, reach_m: Array) -> Array:
    return separation(rows["position_m"] - moment.pose.position_m, rows["semi_axes_m"] + reach_m)
