"""The last stretch to a goal, and words for a vehicle that has not got there."""

import math

from ipc_offboard.config.root import Config
from ipc_offboard.core.arrays import Array
from ipc_offboard.core.geometry import solids_of
from ipc_offboard.core.outputs import ARRIVED_M, OVERTIME
from ipc_offboard.core.tracks import Tracks
from ipc_offboard.flight.mission.context import Leg, MissionContext
from ipc_offboard.maps.loading import map_solids
from ipc_offboard.planning.free_space import FreeSpace

SHORT_M = 0.3  # nearer than this is tracking error
_NEAR_M = 0.6  # beyond the margin: the controller keeps this much further from a person
_SURELY_ARRIVED_M = 0.8 * ARRIVED_M  # by the estimate, which has its own error
_PROGRESS_M = 0.1
_SETTLE_S = 2.5
_IN_TRAFFIC = 3  # times the patience: to go round other vehicles gains no ground for a while


def arrive(context: MissionContext, goal_m: Array, deadline_s: float) -> Leg[None]:
    """When the reference's time is up."""
    limit_s = context.config.safety.max_overtime_s
    is_late = limit_s > 0 and context.now_s >= deadline_s
    if context.now_s < deadline_s and _left_m(context, goal_m) >= _SURELY_ARRIVED_M:
        text = f"The reference's time is up, {_left_m(context, goal_m):.2f} m from its last point"
        context.tell(OVERTIME, text, warning=False)
        for _ in _go_on(context, goal_m):
            if is_late := context.now_s >= deadline_s:
                break
            yield
    if _left_m(context, goal_m) > ARRIVED_M:
        at_m = context.state.position_m
        name = obstacle_in_the_way(context.config, context.tracks, at_m, goal_m)
        context.remark = f"The mission ended {shortfall(at_m, goal_m, name)}"
        if is_late:
            context.remark += f", after safety.max_overtime_s, {limit_s:g} s"
        context.tell("ended_short", context.remark)


def patience_s(config: Config) -> float:
    """For a way to a goal that is barred."""
    return config.safety.wait_for_clear_s * (_IN_TRAFFIC if config.fleet.members else 1)


def _left_m(context: MissionContext, goal_m: Array) -> float:
    return math.dist(context.state.position_m, goal_m)


def _go_on(context: MissionContext, goal_m: Array) -> Leg[None]:
    """While it gains ground. It also waits for what can move out of the way."""

    def is_there() -> bool:
        return _left_m(context, goal_m) < _SURELY_ARRIVED_M

    if math.dist(context.goal[0], goal_m) > 1e-3:  # the guidance has run out beyond it
        yield from context.move_to(goal_m, exactly=True)
    waited_s, nearest_m = 0.0, _left_m(context, goal_m)
    while not (yield from context.reach(_SETTLE_S, is_there)):
        if _left_m(context, goal_m) < nearest_m - _PROGRESS_M:
            nearest_m = _left_m(context, goal_m)
            continue
        waited_s += _SETTLE_S
        name = obstacle_in_the_way(context.config, context.tracks, context.state.position_m, goal_m)
        can_clear = name is None or context.can_move(name) or not context.tracks.are_standing.all()
        if waited_s >= patience_s(context.config) or not can_clear:
            return


def obstacle_in_the_way(config: Config, tracks: Tracks, from_m: Array, to_m: Array) -> str | None:
    solids = solids_of(tracks) + map_solids(config)
    space = FreeSpace(config, solids)
    if name := space.in_the_way(from_m, to_m):
        return name
    gaps_m = [(float(solid.gap_m(to_m[None], space.reach_m)[0]), solid.name) for solid in solids]
    gap_m, name = min(gaps_m, default=(math.inf, None))
    return name if gap_m < _NEAR_M else None


def shortfall(from_m: Array, to_m: Array, obstacle: str | None) -> str:
    why = f"obstacle {obstacle!r}" if obstacle else "no obstacle seen"
    return f"{math.dist(from_m, to_m):.2f} m short of its goal, with {why} in the way"
