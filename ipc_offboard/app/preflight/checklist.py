"""Gathers the facts that the preflight rules judge."""

import asyncio
import time
from collections.abc import Awaitable, Callable, Sequence
from dataclasses import replace

from ipc_offboard.app.connections import Connections
from ipc_offboard.app.preflight.computer_trial import LoadTrial, try_solver
from ipc_offboard.app.preflight.parameter_setup import ParameterSetup
from ipc_offboard.config.root import Config
from ipc_offboard.core.inputs import Mode, VehicleState
from ipc_offboard.core.outputs import Action, AutopilotRequest, VisionPose
from ipc_offboard.links import clock
from ipc_offboard.links.px4.link import Px4Link
from ipc_offboard.safety.preflight import autopilot, computer, link, mocap, pilot, placement
from ipc_offboard.safety.preflight.parameters import OLDEST_PX4, Change, parameter_rules
from ipc_offboard.safety.preflight.rules import Check, Patience
from ipc_offboard.safety.preflight.window import WINDOW_S, Window

_LOOK_PERIOD_S = 0.1
_WATCH_PERIOD_S = 0.02
_GAP_ENDS_S = 1.0  # time for a gap to end, so that its whole length is told
_TELL_AFTER_S = 2.0
_MODE_SETTLES_S = 0.4  # until PX4's verdict on arming is about the new mode


def vehicle_checks(config: Config, px4: Px4Link) -> list[Check]:
    """Nothing may be written to PX4, not even a pose, unless these pass."""
    px4.look_around()
    others = px4.bystanders
    alone = link.vehicles(
        px4.connection.system_id,
        dict.fromkeys(px4.connection.autopilot_ids(), False) | others.armed_by_id(),
        is_chosen=config.autopilot.system_id is not None,
        id_is_shared=others.id_is_shared,
    )
    if alone and not alone.passed:
        return [alone]
    disarmed = autopilot.disarmed(px4.telemetry.status if px4.is_heard else None)
    return [alone, disarmed] if alone else [disarmed]


class Checklist:
    """`may_set` is shown the parameters that are wrong, and decides whether they are set."""

    def __init__(
        self,
        connections: Connections,
        may_set: Callable[[Sequence[Change]], Awaitable[bool]],
        say: Callable[[str], None],
    ) -> None:
        self._connections, self._may_set, self._say = connections, may_set, say
        self._config, self._px4 = connections.config, connections.px4
        self._window = Window()
        self._load_trial = LoadTrial(connections.config, connections.app.pipeline)
        self._parameters = ParameterSetup(self._px4, ())
        self._kill_channel: float | None = None
        self._input_mode: float | None = None
        connections.app.listeners.append(self._window)

    def close(self) -> None:
        """Stop listening, so that the flight does not pay for it."""
        self._connections.app.listeners.remove(self._window)

    @property
    def needs_pilot(self) -> bool:
        return not (self._px4.identity.is_sitl or self._config.safety.fly_without_pilot)

    async def run(self, show: Callable[[Check], None]) -> None:
        """Each check is shown as soon as it is known."""
        connections = self._connections
        show(firmware := await connections.connect_autopilot())
        if connections.link_is_in_use:  # the trial below would take time from that flight
            return
        if connections.slow_solver and not connections.follows_simulator:
            show(connections.slow_solver)
            return
        if self._px4.is_open:
            if not self._px4.identity.is_sitl:
                show(computer.stated_config(self._config))
                show(computer.checked_stop(self._config))
            for check in (vehicle := vehicle_checks(self._config, self._px4)):
                show(check)
            if not all(check.passed for check in (firmware, *vehicle)):
                return
            await self._px4.request_streams()
        if cameras := await connections.connect_mocap():
            show(cameras)
        if connections.slow_solver:
            show(solver := await self._try_solver_at_the_simulators_speed())
            if not solver.passed:
                return
        with self._load_trial as trial:
            await clock.sleep(WINDOW_S)
            parameters = await self._settle_parameters() if self._px4.is_open else []
            for check in parameters:
                show(check)
            for check in await self._settle(parameters):
                show(check)
        if load := trial.check():
            show(load)
        for warning in connections.mocap.warnings:
            show(Check("mocap warning", True, warning))

    async def watch_links(self) -> Check:
        """For `safety.link_watch_s`, or until one drops out."""
        duration_s, listeners = self._config.safety.link_watch_s, self._connections.app.listeners
        self._say(f"Watching the links for {duration_s:g} s.")
        watch = link.LinkWatch(clock.now_s(), with_mocap=self._connections.has_mocap)
        listeners.append(watch)
        end_s = clock.now_s() + duration_s
        while True:
            await clock.sleep(_WATCH_PERIOD_S)
            if not (check := watch.look(clock.now_s())).passed:
                end_s = min(end_s, clock.now_s() + _GAP_ENDS_S)
            if clock.now_s() >= end_s:
                listeners.remove(watch)
                return check

    async def repeat(self) -> list[Check]:
        """All that may have changed since `run`, judged in Hold, where the flight will start."""
        vehicle = vehicle_checks(self._config, self._px4)
        if not all(check.passed for check in vehicle):
            return vehicle
        await self._select_hold()
        parameters = await self._parameters.check()
        await self._read_rc_setup()
        checks = [*parameters, *await self._settle(parameters, arms_next=True)]
        if self._connections.simulates_obstacles and self._window.states:
            await self._find_floor()
        return [*checks, *vehicle_checks(self._config, self._px4)]

    async def _try_solver_at_the_simulators_speed(self) -> Check:
        began_s = time.monotonic()
        await clock.sleep(WINDOW_S)
        speed = round(WINDOW_S / (time.monotonic() - began_s), 2) or 0.01
        reference = self._connections.app.pipeline.reference
        return await asyncio.to_thread(try_solver, self._config, reference, speed)

    async def _find_floor(self) -> None:
        """Without mocap PX4's zero of height is anywhere, but the vehicle stands on the floor."""
        rest_m = self._config.room.min_m[2] + self._config.vehicle.semi_axes_m[2]
        self._px4.telemetry.height_offset_m += rest_m - self._window.states[-1].position_m[2]
        await clock.sleep(_LOOK_PERIOD_S)

    async def _settle_parameters(self) -> list[Check]:
        # The least, since a busy moment must not become PX4's idea of the usual delay.
        latency_s = min((frame.latency_s for frame in self._window.frames), default=0.0)
        latency_s += self._px4.round_trip.one_way_s
        wanted = parameter_rules(
            None if self._connections.simulates_obstacles else latency_s,
            self._px4.identity.version or OLDEST_PX4,
            piloted=self.needs_pilot,
            in_gazebo=self._connections.simulates_obstacles and await self._px4.is_in_gazebo(),
        )
        self._parameters = ParameterSetup(self._px4, wanted)
        await self._read_rc_setup()

        async def may_set(changes: Sequence[Change]) -> bool:
            return self._may_write() and await self._may_set(changes) and self._may_write()

        checks = await self._parameters.settle(may_set, self._say)
        if self._may_write() and not self._px4.bystanders.timesync_partner():
            await self._px4.stop_timesync()
        return checks

    async def _read_rc_setup(self) -> None:
        if self.needs_pilot:
            self._kill_channel = await self._parameters.read(pilot.KILL_SWITCH_PARAMETER, int)
            self._input_mode = await self._parameters.read(pilot.INPUT_MODE_PARAMETER, int)

    async def _settle(self, parameters: Sequence[Check], *, arms_next: bool = False) -> list[Check]:
        """Look until all is well, or until every failure has had the time that it may need."""
        estimator_is_set = all(c.passed for c in parameters if c.name.startswith("estimator"))
        patience, has_told = Patience(clock.now_s()), False
        while True:
            self._window.forget_before(clock.now_s())
            checks = self._room_checks()
            can_estimate = estimator_is_set and self._pose() is not None
            if self._px4.is_open:
                checks += self._pilot_checks(arms_next)
                checks += self._autopilot_checks(can_estimate)
            if not (awaited := patience.awaited(clock.now_s(), checks)):
                return await self._with_arming_problems(checks)
            if not has_told and clock.now_s() - patience.started_s > _TELL_AFTER_S:
                has_told = True
                self._say(f"Waiting for: {', '.join(awaited)}")
            if self._px4.is_open and can_estimate and self._may_write():
                await self._prepare_to_arm()
            await clock.sleep(_LOOK_PERIOD_S)

    def _room_checks(self) -> list[Check]:
        checks = self._mocap_checks() if self._connections.has_mocap else []
        pose, snapshot = self._pose(), self._connections.app.pipeline.snapshot.latest
        if isinstance(pose, VehicleState):
            checks.append(placement.estimated_pose(self._config, self._window.states))
        if pose and snapshot:
            checks.append(placement.spot(self._config, snapshot.tracks, pose))
        return checks

    def _mocap_checks(self) -> list[Check]:
        config, window, cameras = self._config, self._window, self._connections.mocap
        source = (str(cameras.server), config.mocap.protocol, cameras.counters.rejected)
        checks = [mocap.stream(window.frames, clock.now_s(), *source)]
        if not window.frames:
            return checks
        obstacles = [str(each.mocap_body) for each in config.obstacles if each.position_m is None]
        vehicle = str(config.mocap.vehicle_body)
        needed = {vehicle, *(str(e.mocap_body) for e in config.obstacles if not e.starts_hidden)}
        checks += [
            mocap.body(name, window.frames, cameras.body_names, may_be_hidden=name not in needed)
            for name in dict.fromkeys([vehicle, *obstacles])
        ]
        if window.poses:
            seen = (config, window.poses[-1], window.positions_m(obstacles))
            checks.append(placement.vehicle_pose(*seen))
            if checks[-1].passed and not self._px4.identity.is_sitl:
                checks.append(placement.up_axis(*seen))
        elif all(check.passed for check in checks):
            checks.append(placement.NO_STEADY_POSE)
        return checks

    def _pilot_checks(self, arms_next: bool) -> list[Check]:
        if not self.needs_pilot:
            return [] if self._px4.identity.is_sitl else [pilot.WAIVED]
        telemetry = self._px4.telemetry
        is_killed = bool(telemetry.status and telemetry.status.killed)
        checks = [
            pilot.transmitter(telemetry.has_sticks, self._input_mode, telemetry.rc_channels),
            pilot.kill_switch(self._kill_channel, telemetry.rc_channels, is_on=is_killed),
        ]
        if arms_next and telemetry.has_sticks:
            checks.append(pilot.throttle_stick(telemetry.throttle_stick))
        return checks

    def _autopilot_checks(self, can_estimate: bool) -> list[Check]:
        window = self._window
        checks = [link.telemetry(window.states, clock.now_s(), self._config.autopilot.url)]
        if self._px4.lacks_odometry and not window.states:
            checks, can_estimate = [link.NO_ODOMETRY], False
        round_trip = self._px4.round_trip
        checks.append(link.delay(round_trip.latest_s, is_slow=round_trip.is_slow))
        can_estimate &= not round_trip.is_slow
        checks += [check for check in vehicle_checks(self._config, self._px4) if not check.passed]
        if partner := self._px4.bystanders.timesync_partner():
            checks.append(link.timesync_partner(*partner[0], partner[1]))
            can_estimate = False
        if window.status is None:
            return checks
        checks.append(autopilot.battery(self._config, window.status))
        if window.poses and window.states and not round_trip.is_slow:  # it gets no poses then
            estimate = autopilot.estimate(window.poses, window.states)
            checks.append(estimate if can_estimate else replace(estimate, patience_s=0.0))
        if can_estimate:  # if not, another check has failed, and this one would only echo it
            checks.append(self._readiness(self._px4.telemetry.would_arm))
        return checks

    async def _prepare_to_arm(self) -> None:
        if not self._has_origin():
            await self._px4.seek_origin(indoors=self._connections.has_mocap)
        status = self._px4.telemetry.status
        if status and status.mode is not Mode.PILOT:  # after a flight: Land or Offboard
            await self._select_hold()

    async def _select_hold(self) -> None:
        status = self._px4.telemetry.status
        if status and status.mode is not Mode.HOLD and not status.armed:
            self._px4.send(AutopilotRequest(clock.now_s(), Action.HOLD))
            await clock.sleep(_MODE_SETTLES_S)

    async def _with_arming_problems(self, checks: list[Check]) -> list[Check]:
        last = checks[-1] if checks else None
        if last and last.name == autopilot.READINESS and not last.passed:
            checks[-1] = self._readiness(False, await self._px4.arming_problems())
        return checks

    def _readiness(self, would_arm: bool, problems: Sequence[str] = ()) -> Check:
        has_origin, on_mocap = self._has_origin(), self._connections.has_mocap
        return autopilot.readiness(
            problems, would_arm=would_arm, has_origin=has_origin, on_mocap=on_mocap
        )

    def _pose(self) -> VisionPose | VehicleState | None:
        poses = self._window.states if self._connections.simulates_obstacles else self._window.poses
        return poses[-1] if poses else None

    def _has_origin(self) -> bool:
        return self._px4.has_origin(indoors=self._connections.has_mocap)

    def _may_write(self) -> bool:
        return all(check.passed for check in vehicle_checks(self._config, self._px4))
