"""The last stretch to a goal, and words for a vehicle that has not got there."""

import math

import numpy as np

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
_SETTLE_S = 3.0


def arrive(context: MissionContext, goal_m: Array) -> Leg[None]:
    """When the reference's time is up. It goes on while it gains ground, and waits for what can
    move out of the way."""

    def left_m() -> float:
        return math.dist(context.state.position_m, goal_m)

    def obstacle() -> str | None:
        return obstacle_in_the_way(context.config, context.tracks, context.state.position_m, goal_m)

    if left_m() < _SURELY_ARRIVED_M:
        return
    text = f"The reference's time is up, {left_m():.2f} m from its last point"
    context.tell(OVERTIME, text, warning=False)
    if math.dist(context.goal[0], goal_m) > 1e-3:  # the guidance has run out beyond it
        yield from context.move_to(goal_m, exactly=True)
    safety, waited_s = context.config.safety, 0.0
    deadline_s = context.now_s + safety.max_hold_s
    while context.now_s < deadline_s:
        before_m, began_s = left_m(), context.now_s
        if (yield from context.reach(_SETTLE_S, lambda: left_m() < _SURELY_ARRIVED_M)):
            return
        if left_m() > before_m - _PROGRESS_M:
            waited_s += context.now_s - began_s
            name = obstacle()
            if waited_s >= safety.wait_for_clear_s or (name and not context.can_move(name)):
                break
    if left_m() > ARRIVED_M:
        context.remark = (
            f"The mission ended {shortfall(context.state.position_m, goal_m, obstacle())}"
        )
        context.tell("ended_short", context.remark)


def obstacle_in_the_way(config: Config, tracks: Tracks, from_m: Array, to_m: Array) -> str | None:
    solids = solids_of(tracks) + map_solids(config)
    if name := FreeSpace(config, solids).in_the_way(from_m, to_m):
        return name
    reach_m = np.add(config.vehicle.semi_axes_m, config.vehicle.margin_m)
    gaps_m = [(float(solid.gap_m(to_m[None], reach_m)[0]), solid.name) for solid in solids]
    gap_m, name = min(gaps_m, default=(math.inf, None))
    return name if gap_m < _NEAR_M else None


def shortfall(from_m: Array, to_m: Array, obstacle: str | None) -> str:
    why = f"obstacle {obstacle!r}" if obstacle else "no obstacle seen"
    return f"{math.dist(from_m, to_m):.2f} m short of its goal, with {why} in the way"
