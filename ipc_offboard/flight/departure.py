"""From the floor to a hover under our control."""

from ipc_offboard.core.inputs import Mode
from ipc_offboard.core.outputs import Action, Event, Outcome, Phase
from ipc_offboard.core.quaternion import yaw_rad
from ipc_offboard.flight.helm import Helm, Leg
from ipc_offboard.planning.transit import rest_at
from ipc_offboard.safety.clearance import column_blocker, takeoff_height_m

STREAM_FIRST_S = 0.15  # PX4 refuses Offboard unless setpoints are arriving already
_TAKEOFF_TIMEOUT_S = 20.0
_LEARNING_TIMEOUT_S = 15.0


def depart(helm: Helm) -> Leg[bool]:
    """False, with the cause given to the helm, if the flight has to end."""
    airborne = helm.armed and helm.in_air and helm.mode is Mode.HOLD
    if not (airborne or ((yield from _arm(helm)) and (yield from _take_off(helm)))):
        return False
    helm.enter(Phase.LEARNING, "PX4 holds")
    learnt = yield from helm.wait(
        _LEARNING_TIMEOUT_S, lambda: bool(helm.estimate and helm.estimate.curve)
    )
    if not learnt:
        helm.fail("The hover throttle could not be learnt: PX4 did not hold steady or report it")
        return False
    helm.enter(Phase.ENGAGING, "the hover throttle is learnt")
    helm.follow(rest_at(helm.state.position_m, yaw_rad(helm.state.quaternion_wxyz)))
    yield from helm.wait(STREAM_FIRST_S)
    if not (yield from helm.insist(Action.OFFBOARD)):
        helm.fail(helm.refusal("enter Offboard"))
        return False
    return True


def _arm(helm: Helm) -> Leg[bool]:
    def blocker() -> str | None:
        return column_blocker(helm.config, helm.tracks, helm.state.position_m)

    # After a flight PX4 may be back in Offboard, in which it does not arm.
    if not (yield from helm.insist(Action.HOLD)):
        helm.fail(helm.refusal("enter Hold before arming"), Outcome.REFUSED)
        return False
    if name := blocker():
        text = f"Waiting for obstacle {name!r} to leave the take-off spot"
        helm.outputs.append(Event(helm.now_s, "takeoff_blocked", text))
        if not (yield from helm.wait(helm.config.safety.wait_for_clear_s, lambda: not blocker())):
            text = f"Obstacle {blocker()!r} blocks the take-off: move it or the vehicle"
            helm.fail(text, Outcome.REFUSED)
            return False
    helm.enter(Phase.ARMING, "the take-off spot is clear")
    if not (yield from helm.insist(Action.ARM, lambda: helm.armed)):
        helm.fail(helm.refusal("arm"), Outcome.REFUSED)
        return False
    return True


def _take_off(helm: Helm) -> Leg[bool]:
    helm.enter(Phase.TAKEOFF, "armed")
    begun = yield from helm.insist(
        Action.TAKEOFF,
        lambda: helm.mode is Mode.TAKEOFF or helm.in_air,
        takeoff_height_m(helm.config),
    )
    if not begun:
        helm.fail(helm.refusal("take off"))
        return False
    done = yield from helm.wait(_TAKEOFF_TIMEOUT_S, lambda: helm.mode is Mode.HOLD and helm.in_air)
    if not done:
        helm.fail(f"The take-off did not finish within {_TAKEOFF_TIMEOUT_S:g} s")
    return done
