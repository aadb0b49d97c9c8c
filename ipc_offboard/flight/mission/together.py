"""Where a vehicle waits for the rest of its fleet. Alone, none of these legs waits."""

import math

from ipc_offboard.core.inputs import Mode
from ipc_offboard.core.outputs import AWAITS_FLEET, AWAITS_TURN, Phase
from ipc_offboard.core.peers import Standing
from ipc_offboard.core.trajectory import Steering
from ipc_offboard.flight.fleet import Fleet
from ipc_offboard.flight.mission.context import Leg, MissionContext

NOTICE_S = 0.7  # from being ready to the start: time for the slowest report to reach the others
_SETTLE_S = 3.0


def await_turn(context: MissionContext) -> Leg[None]:
    """None arms until all have passed their checks, and then one at a time.

    A body that rises while one vehicle alone takes off is that vehicle. Two that took off together
    would each see a body rise, even with their names crossed.
    """
    if not (fleet := context.fleet) or (context.in_air and context.mode is Mode.HOLD):
        return
    if fleet.before_us:
        text = f"Waiting for {fleet.before_us[-1]!r} to take off"
        context.tell(AWAITS_TURN, text, warning=False)
    yield from context.wait(
        math.inf,
        lambda: (
            fleet.have_reached(Standing.WAITING)
            and fleet.have_reached(Standing.HOVERING, fleet.before_us)
        ),
    )


def await_take_offs(context: MissionContext) -> Leg[None]:
    """PX4 flies a take-off and avoids nothing, so nobody moves until all are up."""
    if fleet := context.fleet:
        yield from _gather(context, fleet, Standing.HOVERING)


def agree_on_start(
    context: MissionContext, run_up_s: float, not_before_s: float | None
) -> Leg[float | None]:
    """Gives the time of mission time 0, which alone is `not_before_s`."""
    if not (fleet := context.fleet):
        return not_before_s
    if math.isnan(fleet.start_s):
        yield from context.wait(_SETTLE_S, context.has_arrived)
        fleet.start_s = max(context.now_s + NOTICE_S + run_up_s, not_before_s or -math.inf)
    yield from _gather(context, fleet, Standing.READY)
    return fleet.agreed_start_s()


def await_last(context: MissionContext) -> Leg[None]:
    """So that no vehicle sets off home through a mission that is still being flown."""
    if fleet := context.fleet:
        context.tell(AWAITS_FLEET, "Its mission is over; it waits for the others", warning=False)
        yield from _gather(context, fleet, Standing.DONE)


def cause_to_land(context: MissionContext) -> str | None:
    return context.fleet.cause_to_land(context.now_s) if context.fleet else None


def excuse(context: MissionContext) -> None:
    """The landing that begins is for no fault of this vehicle's, so it is no reason for others."""
    if context.fleet and not context.failure:
        context.fleet.leaves = True


def report(context: MissionContext, now_s: float) -> None:
    """At each `Clock`, also after the ending."""
    if not (fleet := context.fleet):
        return
    if context.failure and not fleet.leaves:
        fleet.reach(Standing.FAILED)
    elif context.phase is Phase.ENDED:
        fleet.reach(Standing.ENDED)
    elif fleet.leaves or context.phase in (Phase.RETURNING, Phase.LANDING):
        fleet.reach(Standing.DONE)
    is_checked = context.config.controller.method.checked_stop
    steers = context.in_control and (is_checked or context.steering is not Steering.NMPC)
    stands = context.status is not None and not (context.armed or context.in_air)
    context.outputs += fleet.report(now_s, gives_way=steers or stands)


def _gather(context: MissionContext, fleet: Fleet, standing: Standing) -> Leg[None]:
    """Every wait of a peer's has an end, and so has its silence."""
    fleet.reach(standing)
    yield from context.wait(math.inf, lambda: fleet.have_reached(standing))
