"""The last and the first of the height, where the NMPC may not go, and standing on the floor."""

from collections import deque

import numpy as np

from ipc_offboard.core.arrays import Array
from ipc_offboard.core.outputs import Action
from ipc_offboard.core.quaternion import tilt_rad, yaw_rad
from ipc_offboard.core.trajectory import Steering
from ipc_offboard.flight.mission.context import Leg, MissionContext
from ipc_offboard.planning.transit import steady_climb
from ipc_offboard.safety.clearance import UNDER_WAY_SPARE_M

_SINK_M_S, _CLIMB_M_S = 0.3, 0.6
_CLEAR_OF_FLOOR_M = 0.12
_COMMITTED_M = 0.03  # below it, to go round would take longer than to stand
_UPSET_M_S, _UPSET_RAD = 0.7, 0.35
_STALLED_SHARE = 0.3  # of the sink rate
_CARRIED_SHARE = 0.7  # of the weight: in the air, so little thrust would soon be a fall
_GETTING_GOING_S = 0.2
_TOUCHDOWN_TIMEOUT_S, _LIFT_OFF_TIMEOUT_S = 4.0, 2.0
_DISARM_TIMEOUT_S = 5.0


def flare_height_m(context: MissionContext) -> float:
    """Where the touchdown begins. Without mocap, which only SITL may fly, the height drifts."""
    return 0.2 if context.nose.has_poses else 0.4


def touch_down(context: MissionContext, spot_m: Array) -> Leg[bool | None]:
    """True once it stands, and idles. False if it has gone round, and None if it met no floor."""
    near_m, evidence_s = (0.08, 0.15) if context.nose.has_poses else (0.4, 0.4)
    started_s = context.now_s
    _move_upright(context, spot_m, -_SINK_M_S, _TOUCHDOWN_TIMEOUT_S)
    lately: deque[tuple[float, float, float]] = deque()  # time, sink rate, thrust
    while context.now_s - started_s < _TOUCHDOWN_TIMEOUT_S:
        yield
        state = context.state
        is_upset = context.speed_m_s > _UPSET_M_S or tilt_rad(state.quaternion_wxyz) > _UPSET_RAD
        if context.height_m > _COMMITTED_M and (is_upset or is_taken(context, state.position_m)):
            yield from leave_floor(context)
            return False
        if context.setpoint and context.now_s - started_s > _GETTING_GOING_S:
            lately.append((context.now_s, -float(state.velocity_m_s[2]), context.setpoint.thrust_n))
        if lately and context.now_s - lately[0][0] >= evidence_s:
            _, sink_m_s, thrust_n = np.mean(lately, axis=0).tolist()
            lately.popleft()
            # The estimated speed may be biased, but then it shows that the floor has the weight.
            is_carried = thrust_n < _CARRIED_SHARE * context.config.vehicle.weight_n
            most_m_s = _SINK_M_S * (1.0 if is_carried else _STALLED_SHARE)
            if sink_m_s < most_m_s and context.height_m < near_m:
                context.stay(Steering.IDLING)
                return True
    return None


def is_taken(context: MissionContext, spot_m: Array) -> bool:
    return bool(context.blocker(spot_m, spare_m=UNDER_WAY_SPARE_M))


def leave_floor(context: MissionContext) -> Leg[bool]:
    """Straight up to where the NMPC can take over, and dodge without a propeller strike."""
    if context.height_m < _CLEAR_OF_FLOOR_M:
        _move_upright(context, context.state.position_m, _CLIMB_M_S, _LIFT_OFF_TIMEOUT_S)
        yield from context.wait(_LIFT_OFF_TIMEOUT_S, lambda: context.height_m > _CLEAR_OF_FLOOR_M)
    if context.height_m < _COMMITTED_M:
        context.stay(Steering.IDLING)
        return False
    yield from context.brake()
    return True


def come_to_rest(context: MissionContext) -> Leg[None]:
    """From whatever it was doing: in a hover, or on the floor with the motors stopped."""
    context.stop_progress()
    if context.steering is Steering.NEAR_FLOOR:
        yield from leave_floor(context)
    elif not context.is_idling:
        yield from context.brake()
    if context.is_idling:
        yield from disarm(context)


def disarm(context: MissionContext) -> Leg[bool]:
    """From idling. PX4's land detector takes a second, and until then it would refuse."""
    yield from context.await_arming()
    deadline_s = context.now_s + _DISARM_TIMEOUT_S
    while context.armed and context.now_s < deadline_s:
        if not context.in_air:
            context.request(Action.DISARM)
        yield
    return not context.armed


def _move_upright(context: MissionContext, at_m: Array, climb_m_s: float, for_s: float) -> None:
    state = context.state
    from_m = np.append(at_m[:2], state.position_m[2])
    trajectory = steady_climb(from_m, yaw_rad(state.quaternion_wxyz), climb_m_s, for_s)
    context.follow(trajectory, Steering.NEAR_FLOOR)
