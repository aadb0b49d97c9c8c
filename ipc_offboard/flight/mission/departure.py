"""From the floor to a hover under our control."""

from ipc_offboard.core.inputs import Mode
from ipc_offboard.core.outputs import Action, Event, Outcome, Phase
from ipc_offboard.core.quaternion import yaw_rad
from ipc_offboard.flight.mission.context import Leg, MissionContext
from ipc_offboard.planning.transit import rest_at
from ipc_offboard.safety.clearance import column_blocker, takeoff_height_m

STREAM_FIRST_S = 0.15  # PX4 refuses Offboard unless setpoints are arriving already
_TAKEOFF_TIMEOUT_S = 20.0
_LEARNING_TIMEOUT_S = 15.0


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
    context.enter(Phase.TAKEOFF, "armed")
    begun = yield from context.insist(
        Action.TAKEOFF,
        lambda: context.mode is Mode.TAKEOFF or context.in_air,
        takeoff_height_m(context.config),
    )
    if not begun:
        context.fail(context.refusal("take off"))
        return False
    done = yield from context.wait(
        _TAKEOFF_TIMEOUT_S, lambda: context.mode is Mode.HOLD and context.in_air
    )
    if not done:
        context.fail(f"The take-off did not finish within {_TAKEOFF_TIMEOUT_S:g} s")
    return done
