"""The order of a flight's legs, and what the operator and the supervisor may put in their place."""

import math
from collections.abc import Callable

import numpy as np

from ipc_offboard.core.arrays import Array
from ipc_offboard.core.inputs import OperatorRequest, Wish
from ipc_offboard.core.outputs import OperatorReply, Outcome, Phase
from ipc_offboard.core.trajectory import Guidance, Steering, Trajectory
from ipc_offboard.flight.mission import landing, near_floor, together
from ipc_offboard.flight.mission.arrival import arrive
from ipc_offboard.flight.mission.context import CONFIRM_S, Leg, MissionContext
from ipc_offboard.flight.mission.departure import depart
from ipc_offboard.flight.mission.handover import hand_over
from ipc_offboard.flight.mission.run_up import Run, run_along
from ipc_offboard.flight.snapshot import Progress
from ipc_offboard.planning.limits import centre_bounds_m, place
from ipc_offboard.safety.policy import UNFIT_TO_BRAKE, Fault, Response
from ipc_offboard.safety.supervisor import Verdict

_ARRIVAL_PATIENCE_S = 3.0  # an obstacle may be parked on the reference's start
_TOO_FAST_FOR_PX4_M_S = 1.2  # it would need well over a metre, which a dodge has not left
_SECOND_WISH_AFTER_S = 1.0  # one closed terminal can send several signals


class Mission:
    """With `start_s`, the reference's time 0 falls there if the vehicle is ready by then."""

    def __init__(
        self, context: MissionContext, reference: Trajectory, start_s: float | None
    ) -> None:
        self._context = context
        self._reference = reference
        self._start_s = start_s
        self._whole_run = run_along(reference, 0.0, context.config)
        self._leg: Leg[None] = self._fly()
        self._home_m = np.zeros(3)
        self._started = self._was_armed = self._finished = False
        self._response = Response.NONE
        self._after_brake: Callable[[], Leg[None]] = self._continue
        self._is_landing = False
        self._land_asked_s = self._overtime_until_s = math.inf

    def step(self, verdict: Verdict) -> None:
        context = self._context
        unheeded = verdict.response is Response.BRAKE and context.phase is Phase.TRANSIT
        if unheeded or verdict.response is not self._response:
            self._obey(verdict)
        if cause := together.cause_to_land(context):
            self._leave(cause)
        self._was_armed |= context.armed
        if context.phase is Phase.ENDED:
            return
        if self._was_armed and not (context.armed or context.has_seen_land or context.is_idling):
            context.fail("PX4 disarmed before it had entered Land")
            context.end("The vehicle is disarmed")
        else:
            next(self._leg, None)

    def answer(self, request: OperatorRequest) -> OperatorReply:
        if request.wish is Wish.LAND:
            accepted, text = True, self._land_for(request)
        elif objection := self._objection(request):
            accepted, text = False, objection
        elif request.wish is Wish.RESUME:
            self._after_brake, self._leg = self._continue, self._continue()
            accepted, text = True, "resuming"
        else:
            goal_m = request.position_m if request.wish is Wish.GOTO else None
            text = "holding" if goal_m is None else f"going to {place(goal_m)}"
            cause = f"{text} ({request.source})"
            self._context.enter(Phase.HOLDING, cause)
            self._after_brake = lambda: self._hold(None)
            accepted, self._leg = True, self._hold(goal_m)
        return OperatorReply(self._context.now_s, request, accepted, text)

    def _objection(self, request: OperatorRequest) -> str | None:
        context = self._context
        if self._is_landing or context.phase is Phase.LANDING:
            return "the vehicle is landing"
        if not self._has_control():
            return "the controller is not flying the vehicle yet"
        if self._response is Response.BRAKE:
            return "the supervisor has stopped the vehicle until a fault clears"
        if request.wish is Wish.RESUME and self._after_brake == self._continue:
            return "the vehicle is not holding"
        if request.wish is Wish.GOTO and context.is_idling:
            return "the vehicle stands on the floor"
        if request.wish is Wish.GOTO:
            low_m, high_m = centre_bounds_m(context.config)
            goal_m = request.position_m
            if goal_m is None or goal_m.shape != (3,):
                return "goto needs a position of x, y and z"
            if not np.all((low_m <= goal_m) & (goal_m <= high_m)):
                return f"the point must be inside the room, from {place(low_m)} to {place(high_m)}"
        return None

    def _has_control(self) -> bool:
        return self._context.in_control and self._context.phase is not Phase.ENGAGING

    def _leave(self, cause: str) -> None:
        """For another vehicle's sake."""
        context = self._context
        if not (self._is_landing or context.phase in (Phase.LANDING, Phase.ENDED)):
            together.excuse(context)
            if not self._finished:
                context.fail(cause)
            self._land(Verdict(Response.DESCEND, cause=cause))

    def _land_for(self, request: OperatorRequest) -> str:
        context, cause = self._context, f"Landing was asked for ({request.source})"
        together.excuse(context)
        if not self._finished:
            context.fail(cause)
        self._land_asked_s = min(self._land_asked_s, context.now_s)
        if not self._is_landing and context.phase is not Phase.LANDING:
            self._land(Verdict(Response.DESCEND, cause=cause))
            return "landing"
        self._is_landing = True
        if context.guidance and context.now_s - self._land_asked_s >= _SECOND_WISH_AFTER_S:
            self._leg = hand_over(context, Verdict(Response.LAND, cause=cause), brakes=False)
            return "asked again: PX4 lands on the nearest clear floor, and avoids nothing"
        return "already landing"

    def _obey(self, verdict: Verdict) -> None:
        context, response = self._context, verdict.response
        released, self._response = self._response is Response.BRAKE, response
        landing_already = self._is_landing or context.phase is Phase.LANDING
        if response >= Response.DESCEND:
            solver = verdict.fault in (Fault.SOLVER_FAILING, Fault.NO_COMMAND)
            context.fail(verdict.cause, Outcome.SOLVER_FAILED if solver else Outcome.ABORTED)
            if response is Response.RELEASE:
                is_first = context.failure is not None and context.failure[1] == verdict.cause
                told = "" if is_first else f"{verdict.cause}. "
                context.end(f"{told}Nothing more is asked of the vehicle")
            elif response > Response.DESCEND or not landing_already:
                self._land(verdict)
        elif self._has_control() and not landing_already:
            if response is Response.BRAKE:
                context.enter(Phase.HOLDING, verdict.cause)
                self._leg = self._come_to_rest()
            elif released and context.phase is Phase.HOLDING:
                self._leg = self._after_brake()

    def _land(self, verdict: Verdict) -> None:
        context, (response, fault, cause) = self._context, verdict
        self._is_landing = True
        if context.phase is Phase.PREFLIGHT:  # if it is armed, someone else is flying it
            context.failure = (Outcome.REFUSED, cause)
            context.end("We did not arm")
        elif response is Response.DESCEND and context.in_control:
            self._leg = self._land_here(cause)
        else:
            self._leg = hand_over(context, verdict, brakes=self._may_brake(fault))

    def _may_brake(self, fault: Fault | None) -> bool:
        if fault is not Fault.OSCILLATING:
            return fault not in UNFIT_TO_BRAKE
        context = self._context
        is_fast = context.speed_m_s > _TOO_FAST_FOR_PX4_M_S
        is_dodging = is_fast and context.config.controller.method.checked_stop
        return is_dodging or self._has_method_on_trial()

    def _has_method_on_trial(self) -> bool:
        """Then an oscillation is likelier its fight with the checked stop than a wrong lag."""
        controller = self._context.config.controller
        is_altered = bool(controller.terms) or not controller.method.planner
        return is_altered and controller.method.checked_stop

    def _fly(self) -> Leg[None]:
        context = self._context
        if not (
            yield from context.wait(CONFIRM_S, lambda: bool(context.status and context.estimate))
        ):
            context.fail("PX4 sends no status or no odometry", Outcome.REFUSED)
            context.end("")
            return
        self._home_m = context.state.position_m
        if not context.in_air:
            context.rest_z_m = max(context.rest_z_m, float(self._home_m[2]))
        yield from together.await_turn(context)
        if (yield from depart(context)):
            yield from self._continue()
        else:
            self._is_landing = True
            yield from hand_over(context, Verdict(Response.LAND, cause="the flight cannot go on"))

    def _continue(self) -> Leg[None]:
        context = self._context
        if context.now_s >= self._overtime_until_s:  # it has passed in a hold
            yield from self._arrive()
        if not self._finished:
            from_s = context.progress.at(context.now_s)
            run = run_along(self._reference, from_s, context.config) if from_s else self._whole_run
            yield from self._follow(run)
        yield from together.await_last(context)
        yield from self._return("the reference has been flown")

    def _return(self, cause: str) -> Leg[None]:
        context = self._context
        context.remark_on_gates()
        context.enter(Phase.RETURNING, cause)
        yield  # so that a driver sees this phase even if the vehicle is home already
        yield from self._end_on(
            self._home_m, context.config.safety.wait_for_clear_s, "above the spot"
        )

    def _end_on(self, spot_m: Array, wait_s: float, cause: str) -> Leg[None]:
        context = self._context
        if not (context.is_idling or (yield from landing.land(context, spot_m, wait_s, cause))):
            if context.steering is Steering.NEAR_FLOOR:
                context.tell("touchdown_missed", "The touchdown was not felt, so PX4 lands")
            else:
                context.fail("No landing spot stayed clear of obstacles")
        context.enter(Phase.LANDING, cause)
        yield from hand_over(context, Verdict(Response.LAND, cause=cause))

    def _come_to_rest(self) -> Leg[None]:
        self._context.lands = False
        yield from near_floor.come_to_rest(self._context)

    def _follow(self, run: Run) -> Leg[None]:
        context, first = self._context, run.trajectory.rows[0]
        context.enter(Phase.TRANSIT, "to the reference")
        yield from together.await_take_offs(context)
        yield from context.move_to(first["position_m"], float(first["yaw_rad"]))
        if not self._started:
            self._start_s = yield from together.agree_on_start(context, run.run_up_s, self._start_s)
        if self._started or self._start_s is None:
            yield from self._await_arrival()
            join_s = context.now_s + run.run_up_s
        elif context.now_s + run.run_up_s > self._start_s + 1e-6:
            join_s = context.now_s + run.run_up_s
        else:
            join_s = self._start_s
            yield from context.wait(math.inf, lambda: context.now_s + run.run_up_s >= join_s - 1e-6)
        context.guidance = Guidance(run.trajectory, join_s - run.run_up_s)
        while context.now_s < join_s - 1e-6:
            yield
        self._started = True
        context.progress = Progress(join_s - run.from_s, run.from_s, self._reference.duration_s)
        context.enter(Phase.MISSION, "on the reference", join_s)
        while context.progress.at(context.now_s) < self._reference.duration_s:
            yield
        yield from self._arrive()

    def _arrive(self) -> Leg[None]:
        context = self._context
        limit_s = context.config.safety.max_overtime_s
        self._overtime_until_s = min(self._overtime_until_s, context.now_s + limit_s)
        if not self._finished:
            goal_m = self._reference.rows[-1]["position_m"]
            yield from arrive(context, goal_m, self._overtime_until_s)
        self._finished = True

    def _await_arrival(self) -> Leg[None]:
        yield from self._context.reach(_ARRIVAL_PATIENCE_S, self._context.has_arrived)

    def _hold(self, goal_m: Array | None) -> Leg[None]:
        context = self._context
        yield from self._come_to_rest()
        if goal_m is not None and not context.is_idling:
            yield from context.move_to(goal_m)
        limit_s = context.config.safety.max_hold_s
        yield from context.wait(limit_s)
        cause = f"The hold lasted safety.max_hold_s, {limit_s:g} s"
        if not self._finished:
            context.fail(cause)
        self._is_landing = True
        yield from self._land_here(cause)

    def _land_here(self, cause: str) -> Leg[None]:
        context = self._context
        context.enter(Phase.LANDING, cause)
        context.lands = True
        yield from near_floor.come_to_rest(context)
        yield from self._end_on(context.goal[0], landing.HURRIED_WAIT_S, cause)
