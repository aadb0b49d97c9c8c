"""From the floor to a hover under our control."""

import itertools
import math

import numpy as np

from ipc_offboard.core.arrays import Array
from ipc_offboard.core.inputs import Mode
from ipc_offboard.core.outputs import Action, Outcome, Phase
from ipc_offboard.estimation.thrust import LEARNING_S
from ipc_offboard.flight.mission import near_floor
from ipc_offboard.flight.mission.context import Leg, MissionContext
from ipc_offboard.planning.limits import centre_bounds_m
from ipc_offboard.safety.clearance import UNDER_WAY_SPARE_M, takeoff_height_m
from ipc_offboard.safety.lift_watch import LIFTED_M

STREAM_FIRST_S = 0.15  # PX4 refuses Offboard unless setpoints are arriving already
_TAKEOFF_TIMEOUT_S = 20.0
_LEARNING_TIMEOUT_S = 15.0
_SPOOL_UP_S = 1.2  # COM_SPOOLUP_TIME and a little, which PX4 does not keep to on body rates
_LOOK_PERIOD_S = 0.1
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
    if not airborne and not (yield from _arm(context)):
        return False
    if not airborne and not (yield from _unless_approached(context, _take_off(context))):
        return False
    context.enter(Phase.LEARNING, "PX4 holds")
    # For so long, to take control and avoid is quicker than to land.
    yield from context.wait(1.5 * LEARNING_S, lambda: _has_learnt(context))
    if not (yield from _unless_approached(context, _learn(context))):
        return False
    context.enter(Phase.ENGAGING, "the hover throttle is learnt")
    context.stay()
    yield from context.wait(STREAM_FIRST_S)
    if not (yield from context.insist(Action.OFFBOARD)):
        context.fail(context.refusal("enter Offboard"))
        return False
    return True


def take_off_again(context: MissionContext) -> Leg[str]:
    """From idling, under our control. Gives the obstacle that has kept it on the floor, if any.

    If it fails otherwise, the cause is given to the context.
    """
    if name := (yield from _await_clear_spot(context)):
        return name
    if context.mode not in (Mode.OFFBOARD, Mode.HOLD):
        context.fail(f"PX4 was put in mode '{context.mode}' while the vehicle stood")
    elif not (yield from context.insist(Action.OFFBOARD)):
        context.fail(context.refusal("enter Offboard"))
    elif not (yield from context.insist(Action.ARM, lambda: context.armed)):
        context.fail(context.refusal("arm"))
    elif (yield from context.wait(_SPOOL_UP_S, lambda: bool(_blocker(context)))):
        name = _blocker(context) or ""
        yield from near_floor.disarm(context)
        return name
    else:
        context.rest_z_m = float(context.state.position_m[2])
        if (yield from near_floor.leave_floor(context)):
            context.lands = False
            yield from context.move_to(
                np.append(context.goal[0][:2], takeoff_height_m(context.config))
            )
        else:
            context.fail("The vehicle did not lift off: check the battery and the propellers")
    return ""


def _blocker(context: MissionContext) -> str | None:
    return context.blocker(context.state.position_m, takeoff_height_m(context.config))


def _await_clear_spot(context: MissionContext) -> Leg[str | None]:
    """Gives the obstacle that has not left."""
    if name := _blocker(context):
        context.tell("takeoff_blocked", f"Waiting for obstacle {name!r} to leave the take-off spot")
        wait_s = context.config.safety.wait_for_clear_s
        yield from context.wait(wait_s, lambda: not _blocker(context))
    return _blocker(context)


def _unless_approached(context: MissionContext, leg: Leg[bool]) -> Leg[bool]:
    """PX4 flies the leg and avoids nothing, so whatever comes near calls it off."""
    looked_s = -math.inf
    while True:
        try:
            next(leg)
        except StopIteration as end:
            return bool(end.value)
        if context.now_s - looked_s >= _LOOK_PERIOD_S:
            looked_s, at_m = context.now_s, context.state.position_m
            name = context.blocker(at_m, takeoff_height_m(context.config), UNDER_WAY_SPARE_M)
            if name and context.can_move(name):
                context.fail(f"The take-off was called off, as obstacle {name!r} came near")
                return False
        yield


def _has_learnt(context: MissionContext) -> bool:
    return bool(context.estimate and context.estimate.curve)


def _learn(context: MissionContext) -> Leg[bool]:
    if not (yield from context.wait(_LEARNING_TIMEOUT_S, lambda: _has_learnt(context))):
        context.fail("The hover throttle could not be learnt: PX4 did not hold steady or report it")
    return _has_learnt(context)


def _arm(context: MissionContext) -> Leg[bool]:
    # After a flight PX4 may be back in Offboard, in which it does not arm.
    if not (yield from context.insist(Action.HOLD)):
        context.fail(context.refusal("enter Hold before arming"), Outcome.REFUSED)
        return False
    if name := (yield from _await_clear_spot(context)):
        text = f"Obstacle {name!r} blocks the take-off: move it or the vehicle"
        context.fail(text, Outcome.REFUSED)
        return False
    context.enter(Phase.ARMING, "the take-off spot is clear")
    if not (yield from context.insist(Action.ARM, lambda: context.armed)):
        context.fail(context.refusal("arm"), Outcome.REFUSED)
        return False
    return True


def _take_off(context: MissionContext) -> Leg[bool]:
    rest_m, top_z_m = context.state.position_m, takeoff_height_m(context.config)

    def has_lifted() -> bool:
        """PX4 says `in_air` as its motors spin up, and its height can creep up on the floor."""
        if context.nose.has_poses and not context.lift.has_lifted:
            return False
        return context.in_air and _is_above(context, rest_m[2] + LIFTED_M)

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
        context.reposition(point_m)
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

    for _ in range(_CLIMB_REQUESTS):
        context.reposition(top_m)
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
        if is_inside and not context.blocker(point_m, takeoff_height_m(context.config)):
            return point_m
    return from_m
