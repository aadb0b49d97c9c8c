"""What a script holds."""

import contextlib
import copy
import inspect
import math
import sys
import time
from collections.abc import AsyncIterator, Awaitable, Callable
from typing import Any

from numpy.typing import ArrayLike

from ipc_offboard.config.params import Params
from ipc_offboard.config.root import Config
from ipc_offboard.core.errors import Blocked, Interrupted, UserError
from ipc_offboard.core.inputs import VehicleState
from ipc_offboard.core.tracks import Tracks
from ipc_offboard.core.trajectory import Trajectory
from ipc_offboard.flight.control_loop import PERIOD_S
from ipc_offboard.safety.clearance import column_blocker
from ipc_offboard.scripting import arguments
from ipc_offboard.scripting.bodies import Body
from ipc_offboard.scripting.channels import Channels
from ipc_offboard.scripting.flight_link import FlightLink
from ipc_offboard.scripting.moves import Target
from ipc_offboard.scripting.navigation import SPEED_M_S, Navigation
from ipc_offboard.scripting.own_controller import Step, StepInfo, informed
from ipc_offboard.scripting.policy import Policy, PolicyAdapter
from ipc_offboard.scripting.target_follower import TargetFollower

TARGET_SPEED_M_S = 1.5
_MOST_REFUSALS = 100  # in a tick; then a loop that swallows them gets on to its `await`
_STALE_CLOCK_S = 0.1
_AT_THE_START_M = 0.1
_ROUNDING_S = 0.001


class Drone:
    """The vehicle, as a script's `mission` is given it. It hovers whenever no command moves it.

    A new command replaces the one before. While the operator or the supervisor has the vehicle,
    every command raises `Interrupted`.
    """

    def __init__(self, link: FlightLink, *, is_simulated: bool) -> None:
        self._link, self._is_simulated = link, is_simulated
        self._channels = Channels()
        self._params = Params(copy.deepcopy(link.config.params))
        self._commands = self._interruptions = self._refusals = 0
        self._follower, self._must_brake = TargetFollower(link), False

    @property
    def config(self) -> Config:
        return self._link.config

    @property
    def params(self) -> dict[str, Any]:
        """The config's `params`."""
        return self._params

    @property
    def time_s(self) -> float:
        """Since the script began, holds included. It moves on only while the script awaits."""
        link = self._link
        return 0.0 if link.start_s is None else link.now_s - link.start_s

    @property
    def state(self) -> VehicleState:
        return self._link.state

    @property
    def tracks(self) -> Tracks:
        """The obstacles, with their forecasts."""
        return self._link.tracks

    @property
    def is_landed(self) -> bool:
        """From the touchdown of `land` until `takeoff` lifts it."""
        return self._link.is_landed

    def body(self, name: str) -> Body:
        """Any mocap body, obstacle or not. `UserError` if it has never been seen."""
        return self._link.bodies.get(str(name), self._link.now_s)

    def log(self, channel: str, value: ArrayLike | str) -> None:
        """Keep a number, a list of numbers or a text, for the report and `load_run`."""
        self._channels.add(self._link.now_s, channel, value)

    async def goto(
        self, position_m: ArrayLike, yaw_rad: float | None = None, speed_m_s: float | None = None
    ) -> None:
        """Fly round the obstacles to a point, and return on arrival. Raises `Blocked` otherwise."""
        goal_m = arguments.goal_m(position_m, self.config)
        heading_rad = arguments.heading_rad(yaw_rad)
        speed_m_s = arguments.speed_m_s(speed_m_s, SPEED_M_S, self.config)
        async with self._command() as tick:
            await Navigation(self._link, tick).go_to(goal_m, heading_rad, speed_m_s)

    async def follow(self, trajectory: Trajectory) -> None:
        """Go to its start, fly it on time, and stop. `Blocked` if an end cannot be reached."""
        trajectory = arguments.trajectory(trajectory, self.config)
        async with self._command() as tick:
            await Navigation(self._link, tick).follow(trajectory)

    def set_target(
        self,
        position_m: ArrayLike | None = None,
        velocity_m_s: ArrayLike | None = None,
        yaw_rad: float | None = None,
        speed_m_s: float | None = None,
    ) -> None:
        """Head for a point, which may jump, and stop short of the walls. It returns at once.

        `velocity_m_s` is the point's own, or the vehicle's if there is no point. It lapses unless
        it is renewed within half a second. `speed_m_s` limits how fast the gap is closed.
        """
        point_m = None if position_m is None else arguments.vector("position_m", position_m)
        motion_m_s = arguments.vector(
            "velocity_m_s", [0] * 3 if velocity_m_s is None else velocity_m_s
        )
        yaw_rad = arguments.heading_rad(yaw_rad)
        speed_m_s = arguments.speed_m_s(speed_m_s, TARGET_SPEED_M_S, self.config)
        if self._link.objection:
            self._refusals += 1
            if self._refusals > _MOST_REFUSALS:
                return
            raise Interrupted(self._link.objection)
        if self._link.awaited:
            return
        self._require_flight()
        if last := self._follower.target:
            yaw_rad = last.yaw_rad if yaw_rad is None else yaw_rad
            point_m = last.position_m if point_m is None and velocity_m_s is None else point_m
        self._commands += 1
        self._follower.target = Target(self._link.now_s, point_m, motion_m_s, yaw_rad, speed_m_s)

    def set_velocity(self, velocity_m_s: ArrayLike, yaw_rad: float | None = None) -> None:
        """From where the vehicle is: zero means stop here. It lapses as that of `set_target`."""
        self.set_target(None, arguments.vector("velocity_m_s", velocity_m_s), yaw_rad)

    async def land(self) -> None:
        """Here, or on the nearest clear spot. Returns once it stands, with its motors stopped.

        Raises `Blocked`, in a hover, if no spot stays clear.
        """
        await self._request(lands=True)

    async def takeoff(self) -> None:
        """After `land`. Returns in a hover, or raises `Blocked` if the air above stays taken."""
        await self._request(lands=False)

    async def _request(self, *, lands: bool) -> None:
        link = self._link
        async with self._command(on_floor_too=True) as tick:
            if not (lands or link.is_landed):
                link.brake()
                return
            link.request(lands=lands)
            while link.awaited:
                await tick()
            await tick()
            if link.blockage:
                name = column_blocker(self.config, link.tracks, link.state.position_m)
                raise Blocked(link.blockage[0].lower() + link.blockage[1:], name)

    def _require_flight(self) -> None:
        if self._link.is_landed:
            raise UserError("the vehicle stands on the floor: first `await drone.takeoff()`")

    async def sleep(self, duration_s: float) -> None:
        """On the flight's clock. Raises `Interrupted` if a hold or a landing begins meanwhile."""
        link, duration_s = self._link, arguments.duration_s(duration_s)
        interruptions, start_s = link.interruptions, link.now_s
        await link.next_tick()
        if link.now_s - start_s > _STALE_CLOCK_S:  # the call was made later than its clock said
            start_s = link.now_s
        while link.interruptions == interruptions:
            if link.now_s >= start_s + duration_s - _ROUNDING_S:
                return
            await link.next_tick()
        raise Interrupted(link.last_interruption)

    async def wait_for_resume(self) -> None:
        """Returns once the script may fly again. Raises `Interrupted` if the vehicle lands."""
        link = self._link
        await link.next_tick()
        while link.objection:
            if link.is_final:
                raise Interrupted(link.objection)
            await link.next_tick()

    async def run_controller(
        self, step: Step, duration_s: float, reference: Trajectory | None = None
    ) -> None:
        """Send `step(state, tracks) -> (thrust_n, rates_rad_s)` at 100 Hz, then stop and hover.

        A `step` with a third parameter is given a `StepInfo`. Tracking is judged against
        `reference`, whose time 0 is the first call. Our controller takes over while the command
        is unsafe, late or not finite.
        """
        link, call, duration_s = self._link, informed(step), arguments.duration_s(duration_s)
        reference = None if reference is None else arguments.any_trajectory(reference)
        calls = slow_calls = 0
        async with self._command() as tick:
            origin_s, command = link.now_s, self._commands
            while (time_s := link.now_s - origin_s) < duration_s - _ROUNDING_S:
                tick_s, started_s = link.tick_s, time.perf_counter()
                sample = reference.at(time_s) if reference else None
                info = StepInfo(time_s, sample, link.force_n.copy(), link.is_overruled)
                answer = call(link.state, link.tracks, info)
                calls += 1
                slow_calls += time.perf_counter() - started_s > PERIOD_S
                if inspect.isawaitable(answer):
                    answer = await answer
                if command == self._commands:
                    thrust_n, rates_rad_s = arguments.command(answer)
                    if reference and calls == 1:  # no sooner, or our controller would fly it
                        link.guide(reference, origin_s)
                    link.propose(tick_s, thrust_n, rates_rad_s, has_reference=bool(reference))
                await tick()
            link.brake()
        if self._is_simulated and slow_calls > calls / 2:
            print(
                "Note: your controller takes over 10 ms a call. Simulated time waits for it; "
                "in a flight it would skip ticks, or be late.",
                file=sys.stderr,
            )

    async def run_policy(self, policy: Policy, reference: Trajectory | None = None) -> None:
        """Go to the reference's start, and fly `policy(observation) -> action` as `make_env` does.

        The reference is the config's, unless one is given.
        """
        from ipc_offboard.recordings.reference.build import build_reference  # slow to import

        given = build_reference(self.config) if reference is None else reference
        reference = arguments.any_trajectory(given)
        step, first = (
            PolicyAdapter(self.config.vehicle, reference).as_step(policy),
            reference.rows[0],
        )
        if math.dist(self.state.position_m, first["position_m"]) > _AT_THE_START_M:
            await self.goto(first["position_m"], float(first["yaw_rad"]))
        await self.run_controller(step, reference.duration_s, reference)

    @contextlib.asynccontextmanager
    async def _command(
        self, *, on_floor_too: bool = False
    ) -> AsyncIterator[Callable[[], Awaitable[None]]]:
        """Gives the way to wait for a tick. If the command is cut short, the vehicle stops."""
        link = self._link
        self._commands += 1
        self._follower.forget()
        command, objection, interruptions = self._commands, link.objection, link.interruptions

        async def tick() -> None:
            await link.next_tick()  # also before a refusal, so that a loop of retries cannot spin
            if objection or link.interruptions != interruptions:
                raise Interrupted(objection or link.last_interruption)
            if command != self._commands:
                raise Interrupted("a later command has replaced this one")

        try:
            await tick()
            while link.awaited:  # a landing or a take-off runs to its end
                await tick()
            if not on_floor_too:
                self._require_flight()
            yield tick
        except BaseException:
            self._must_brake |= command == self._commands and not link.objection
            raise

    def _act(self) -> None:
        """At the start of each tick, while the time is fresh: what calls have left to be done."""
        link, self._refusals = self._link, 0
        if link.interruptions != self._interruptions:
            self._interruptions, self._must_brake = link.interruptions, False
            self._follower.forget()
        if self._must_brake:
            self._must_brake = False
            link.brake()
        self._follower.guide_if_due()

    async def _come_to_rest(self) -> None:
        with contextlib.suppress(Interrupted):
            async with self._command(on_floor_too=True) as tick:
                if not self.is_landed:
                    await Navigation(self._link, tick).come_to_rest()
