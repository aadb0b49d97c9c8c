"""From a hover to the floor, and confirmed disarmed."""

import math

import numpy as np

from ipc_offboard.core.arrays import Array
from ipc_offboard.core.inputs import Mode
from ipc_offboard.core.outputs import Action, Event, Phase
from ipc_offboard.flight.helm import CONFIRM_S, Helm, Leg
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


def descend(helm: Helm, spot_m: Array, rest_z_m: float, cause: str, wait_s: float) -> Leg[None]:
    """Come down under our control, on `spot_m` or else the nearest clear one; PX4 does the rest."""
    config = helm.config

    def blocker(at_m: Array) -> str | None:
        return column_blocker(config, helm.tracks, at_m, float(helm.state.position_m[2]))

    for _ in range(_ATTEMPTS):
        yield from helm.move_to(np.append(spot_m[:2], helm.goal[0][2]))
        if name := blocker(spot_m):
            text = f"Obstacle {name!r} blocks the landing spot"
            helm.outputs.append(Event(helm.now_s, "landing_blocked", text))
            yield from helm.wait(wait_s, lambda: not blocker(helm.goal[0]))
        if not blocker(spot_m):
            helm.enter(Phase.LANDING, cause)
            yield from helm.move_to(np.append(spot_m[:2], rest_z_m + _HANDOVER_HEIGHT_M))
            yield from helm.wait(_SETTLE_S, helm.has_arrived)
            if not blocker(helm.state.position_m):
                break
        wait_s = min(wait_s, _SETTLE_S)
        clear_m = nearest_clear_spot(config, helm.tracks, spot_m)
        spot_m = spot_m if clear_m is None else clear_m
    else:
        helm.fail("No landing spot stayed clear of obstacles")
    yield from autopilot_lands(helm, rest_z_m, cause)


def autopilot_holds(helm: Helm, rest_z_m: float, cause: str) -> Leg[None]:
    """Stop steering, let PX4 hold until the floor below is clear, then let it land."""
    helm.guidance = None
    helm.enter(Phase.HANDED_OVER, cause)

    def is_clear() -> bool:
        at_m = helm.state.position_m
        return not column_blocker(helm.config, helm.tracks, at_m, float(at_m[2]))

    def landing() -> bool:
        return helm.mode in LANDING_MODES or not helm.armed

    if (yield from helm.insist(Action.HOLD, lambda: helm.mode is Mode.HOLD or landing())):
        yield from helm.wait(_HOLD_S, landing)
        yield from helm.wait(helm.config.safety.wait_for_clear_s, lambda: landing() or is_clear())
    yield from autopilot_lands(helm, rest_z_m, cause)


def autopilot_lands(helm: Helm, rest_z_m: float, cause: str) -> Leg[None]:
    """Ends the flight. If we still steer, we do so until Land is confirmed or overdue."""
    asked_to_arm_s = helm.asked_s.get(Action.ARM)
    if not helm.armed and asked_to_arm_s is not None:
        yield from helm.wait(asked_to_arm_s + CONFIRM_S / 2 - helm.now_s, lambda: helm.armed)
    if not helm.armed:
        helm.end("The vehicle is disarmed")
        return
    helm.enter(Phase.LANDING, cause)
    helm.denial = ""
    started_s = moving_s = helm.now_s
    while helm.armed:
        helm.has_seen_land |= helm.mode in LANDING_MODES
        overdue = helm.now_s - started_s >= CONFIRM_S
        if helm.has_seen_land or overdue:
            helm.guidance = None
        if not helm.has_seen_land:
            helm.request(Action.LAND)
            if overdue:
                helm.fail(helm.refusal("enter Land"))
        if not _stands_on_floor(helm, rest_z_m):
            moving_s = helm.now_s
        elif helm.now_s - moving_s >= _DISARM_AFTER_S:
            helm.request(Action.DISARM)
        if helm.status_age_s > _UNHEARD_TIMEOUT_S or helm.now_s - started_s > _LANDING_TIMEOUT_S:
            helm.fail("The landing did not finish")
            helm.end("PX4 never reported that it had disarmed: the vehicle may still be flying")
            return
        yield
    helm.end("The vehicle has landed and disarmed")


def _stands_on_floor(helm: Helm, rest_z_m: float) -> bool:
    """Both PX4's land detector and its odometry must say so."""
    state = helm.state
    return (
        not helm.in_air
        and helm.now_s - state.t_s < 1.0
        and state.position_m[2] < rest_z_m + _ON_FLOOR_M
        and math.hypot(*state.velocity_m_s) < _STILL_M_S
    )
