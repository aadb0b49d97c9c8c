"""From the floor to a hover under our control."""

import itertools
import math

import numpy as np

from ipc_offboard.core.arrays import Array
from ipc_offboard.core.inputs import Mode
from ipc_offboard.core.outputs import Action, Event, Outcome, Phase
from ipc_offboard.core.quaternion import yaw_rad
from ipc_offboard.flight.mission.context import Leg, MissionContext
from ipc_offboard.planning.limits import centre_bounds_m
from ipc_offboard.planning.transit import rest_at
from ipc_offboard.safety.clearance import column_blocker, takeoff_height_m

STREAM_FIRST_S = 0.15  # PX4 refuses Offboard unless setpoints are arriving already
_TAKEOFF_TIMEOUT_S = 20.0
_LEARNING_TIMEOUT_S = 15.0
_LIFTED_M = 0.015
_NEAR_TOP_M = 0.15
_CLIMB_REQUESTS = 4
# The nose shows only while the vehicle rolls or pitches, which a smooth take-off hardly does.
# PX4 stretches a sidestep over any climb that goes with it, so these are flown low.
_SIDESTEP_M, _SIDESTEP_HEIGHT_M = 0.4, 0.22
_SIDESTEP_S = 1.5
_SIDESTEPS = 8


def depart(context: MissionContext) -> Leg[bool]:
    """False, with the cause given to the context, if the flight has to end."""
    airborne = context.armed and context.in_air and context.mode is Mode.HOLD
    if not (airborne or ((yield from _arm(context)) and (yield from _take_off(context)))):
        return False
    context.enter(Phase.LEARNING, "PX4 holds")
    learnt = yield from context.wait(
        _LEARNING_TIMEOUT_S, lambda: bool(context.estimate and context.estimate.curve)
    )
    if not learnt:
        context.fail("The hover throttle could not be learnt: PX4 did not hold steady or report it")
        return False
    context.enter(Phase.ENGAGING, "the hover throttle is learnt")
    context.follow(rest_at(context.state.position_m, yaw_rad(context.state.quaternion_wxyz)))
    yield from context.wait(STREAM_FIRST_S)
    if not (yield from context.insist(Action.OFFBOARD)):
        context.fail(context.refusal("enter Offboard"))
        return False
    return True


def _arm(context: MissionContext) -> Leg[bool]:
    def blocker() -> str | None:
        return column_blocker(context.config, context.tracks, context.state.position_m)

    # After a flight PX4 may be back in Offboard, in which it does not arm.
    if not (yield from context.insist(Action.HOLD)):
        context.fail(context.refusal("enter Hold before arming"), Outcome.REFUSED)
        return False
    if name := blocker():
        text = f"Waiting for obstacle {name!r} to leave the take-off spot"
        context.outputs.append(Event(context.now_s, "takeoff_blocked", text))
        if not (
            yield from context.wait(context.config.safety.wait_for_clear_s, lambda: not blocker())
        ):
            text = f"Obstacle {blocker()!r} blocks the take-off: move it or the vehicle"
            context.fail(text, Outcome.REFUSED)
            return False
    context.enter(Phase.ARMING, "the take-off spot is clear")
    if not (yield from context.insist(Action.ARM, lambda: context.armed)):
        context.fail(context.refusal("arm"), Outcome.REFUSED)
        return False
    return True


def _take_off(context: MissionContext) -> Leg[bool]:
    rest_m, top_z_m = context.state.position_m, takeoff_height_m(context.config)
    rest_pose = context.nose.pose

    def has_lifted() -> bool:
        """PX4 says `in_air` as its motors spin up, and its height can creep up on the floor."""
        pose = context.nose.pose
        if rest_pose and pose and pose.position_m[2] <= rest_pose.position_m[2] + _LIFTED_M:
            return False
        return context.in_air and _is_above(context, rest_m[2] + _LIFTED_M)

    context.enter(Phase.TAKEOFF, "armed")
    begun = yield from context.insist(
        Action.TAKEOFF, lambda: context.mode is Mode.TAKEOFF or context.in_air, top_z_m
    )
    if not begun:
        context.fail(context.refusal("take off"))
        return False
    done = yield from context.wait(_TAKEOFF_TIMEOUT_S, has_lifted)
    if done and _doubts_nose(context):
        low_m = np.append(rest_m[:2], min(rest_m[2] + _SIDESTEP_HEIGHT_M, top_z_m))
        if not (yield from _confirm_nose(context, low_m)):
            return False
        done = yield from _climb(context, np.append(rest_m[:2], top_z_m))
    elif done:
        done = yield from context.wait(_TAKEOFF_TIMEOUT_S, lambda: context.mode is Mode.HOLD)
    if not done:
        context.fail(f"The take-off did not finish within {_TAKEOFF_TIMEOUT_S:g} s")
    return done


def _confirm_nose(context: MissionContext, low_m: Array) -> Leg[bool]:
    """To and fro until the nose is known. If it is wrong, the supervisor ends this leg."""
    for count in range(_SIDESTEPS):
        point_m = low_m if count % 2 else _beside_m(context, low_m)
        context.request(Action.REPOSITION, position_m=point_m)
        if (yield from context.wait(_SIDESTEP_S, lambda: context.nose.is_right)):
            return True
    context.fail(
        "The rigid body's nose could not be confirmed, as mocap and PX4's gyro saw too little "
        "of the same motion: balance the propellers, and run `ipc-offboard check --calibrate`"
    )
    return False


def _climb(context: MissionContext, top_m: Array) -> Leg[bool]:
    """Seldom asked for again, since a request may cross a pilot's take-over."""

    def is_near() -> bool:
        return context.mode is Mode.HOLD and _is_above(context, top_m[2] - _NEAR_TOP_M)

    context.asked_s.pop(Action.REPOSITION, None)  # this is no repeat of the last sidestep
    for _ in range(_CLIMB_REQUESTS):
        context.request(Action.REPOSITION, position_m=top_m)
        if (yield from context.wait(_TAKEOFF_TIMEOUT_S / _CLIMB_REQUESTS, is_near)):
            return True
    return False


def _is_above(context: MissionContext, z_m: float) -> bool:
    return bool(context.state.position_m[2] > z_m)


def _doubts_nose(context: MissionContext) -> bool:
    return context.nose.has_poses and not context.nose.is_right


def _beside_m(context: MissionContext, from_m: Array) -> Array:
    """A clear point a sidestep away, toward the middle of the room if it can be."""
    room = context.config.room
    x, y, _ = np.add(room.min_m, room.max_m) / 2 - from_m
    low_m, high_m = centre_bounds_m(context.config)

    def outside_m(at_m: Array) -> float:
        return math.dist(np.clip(at_m, low_m, high_m)[:2], at_m[:2])

    for share, quarters in itertools.product((1, 0.5), (0, 1, -1, 2)):
        bearing_rad = math.atan2(y, x) + quarters * math.pi / 2
        step_m = share * _SIDESTEP_M * np.array([math.cos(bearing_rad), math.sin(bearing_rad), 0])
        point_m: Array = from_m + step_m
        is_inside = outside_m(point_m) <= outside_m(from_m)
        if is_inside and not column_blocker(context.config, context.tracks, point_m):
            return point_m
    return from_m
