"""From a hover to the floor, under our control."""

import math
from collections.abc import Callable

import numpy as np

from ipc_offboard.core.arrays import Array
from ipc_offboard.core.geometry import solids_of
from ipc_offboard.core.outputs import Phase
from ipc_offboard.core.tracks import Tracks
from ipc_offboard.flight.mission import near_floor
from ipc_offboard.flight.mission.arrival import obstacle_in_the_way
from ipc_offboard.flight.mission.context import Leg, MissionContext
from ipc_offboard.maps.loading import map_solids
from ipc_offboard.planning.free_space import FreeSpace
from ipc_offboard.safety.clearance import SEARCH_SPARE_M, clear_spots

HURRIED_WAIT_S = 2.0
_PATIENCE_S = 40.0  # for all the attempts, at least
_SETTLE_S = 2.0
_ABOVE_SPOT_M, _OVER_SPOT_M, _SETTLED_M_S = 0.3, 0.1, 0.3
_GO_ROUND_HEIGHT_M = 0.5
_LINES_A_STEP, _MOST_LINES = 3, 120


def land(context: MissionContext, spot_m: Array, wait_s: float, cause: str | None) -> Leg[bool]:
    """On `spot_m` or else the nearest clear one. True once it idles there.

    With a `cause`, the descent is the flight's last phase.
    """
    yield from context.move_to(np.append(spot_m[:2], context.goal[0][2]))
    patience_s = wait_s + max(_PATIENCE_S, context.config.safety.max_hold_s)
    context.lands, deadline_s = True, context.now_s + patience_s
    while context.now_s < deadline_s:
        if not (yield from context.reach(_SETTLE_S, lambda: _is_above(context, _ABOVE_SPOT_M))):
            name = obstacle_in_the_way(
                context.config, context.tracks, context.state.position_m, context.goal[0]
            )
            what = f"Obstacle {name!r}" if name else "Something"
            context.tell("landing_blocked", f"{what} bars the way to the landing spot")
            spot_m = context.state.position_m
            yield from context.brake()
        elif (yield from _comes_clear(context, spot_m, wait_s)):
            if cause:
                context.enter(Phase.LANDING, cause)
            stands = yield from _come_down(context, spot_m)
            if stands is not False or context.is_idling:
                return context.is_idling
            spot_m = context.state.position_m
        wait_s = 0.0
        has_way = clear_lines(context, context.tracks, SEARCH_SPARE_M)
        clear_m = yield from find_clear_spot(context, spot_m, has_way)
        spot_m = spot_m if clear_m is None else clear_m
        height_m = max(context.goal[0][2], context.rest_z_m + _GO_ROUND_HEIGHT_M)
        yield from context.move_to(np.append(spot_m[:2], height_m))
    return False


def clear_lines(context: MissionContext, tracks: Tracks, spare_m: float) -> Callable[[Array], bool]:
    """Tells whether a line from the vehicle has as much room as a spot gets with `spare_m`."""
    config, from_m = context.config, context.state.position_m
    space = FreeSpace(config, solids_of(tracks) + map_solids(config))
    return lambda to_m: space.leads_clear(from_m, to_m, spare_m - min(config.vehicle.margin_m) / 2)


def find_clear_spot(
    context: MissionContext,
    wanted_m: Array,
    has_way: Callable[[Array], bool],
    spare_m: float = SEARCH_SPARE_M,
    in_line_within_m: float | None = None,
) -> Leg[Array | None]:
    """The nearest that has a way, at this height. Failing that and `in_line_within_m`, any."""
    config, from_m, nearest_m, lines = context.config, context.state.position_m, None, 0
    for batch_m in clear_spots(config, context.tracks, wanted_m, float(from_m[2]), spare_m):
        for each_m in batch_m:
            spot_m, lines = np.append(each_m, from_m[2]), lines + 1
            if in_line_within_m and math.dist(each_m, wanted_m[:2]) > in_line_within_m:
                return None
            if has_way(spot_m):
                return spot_m
            if nearest_m is None and in_line_within_m is None:
                nearest_m = spot_m
            if lines == _MOST_LINES:
                return nearest_m
            if lines % _LINES_A_STEP == 0:
                yield
        yield
    return nearest_m


def _is_above(context: MissionContext, within_m: float) -> bool:
    return math.dist(context.state.position_m[:2], context.goal[0][:2]) < within_m


def _comes_clear(context: MissionContext, spot_m: Array, wait_s: float) -> Leg[bool]:
    if (name := context.blocker(spot_m)) is None:
        return True
    context.tell("landing_blocked", f"Obstacle {name!r} blocks the landing spot")
    wait_s *= context.can_move(name)
    return (yield from context.wait(wait_s, lambda: not context.blocker(spot_m)))


def _come_down(context: MissionContext, spot_m: Array) -> Leg[bool | None]:
    """As `near_floor.touch_down`, from any height."""
    flare_m = near_floor.flare_height_m(context)

    def is_ready() -> bool:
        return context.height_m < 2 * flare_m and context.speed_m_s < _SETTLED_M_S

    def is_clear() -> bool:
        places_m = (spot_m, context.state.position_m)
        return is_ready() and not any(near_floor.is_taken(context, each_m) for each_m in places_m)

    yield from context.move_to(np.append(spot_m[:2], context.rest_z_m + flare_m))
    yield from context.wait(_SETTLE_S, lambda: is_ready() and _is_above(context, _OVER_SPOT_M))
    if not (yield from context.wait(_SETTLE_S / 2, is_clear)):
        return False
    if not _is_above(context, _ABOVE_SPOT_M):  # the planner keeps more room than the spot has
        spot_m = context.state.position_m
    return (yield from near_floor.touch_down(context, spot_m))
