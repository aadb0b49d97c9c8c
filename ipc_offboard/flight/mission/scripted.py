"""A mission in which a user's script takes the reference's place."""

import math
from collections.abc import Callable

import numpy as np

from ipc_offboard.config.root import Config
from ipc_offboard.core.errors import UserError
from ipc_offboard.core.outputs import (
    FLIES_AGAIN,
    LANDS_IN_MISSION,
    REQUEST_BLOCKED,
    STANDS_DISARMED,
    Event,
    Phase,
)
from ipc_offboard.core.trajectory import Guidance, Steering, Trajectory
from ipc_offboard.core.user_code import Proposal, ScriptEnd, ScriptGuidance, ScriptRequest
from ipc_offboard.flight.mission import landing, near_floor, together
from ipc_offboard.flight.mission.context import Leg, MissionContext
from ipc_offboard.flight.mission.departure import take_off_again
from ipc_offboard.flight.mission.sequencer import Mission
from ipc_offboard.flight.snapshot import Progress
from ipc_offboard.planning.reference import plan_reference
from ipc_offboard.planning.sampling import MAX_DURATION_S
from ipc_offboard.planning.transit import rest_at
from ipc_offboard.safety.clearance import takeoff_height_m


def nominal_start(
    config: Config, build: Callable[[Config], Trajectory] = plan_reference
) -> Trajectory:
    """A hover in the reference's place. That is not flown under a script, so it may be unfit."""
    try:
        first = build(config).rows[0]
    except UserError:
        middle_m = np.add(config.room.min_m, config.room.max_m)[:2] / 2
        return rest_at(np.append(middle_m, takeoff_height_m(config)), 0.0)
    return rest_at(first["position_m"], float(first["yaw_rad"]))


class ScriptedMission(Mission):
    """The script is obeyed only in `Phase.MISSION`, so a hold or a landing outranks it."""

    def __init__(
        self, context: MissionContext, reference: Trajectory, start_s: float | None
    ) -> None:
        super().__init__(context, reference, start_s)
        self._granted_s = math.nan
        self._proposal: Proposal | None = None
        self._request: ScriptRequest | None = None  # until it is answered
        self._is_at_floor = False  # as the events have told
        self._end: ScriptEnd | None = None

    @property
    def proposal(self) -> Proposal | None:
        """While the user's controller has the vehicle."""
        return self._proposal if self._proposal and self._obeys(self._proposal) else None

    def take(self, record: ScriptGuidance | ScriptRequest | Proposal | ScriptEnd) -> None:
        context = self._context
        if isinstance(record, ScriptEnd):
            self._end = self._end or record
            if record.failure and context.phase is Phase.HOLDING:
                text = f"{record.failure}; the vehicle lands when the hold ends"
                context.outputs.append(Event(record.t_s, "script_failed", text))
        elif self._obeys(record) and self._end is None and self._request is None:
            self._proposal = record if isinstance(record, Proposal) else None
            if isinstance(record, ScriptRequest):
                self._request = record
            elif context.is_idling:
                self._proposal = None
            elif isinstance(record, ScriptGuidance):
                trajectory = Trajectory(record.step_s, record.samples)
                context.guidance = Guidance(trajectory, record.origin_s)

    def _has_method_on_trial(self) -> bool:
        return self._proposal is not None or super()._has_method_on_trial()

    def _obeys(self, command: ScriptGuidance | ScriptRequest | Proposal) -> bool:
        return (
            self._context.phase is Phase.MISSION
            and command.granted_s == self._granted_s
            and not self._is_landing
        )

    def _continue(self) -> Leg[None]:
        context = self._context
        if not (self._started or self._end):
            yield from self._hover_above_the_spot()
        if self._request or context.steering is Steering.NEAR_FLOOR:  # a hold has cut it short
            yield from self._come_to_rest()
            self._request = None
        if self._is_at_floor and not context.is_idling:
            self._tell_of_flight()
        if self._end is None:
            flown_s = context.progress.at(context.now_s)
            context.progress = Progress(context.now_s - flown_s, flown_s, math.inf)
            self._started, self._granted_s = True, context.now_s
            context.enter(Phase.MISSION, "the script flies")
        while self._end is None or (self._request and not self._end.failure):
            if self._request:
                yield from self._land_for_script() if self._request.lands else self._take_off()
                self._request = None
            if context.progress.at(context.now_s) > MAX_DURATION_S:
                self._end = ScriptEnd(context.now_s, f"The script ran for {MAX_DURATION_S:g} s")
            yield
        if cause := self._end.failure:
            context.fail(cause)
            self._is_landing = True
            yield from self._land_here(cause)
        else:
            self._finished, flown_s = True, context.progress.at(context.now_s)
            context.progress = Progress(0.0, flown_s, flown_s)
            yield from self._return("the script has ended")

    def _land_for_script(self) -> Leg[None]:
        context = self._context
        if not context.is_idling:
            self._is_at_floor = context.lands = True
            context.tell(LANDS_IN_MISSION, "The script lands", warning=False)
            yield from context.brake()
            yield from landing.land(context, context.goal[0], landing.HURRIED_WAIT_S, None)
        if context.is_idling and (yield from near_floor.disarm(context)):
            context.tell(STANDS_DISARMED, "The vehicle stands, disarmed", warning=False)
        elif context.is_idling or context.steering is Steering.NEAR_FLOOR:
            self._end = ScriptEnd(context.now_s, "The touchdown was not confirmed")
        else:
            context.lands = False
            context.tell(REQUEST_BLOCKED, "No landing spot stayed clear of obstacles")
            self._tell_of_flight()

    def _take_off(self) -> Leg[None]:
        context = self._context
        if context.is_idling and (name := (yield from take_off_again(context))):
            context.tell(REQUEST_BLOCKED, f"Obstacle {name!r} blocks the take-off")
        elif context.failure:
            self._end = ScriptEnd(context.now_s, context.failure[1])
        else:
            yield from self._await_arrival()
            self._tell_of_flight()

    def _tell_of_flight(self) -> None:
        self._is_at_floor = False
        self._context.tell(FLIES_AGAIN, "The vehicle hovers", warning=False)

    def _hover_above_the_spot(self) -> Leg[None]:
        context = self._context
        context.enter(Phase.TRANSIT, "to a hover above the take-off spot")
        yield from together.await_take_offs(context)
        yield from context.move_to(np.append(self._home_m[:2], context.goal[0][2]))
        self._start_s = yield from together.agree_on_start(context, 0.0, self._start_s)
        if self._start_s is None:
            yield from self._await_arrival()
        while self._start_s is not None and context.now_s < self._start_s - 1e-6:
            yield
