"""The end of a flight that we cannot fly to the floor ourselves: PX4 lands, and avoids nothing."""

import math

from ipc_offboard.core.inputs import Mode, VehicleState
from ipc_offboard.core.outputs import Action, Phase
from ipc_offboard.core.quaternion import tilt_rad
from ipc_offboard.core.trajectory import Steering
from ipc_offboard.flight.mission import near_floor
from ipc_offboard.flight.mission.context import CONFIRM_S, Leg, MissionContext
from ipc_offboard.flight.mission.reposition import ON_FLOOR_M, move_off_edge, move_over_clear_floor
from ipc_offboard.safety.guard import MAX_STATE_AGE_S
from ipc_offboard.safety.mode_watch import LANDING_MODES
from ipc_offboard.safety.policy import UNFIT_TO_MOVE, Fault, Response
from ipc_offboard.safety.supervisor import Verdict

BRAKING_TIMEOUT_S = 1.5
_STOPPED_M_S, _STOPPED_RAD = 0.1, 0.25
_HOLD_S = 3.0  # time for a pilot to take over before PX4 is asked to land
_LANDING_TIMEOUT_S = 30.0
# PX4 may still hear our poses. Its failsafe holds for 5 s, sinks at 0.6 m/s, and disarms 3 s later.
UNHEARD_TIMEOUT_S = 20.0
_DISARM_AFTER_S = 0.5
_STILL_M_S = 0.2


def hand_over(context: MissionContext, verdict: Verdict, *, brakes: bool = True) -> Leg[None]:
    """Ends the flight. We brake; PX4 holds if there is time, moves over clear floor, and lands."""
    if context.is_idling and (yield from near_floor.disarm(context)):
        context.end("The vehicle has landed and disarmed")
        return
    response, fault, cause = verdict
    flies = context.in_air and not context.is_idling and context.steering is not Steering.NEAR_FLOOR
    holds = flies and response is Response.HOLD and context.phase is not Phase.LANDING
    moves = flies and fault not in UNFIT_TO_MOVE
    context.stop_progress()
    if context.armed:
        context.enter(Phase.HANDED_OVER if holds else Phase.LANDING, cause)
    if flies and brakes and _can_steer(context):
        yield from _brake(context)
    if not _can_steer(context) or not (brakes or context.is_idling):
        context.guidance = None
    if holds and moves and not _was_asked_to_land(context):
        yield from move_off_edge(context)
    if holds:
        yield from _hold(context)
    if moves and not _was_asked_to_land(context):
        yield from move_over_clear_floor(context)
    has_time = moves and fault not in (Fault.BATTERY_EMPTY, Fault.AUTOPILOT_LANDING)
    yield from _autopilot_lands(context, cause, has_time * context.config.safety.wait_for_clear_s)


def _can_steer(context: MissionContext) -> bool:
    if not (context.in_control and context.setpoint):
        return False
    return context.now_s - min(context.state.t_s, context.setpoint.t_s) < MAX_STATE_AGE_S


def _is_landing(context: MissionContext) -> bool:
    return context.mode in LANDING_MODES or not context.armed


def has_stopped(state: VehicleState) -> bool:
    is_level = tilt_rad(state.quaternion_wxyz) < _STOPPED_RAD
    return is_level and math.hypot(*state.velocity_m_s) < _STOPPED_M_S


def _brake(context: MissionContext) -> Leg[None]:
    """PX4 would take three times the distance."""
    context.stay(Steering.BRAKING)
    yield from context.wait(
        BRAKING_TIMEOUT_S, lambda: not _can_steer(context) or has_stopped(context.state)
    )


def _hold(context: MissionContext) -> Leg[None]:
    def may_go_on() -> bool:
        return _is_landing(context) or not _has_mover_below(context)

    holds = yield from context.insist(
        Action.HOLD, lambda: context.mode is Mode.HOLD or _is_landing(context)
    )
    if holds:
        context.guidance = None
        yield from context.wait(_HOLD_S, lambda: _is_landing(context))
        yield from context.wait(context.config.safety.wait_for_clear_s, may_go_on)


def _was_asked_to_land(context: MissionContext) -> bool:
    return _is_landing(context) and not (context.status and context.status.failsafe)


def _autopilot_lands(context: MissionContext, cause: str, patience_s: float) -> Leg[None]:
    """If we still steer, we do so until Land is confirmed or overdue.

    Within `patience_s`, it moves aside again whenever something is seen to be under it.
    """
    yield from context.await_arming()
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
        may_pause = context.has_seen_land and context.now_s - started_s < patience_s
        has_odometry = context.now_s - context.state.t_s < MAX_STATE_AGE_S
        is_located = not context.is_blind and (has_odometry or context.nose.has_poses)
        if (
            may_pause
            and is_located
            and context.height_m > ON_FLOOR_M
            and context.blocker(context.state.position_m)
        ):
            yield from move_over_clear_floor(context)
        elif not context.has_seen_land or context.mode is Mode.HOLD:
            context.request(Action.LAND)
            if overdue and not context.has_seen_land:
                context.fail(context.refusal("enter Land"))
        if not _stands_on_floor(context):
            moving_s = context.now_s
        elif context.now_s - moving_s >= _DISARM_AFTER_S:
            context.request(Action.DISARM)
        if (
            context.status_age_s > UNHEARD_TIMEOUT_S
            or context.now_s - started_s > patience_s + _LANDING_TIMEOUT_S
        ):
            context.fail("The landing did not finish")
            context.end("PX4 never reported that it had disarmed: the vehicle may still be flying")
            return
        yield
    context.end("The vehicle has landed and disarmed")


def _has_mover_below(context: MissionContext) -> bool:
    name = context.blocker(context.state.position_m)
    return name is not None and context.can_move(name)


def _stands_on_floor(context: MissionContext) -> bool:
    """Both PX4's land detector and its odometry must say so."""
    return (
        not context.in_air
        and context.now_s - context.state.t_s < 1.0
        and context.height_m < ON_FLOOR_M
        and context.speed_m_s < _STILL_M_S
    )
