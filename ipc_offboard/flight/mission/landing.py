"""From a hover to the floor, and confirmed disarmed."""

import math

import numpy as np

from ipc_offboard.core.arrays import Array
from ipc_offboard.core.inputs import Mode
from ipc_offboard.core.outputs import Action, Event, Phase
from ipc_offboard.flight.mission.context import CONFIRM_S, Leg, MissionContext
from ipc_offboard.safety.clearance import column_blocker, nearest_clear_spot
from ipc_offboard.safety.mode_watch import LANDING_MODES

_HANDOVER_HEIGHT_M = 0.35  # above standing on the floor
_ATTEMPTS = 3
_SETTLE_S = 2.0
_HOLD_S = 3.0  # time for a pilot to take over before PX4 is asked to land
_LANDING_TIMEOUT_S = 30.0
_UNHEARD_TIMEOUT_S = 10.0  # long enough for a landing, which needs the poses that we send
_DISARM_AFTER_S = 3.0  # PX4 disarms by itself after 2 s
_ON_FLOOR_M = 0.3
_STILL_M_S = 0.2


def descend(
    context: MissionContext, spot_m: Array, rest_z_m: float, cause: str, wait_s: float
) -> Leg[None]:
    """Come down under our control, on `spot_m` or else the nearest clear one; PX4 does the rest."""
    config = context.config

    def blocker(at_m: Array) -> str | None:
        return column_blocker(config, context.tracks, at_m, float(context.state.position_m[2]))

    for _ in range(_ATTEMPTS):
        yield from context.move_to(np.append(spot_m[:2], context.goal[0][2]))
        if name := blocker(spot_m):
            text = f"Obstacle {name!r} blocks the landing spot"
            context.outputs.append(Event(context.now_s, "landing_blocked", text))
            yield from context.wait(wait_s, lambda: not blocker(context.goal[0]))
        if not blocker(spot_m):
            context.enter(Phase.LANDING, cause)
            yield from context.move_to(np.append(spot_m[:2], rest_z_m + _HANDOVER_HEIGHT_M))
            yield from context.wait(_SETTLE_S, context.has_arrived)
            if not blocker(context.state.position_m):
                break
        wait_s = min(wait_s, _SETTLE_S)
        clear_m = nearest_clear_spot(config, context.tracks, spot_m)
        spot_m = spot_m if clear_m is None else clear_m
    else:
        context.fail("No landing spot stayed clear of obstacles")
    yield from autopilot_lands(context, rest_z_m, cause)


def autopilot_holds(context: MissionContext, rest_z_m: float, cause: str) -> Leg[None]:
    """Stop steering, let PX4 hold until the floor below is clear, then let it land."""
    context.guidance = None
    context.enter(Phase.HANDED_OVER, cause)

    def is_clear() -> bool:
        at_m = context.state.position_m
        return not column_blocker(context.config, context.tracks, at_m, float(at_m[2]))

    def landing() -> bool:
        return context.mode in LANDING_MODES or not context.armed

    if (yield from context.insist(Action.HOLD, lambda: context.mode is Mode.HOLD or landing())):
        yield from context.wait(_HOLD_S, landing)
        yield from context.wait(
            context.config.safety.wait_for_clear_s, lambda: landing() or is_clear()
        )
    yield from autopilot_lands(context, rest_z_m, cause)


def autopilot_lands(context: MissionContext, rest_z_m: float, cause: str) -> Leg[None]:
    """Ends the flight. If we still steer, we do so until Land is confirmed or overdue."""
    asked_to_arm_s = context.asked_s.get(Action.ARM)
    if not context.armed and asked_to_arm_s is not None:
        yield from context.wait(
            asked_to_arm_s + CONFIRM_S / 2 - context.now_s, lambda: context.armed
        )
    if not context.armed:
        context.end("The vehicle is disarmed")
        return
    context.enter(Phase.LANDING, cause)
    context.denial = ""
    started_s = moving_s = context.now_s
    while context.armed:
        context.has_seen_land |= context.mode in LANDING_MODES
        overdue = context.now_s - started_s >= CONFIRM_S
        if context.has_seen_land or overdue:
            context.guidance = None
        if not context.has_seen_land:
            context.request(Action.LAND)
            if overdue:
                context.fail(context.refusal("enter Land"))
        if not _stands_on_floor(context, rest_z_m):
            moving_s = context.now_s
        elif context.now_s - moving_s >= _DISARM_AFTER_S:
            context.request(Action.DISARM)
        if (
            context.status_age_s > _UNHEARD_TIMEOUT_S
            or context.now_s - started_s > _LANDING_TIMEOUT_S
        ):
            context.fail("The landing did not finish")
            context.end("PX4 never reported that it had disarmed: the vehicle may still be flying")
            return
        yield
    context.end("The vehicle has landed and disarmed")


def _stands_on_floor(context: MissionContext, rest_z_m: float) -> bool:
    """Both PX4's land detector and its odometry must say so."""
    state = context.state
    return (
        not context.in_air
        and context.now_s - state.t_s < 1.0
        and state.position_m[2] < rest_z_m + _ON_FLOOR_M
        and math.hypot(*state.velocity_m_s) < _STILL_M_S
    )
