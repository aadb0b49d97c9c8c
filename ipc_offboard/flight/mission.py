"""The order of a flight's legs, and what the operator and the supervisor may put in their place."""

import math
from collections.abc import Callable

import numpy as np

from ipc_offboard.core.arrays import Array
from ipc_offboard.core.inputs import OperatorRequest, Wish
from ipc_offboard.core.outputs import OperatorReply, Outcome, Phase
from ipc_offboard.core.trajectory import Guidance, Trajectory
from ipc_offboard.flight import landing
from ipc_offboard.flight.approach import Run, run_along
from ipc_offboard.flight.departure import depart
from ipc_offboard.flight.helm import CONFIRM_S, Helm, Leg
from ipc_offboard.flight.snapshot import Progress
from ipc_offboard.planning.limits import centre_bounds_m, place
from ipc_offboard.safety.policy import Fault, Response
from ipc_offboard.safety.supervisor import Verdict

_ARRIVAL_PATIENCE_S = 3.0  # an obstacle may be parked on the reference's start
_HURRIED_WAIT_S = 2.0
_SECOND_WISH_AFTER_S = 1.0  # one closed terminal can send several signals


class Mission:
    """With `start_s`, the reference's time 0 falls there if the vehicle is ready by then."""

    def __init__(self, helm: Helm, reference: Trajectory, start_s: float | None) -> None:
        self._helm = helm
        self._reference = reference
        self._start_s = start_s
        self._whole_run = run_along(reference, 0.0, helm.config)
        self._leg: Leg[None] = self._fly()
        self._home_m = np.zeros(3)
        self._rest_z_m = helm.config.room.min_m[2] + helm.config.vehicle.semi_axes_m[2]
        self._started = self._was_armed = self._finished = False
        self._response = Response.NONE
        self._after_brake: Callable[[], Leg[None]] = self._continue
        self._landing_since_s: float | None = None

    def step(self, verdict: Verdict) -> None:
        helm = self._helm
        unheeded = verdict.response is Response.BRAKE and helm.phase is Phase.TRANSIT
        if unheeded or verdict.response is not self._response:
            self._obey(verdict)
        self._was_armed |= helm.armed
        if helm.phase is Phase.ENDED:
            return
        if self._was_armed and not helm.armed and not helm.has_seen_land:
            helm.fail("PX4 disarmed before it had entered Land")
            helm.end("The vehicle is disarmed")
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
            self._helm.enter(Phase.HOLDING, cause)
            self._after_brake = lambda: self._hold(None)
            accepted, self._leg = True, self._hold(goal_m)
        return OperatorReply(self._helm.now_s, request, accepted, text)

    def _objection(self, request: OperatorRequest) -> str | None:
        helm = self._helm
        if self._landing_since_s is not None or helm.phase is Phase.LANDING:
            return "the vehicle is landing"
        if not self._has_control():
            return "the controller is not flying the vehicle yet"
        if self._response is Response.BRAKE:
            return "the supervisor has stopped the vehicle until a fault clears"
        if request.wish is Wish.RESUME and self._after_brake == self._continue:
            return "the vehicle is not holding"
        if request.wish is Wish.GOTO:
            low_m, high_m = centre_bounds_m(helm.config)
            goal_m = request.position_m
            if goal_m is None or goal_m.shape != (3,):
                return "goto needs a position of x, y and z"
            if not np.all((low_m <= goal_m) & (goal_m <= high_m)):
                return f"the point must be inside the room, from {place(low_m)} to {place(high_m)}"
        return None

    def _has_control(self) -> bool:
        return self._helm.in_control and self._helm.phase is not Phase.ENGAGING

    def _land_for(self, request: OperatorRequest) -> str:
        helm, cause = self._helm, f"Landing was asked for ({request.source})"
        if not self._finished:
            helm.fail(cause)
        if self._landing_since_s is None and helm.phase is not Phase.LANDING:
            self._land(Response.DESCEND, cause)
            return "landing"
        if self._landing_since_s is None:
            self._landing_since_s = helm.now_s
        if helm.guidance and helm.now_s - self._landing_since_s >= _SECOND_WISH_AFTER_S:
            self._leg = landing.autopilot_lands(helm, self._rest_z_m, cause)
            return "asked again: PX4 lands right here, without avoiding obstacles"
        return "already landing"

    def _obey(self, verdict: Verdict) -> None:
        helm, response = self._helm, verdict.response
        released, self._response = self._response is Response.BRAKE, response
        landing_already = self._landing_since_s is not None or helm.phase is Phase.LANDING
        if response >= Response.DESCEND:
            solver = verdict.fault in (Fault.SOLVER_FAILING, Fault.NO_COMMAND)
            helm.fail(verdict.cause, Outcome.SOLVER_FAILED if solver else Outcome.ABORTED)
            if response is Response.RELEASE:
                helm.end("Nothing more is asked of the vehicle")
            elif response > Response.DESCEND or not landing_already:
                self._land(response, verdict.cause)
        elif self._has_control() and not landing_already:
            if response is Response.BRAKE:
                helm.enter(Phase.HOLDING, verdict.cause)
                self._leg = helm.brake()
            elif released and helm.phase is Phase.HOLDING:
                self._leg = self._after_brake()

    def _land(self, response: Response, cause: str) -> None:
        helm = self._helm
        if self._landing_since_s is None:
            self._landing_since_s = helm.now_s
        if helm.phase is Phase.PREFLIGHT:  # if it is armed, someone else is flying it
            helm.failure = (Outcome.REFUSED, cause)
            helm.end("We did not arm")
        elif response is Response.DESCEND and helm.in_control:
            self._leg = self._land_here(cause)
        elif response is Response.HOLD and helm.in_air and helm.phase is not Phase.LANDING:
            self._leg = landing.autopilot_holds(helm, self._rest_z_m, cause)
        else:
            helm.guidance = None
            self._leg = landing.autopilot_lands(helm, self._rest_z_m, cause)

    def _fly(self) -> Leg[None]:
        helm = self._helm
        if not (yield from helm.wait(CONFIRM_S, lambda: bool(helm.status and helm.estimate))):
            helm.fail("PX4 sends no status or no odometry", Outcome.REFUSED)
            helm.end("")
            return
        self._home_m = helm.state.position_m
        if not helm.in_air:
            self._rest_z_m = max(self._rest_z_m, float(self._home_m[2]))
        if (yield from depart(helm)):
            yield from self._continue()
        else:
            self._landing_since_s = helm.now_s
            yield from landing.autopilot_lands(helm, self._rest_z_m, "the flight cannot go on")

    def _continue(self) -> Leg[None]:
        helm = self._helm
        if not self._finished:
            from_s = helm.progress.at(helm.now_s)
            run = run_along(self._reference, from_s, helm.config) if from_s else self._whole_run
            yield from self._follow(run)
        helm.enter(Phase.RETURNING, "the reference has been flown")
        yield  # so that a driver sees this phase even if the vehicle is home already
        wait_s = helm.config.safety.wait_for_clear_s
        yield from landing.descend(helm, self._home_m, self._rest_z_m, "above the spot", wait_s)

    def _follow(self, run: Run) -> Leg[None]:
        helm, first = self._helm, run.trajectory.rows[0]
        helm.enter(Phase.TRANSIT, "to the reference")
        yield from helm.move_to(first["position_m"], float(first["yaw_rad"]))
        if self._started or self._start_s is None:
            yield from helm.wait(_ARRIVAL_PATIENCE_S, helm.has_arrived)
            join_s = helm.now_s + run.run_up_s
        elif helm.now_s + run.run_up_s > self._start_s + 1e-6:
            join_s = helm.now_s + run.run_up_s
        else:
            join_s = self._start_s
            yield from helm.wait(math.inf, lambda: helm.now_s + run.run_up_s >= join_s - 1e-6)
        helm.guidance = Guidance(run.trajectory, join_s - run.run_up_s)
        while helm.now_s < join_s - 1e-6:
            yield
        self._started = True
        helm.progress = Progress(join_s - run.from_s, run.from_s, self._reference.duration_s)
        helm.enter(Phase.MISSION, "on the reference", join_s)
        while helm.progress.at(helm.now_s) < self._reference.duration_s:
            yield
        self._finished = True

    def _hold(self, goal_m: Array | None) -> Leg[None]:
        helm = self._helm
        yield from helm.brake()
        if goal_m is not None:
            yield from helm.move_to(goal_m)
        limit_s = helm.config.safety.max_hold_s
        yield from helm.wait(limit_s)
        cause = f"The hold lasted safety.max_hold_s, {limit_s:g} s"
        if not self._finished:
            helm.fail(cause)
        self._landing_since_s = helm.now_s
        yield from self._land_here(cause)

    def _land_here(self, cause: str) -> Leg[None]:
        helm = self._helm
        helm.enter(Phase.LANDING, cause)
        yield from helm.brake()
        yield from landing.descend(helm, helm.goal[0], self._rest_z_m, cause, _HURRIED_WAIT_S)
