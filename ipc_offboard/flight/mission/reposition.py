"""PX4 is sent over clear floor before it lands. It avoids nothing, so the line must be clear."""

import math
from dataclasses import replace

import numpy as np

from ipc_offboard.core.arrays import Array
from ipc_offboard.core.inputs import Mode
from ipc_offboard.core.outputs import Action
from ipc_offboard.flight.mission.context import Leg, MissionContext
from ipc_offboard.flight.mission.landing import clear_lines, find_clear_spot
from ipc_offboard.planning.limits import centre_bounds_m, place
from ipc_offboard.safety.clearance import leads_into_someone, level_reaches_m

ON_FLOOR_M = 0.3
_OVERRUN_S = 0.5  # PX4 comes to rest about this far ahead
_DRIFT_M = 0.2  # in a wind, until its integrators have wound up
_BLIND_DRIFT_M, _BLIND_DRIFT_SHARE = 0.1, 0.2  # of the height
_HEADROOM_M = 0.45  # it climbs by up to 0.35 m if its hover throttle is stale
_HIDDEN_S = 0.3
_FOR_ROOM_M = 1.2  # it flies no further for room alone, or while someone is hidden
_OVER_HEAD_M = 0.4
_MOVING_S, _MOVING_M_S, _STOPPED_M_S = 2.0, 1.0, 0.1
_MOVED_M, _MOVED_SHARE = (0.05, 0.2), 0.3


def move_off_edge(context: MissionContext) -> Leg[None]:
    """Before a hover, in which PX4 could touch a wall or the ceiling that is this near."""
    if _is_by_wall(context) or context.state.position_m[2] > _top_z_m(context) + _DRIFT_M / 2:
        yield from _move_aside(context)


def move_over_clear_floor(context: MissionContext) -> Leg[None]:
    if _is_by_wall(context) or context.blocker(_rest_m(context), spare_m=_drift_m(context)):
        yield from _move_aside(context)


def _move_aside(context: MissionContext) -> Leg[None]:
    if context.height_m < ON_FLOOR_M:
        return
    rest_m, drift_m = _rest_m(context), _drift_m(context)
    name = context.blocker(rest_m, spare_m=drift_m)
    below, hidden = context.blocker(rest_m), _hidden_people(context)
    if hidden and below in (None, *hidden):
        return  # any way might lead at them
    if context.guidance is None:
        context.request(Action.HOLD)  # or its failsafe would land during the search
    searches = [(share * drift_m, _FOR_ROOM_M) for share in (1.6, 1.0)]
    if below:
        searches += [(0.5 * drift_m, 2 * _FOR_ROOM_M), (0.0, math.inf)]
    for spare_m, within_m in searches:
        within_m = _FOR_ROOM_M if hidden else within_m
        if (spot_m := (yield from _find_spot(context, spare_m, within_m))) is not None:
            what = f"Obstacle {name!r}" if name else "The room's edge"
            context.tell("landing_blocked", f"{what} is too near: PX4 moves to {place(spot_m)}")
            yield from _move(context, spot_m)
            return
    if not hidden:
        yield from _leave_over_head(context)


def _find_spot(context: MissionContext, spare_m: float, within_m: float) -> Leg[Array | None]:
    rest_m, from_m = _rest_m(context), context.state.position_m
    z_m = min(from_m[2], _top_z_m(context))
    leads_clear = clear_lines(context, context.tracks, spare_m)

    def has_way(to_m: Array) -> bool:
        to_m = np.append(to_m[:2], z_m)
        return leads_clear(to_m) and not leads_into_someone(
            context.config, context.tracks, from_m, to_m
        )

    spot_m = yield from find_clear_spot(context, rest_m, has_way, spare_m, within_m)
    return None if spot_m is None else np.append(spot_m[:2], z_m)


def _leave_over_head(context: MissionContext) -> Leg[None]:
    """Someone has cornered the vehicle and stands under it. To cross them beats landing on them."""
    tracks, at_m = context.tracks, context.state.position_m
    hull_m = context.config.vehicle.semi_axes_m
    apart_m = np.hypot(*(tracks.rows["position_m"] - at_m)[:, :2].T)
    under = tracks.rows[tracks.are_people & (apart_m < level_reaches_m(context.config, tracks))]
    if not len(under) or at_m[2] < under["position_m"][:, 2].max():
        return
    head_z_m = (under["position_m"] + under["semi_axes_m"])[:, 2].max()
    up_m = np.append(at_m[:2], max(at_m[2], head_z_m + hull_m[2] + _OVER_HEAD_M))
    as_bodies = replace(tracks, rows=tracks.rows.copy())
    as_bodies.rows["is_column"][tracks.are_people] = 0
    if up_m[2] > max(_top_z_m(context), at_m[2]) or not clear_lines(context, as_bodies, 0.0)(up_m):
        return
    context.tell("landing_blocked", "Someone stands under the vehicle: PX4 leaves over their head")
    yield from _move(context, up_m)
    leads_clear = clear_lines(context, as_bodies, 0.0)
    spot_m = yield from find_clear_spot(context, at_m, leads_clear, _DRIFT_M, math.inf)
    if spot_m is not None and context.state.position_m[2] > up_m[2] - _OVER_HEAD_M / 2:
        yield from _move(context, spot_m)


def _move(context: MissionContext, to_m: Array) -> Leg[None]:
    length_m = math.dist(_rest_m(context), to_m)
    deadline_s = context.now_s + _MOVING_S + length_m / _MOVING_M_S
    near_m = float(np.clip(_MOVED_SHARE * length_m, *_MOVED_M))  # Land stays wherever it begins
    context.reposition(to_m)
    has_held = False
    while context.now_s < deadline_s and context.armed:
        if context.mode is Mode.HOLD:
            context.guidance, has_held = None, True
        elif has_held:  # someone else has chosen a mode
            return
        off_m, level_m_s = to_m - context.state.position_m, context.state.velocity_m_s[:2]
        if not has_held or math.hypot(*level_m_s) < _STOPPED_M_S:  # a reset can make it forget
            context.reposition(to_m)
        if math.hypot(*off_m[:2]) < near_m and off_m[2] < _DRIFT_M / 2 and has_held:
            return
        yield


def _rest_m(context: MissionContext) -> Array:
    return context.state.position_m + _OVERRUN_S * context.state.velocity_m_s * (1, 1, 0)


def _drift_m(context: MissionContext) -> float:
    blind_m = _BLIND_DRIFT_M + _BLIND_DRIFT_SHARE * context.height_m
    return max(_DRIFT_M, context.is_blind * blind_m)


def _top_z_m(context: MissionContext) -> float:
    low_m, high_m = centre_bounds_m(context.config)
    return float(max(high_m[2] - _HEADROOM_M, (low_m[2] + high_m[2]) / 2))


def _is_by_wall(context: MissionContext) -> bool:
    rest_m, (low_m, high_m) = _rest_m(context), centre_bounds_m(context.config)
    return bool(np.minimum(rest_m - low_m, high_m - rest_m)[:2].min() < _drift_m(context))


def _hidden_people(context: MissionContext) -> tuple[str, ...]:
    tracks = context.tracks
    return tracks.only(tracks.are_people & (tracks.rows["unseen_s"] > _HIDDEN_S)).names
