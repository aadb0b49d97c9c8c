"""Gathers the facts that the preflight rules judge."""

import asyncio
import time
from collections.abc import Awaitable, Callable, Sequence
from dataclasses import replace

from ipc_offboard.app.connections import Connections
from ipc_offboard.core.inputs import Mode, VehicleState
from ipc_offboard.core.outputs import Action, AutopilotRequest, VisionPose
from ipc_offboard.safety.preflight import placement, rules
from ipc_offboard.safety.preflight.parameters import (
    GROUPS,
    Change,
    Rule,
    needed_changes,
    parameter_rules,
)
from ipc_offboard.safety.preflight.rules import Check, Patience
from ipc_offboard.safety.preflight.survey import WINDOW_S, Survey

_LOOK_PERIOD_S = 0.1
_TELL_AFTER_S = 2.0
_MODE_SETTLES_S = 0.4  # until PX4's verdict on arming is about the new mode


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
        self._survey = Survey()
        self._rules: Sequence[Rule] = ()
        self._absent: set[str] = set()
        self._pending_restart: list[Change] = []
        connections.app.listeners.append(self._survey)

    async def run(self, show: Callable[[Check], None]) -> None:
        """Each check is shown as soon as it is known."""
        connections = self._connections
        show(await connections.connect_autopilot())
        if self._px4.is_open:
            if not self._px4.identity.is_sitl:
                show(rules.stated_config(self._config))
            show(disarmed := rules.disarmed(self._px4.telemetry.status))
            if not disarmed.passed:
                return  # someone else is flying it, so not even a pose may be sent
            await self._px4.request_streams()
        if mocap := await connections.connect_mocap():
            show(mocap)
        await asyncio.sleep(WINDOW_S)
        parameters = await self._settle_parameters() if self._px4.is_open else []
        for check in parameters:
            show(check)
        for check in await self._settle(parameters):
            show(check)
        for warning in connections.mocap.warnings:
            show(Check("mocap warning", True, warning))

    async def repeat(self) -> list[Check]:
        """All that may have changed since `run`, judged in Hold, where the flight will start."""
        status = self._px4.telemetry.status
        disarmed = rules.disarmed(status)
        if not disarmed.passed:
            return [disarmed]
        await self._select_hold()
        parameters = self._parameter_checks(await self._read_changes())
        checks = [*parameters, *await self._settle(parameters)]
        if self._connections.simulates_obstacles and self._survey.states:
            await self._find_floor()
        return [*checks, rules.disarmed(self._survey.status)]

    async def _find_floor(self) -> None:
        """Without mocap PX4's zero of height is anywhere, but the vehicle stands on the floor."""
        rest_m = self._config.room.min_m[2] + self._config.vehicle.semi_axes_m[2]
        self._px4.telemetry.height_offset_m += rest_m - self._survey.states[-1].position_m[2]
        await asyncio.sleep(_LOOK_PERIOD_S)

    async def _settle_parameters(self) -> list[Check]:
        # The least, since a busy moment must not become PX4's idea of the usual delay.
        latency_s = min((frame.latency_s for frame in self._survey.frames), default=0.0)
        self._rules = parameter_rules(None if self._connections.simulates_obstacles else latency_s)
        changes = await self._read_changes()
        settable = [change for change in changes if change.found is not None]
        if settable and await self._may_set(settable) and not self._is_armed():
            for change in settable:
                await self._px4.connection.write_parameter(change.rule.name, change.rule.wanted)
            if not self._px4.identity.is_sitl:  # SITL flies on them at once
                self._pending_restart = [each for each in settable if each.rule.needs_restart]
            changes = await self._read_changes()
        return self._parameter_checks(changes)

    async def _read_changes(self) -> list[Change]:
        values: dict[str, float | None] = dict.fromkeys(self._absent)  # each costs 3 s to ask for
        read = self._px4.connection.read_parameter
        for rule in self._rules:
            self._survey.forget_before(time.monotonic())
            if rule.name not in values:
                is_heard = self._survey.status is not None
                values[rule.name] = await read(rule.name, type(rule.wanted)) if is_heard else None
        self._absent = {name for name, value in values.items() if value is None}
        return needed_changes(self._rules, values)

    def _parameter_checks(self, changes: Sequence[Change]) -> list[Check]:
        return [
            rules.parameters(
                group,
                [change for change in changes if change.rule.group == group],
                [change for change in self._pending_restart if change.rule.group == group],
            )
            for group in GROUPS
            if any(rule.group == group for rule in self._rules)
        ]

    async def _settle(self, parameters: Sequence[Check]) -> list[Check]:
        """Look until all is well, or until every failure has had the time that it may need."""
        estimator_is_set = all(c.passed for c in parameters if c.name.startswith("estimator"))
        patience, has_told = Patience(time.monotonic()), False
        while True:
            self._survey.forget_before(time.monotonic())
            checks = self._room_checks()
            can_estimate = estimator_is_set and self._pose() is not None
            if self._px4.is_open:
                checks += self._autopilot_checks(can_estimate)
            if not (awaited := patience.awaited(time.monotonic(), checks)):
                return await self._with_arming_problems(checks)
            if not has_told and time.monotonic() - patience.started_s > _TELL_AFTER_S:
                has_told = True
                self._say(f"Waiting for: {', '.join(awaited)}")
            if self._px4.is_open and can_estimate and not self._is_armed():
                await self._prepare_to_arm()
            await asyncio.sleep(_LOOK_PERIOD_S)

    def _room_checks(self) -> list[Check]:
        checks = self._mocap_checks() if self._connections.has_mocap else []
        pose, snapshot = self._pose(), self._connections.app.pipeline.snapshot.latest
        if isinstance(pose, VehicleState):
            checks.append(placement.estimated_pose(self._config, self._survey.states))
        if pose and snapshot:
            checks.append(placement.spot(self._config, snapshot.tracks, pose))
        return checks

    def _mocap_checks(self) -> list[Check]:
        config, survey, mocap = self._config, self._survey, self._connections.mocap
        checks = [rules.mocap_stream(survey.frames, time.monotonic(), str(mocap.server))]
        if not survey.frames:
            return checks
        obstacles = [str(each.mocap_body) for each in config.obstacles if each.position_m is None]
        vehicle = str(config.mocap.vehicle_body)
        needed = {vehicle, *(str(e.mocap_body) for e in config.obstacles if not e.starts_hidden)}
        checks += [
            rules.body(name, survey.frames, mocap.body_names, may_be_hidden=name not in needed)
            for name in dict.fromkeys([vehicle, *obstacles])
        ]
        if survey.poses:
            seen = (config, survey.poses[-1], survey.positions_m(obstacles))
            checks.append(placement.vehicle_pose(*seen))
            if checks[-1].passed and not self._px4.identity.is_sitl:
                checks.append(placement.up_axis(*seen))
        elif all(check.passed for check in checks):
            checks.append(placement.NO_STEADY_POSE)
        return checks

    def _autopilot_checks(self, can_estimate: bool) -> list[Check]:
        survey = self._survey
        checks = [rules.telemetry(survey.states, time.monotonic())]
        if len(system_ids := self._px4.connection.autopilot_ids()) > 1:
            checks.append(rules.several_vehicles(system_ids))
        if survey.status is None:
            return [*checks, rules.disarmed(None)]
        checks.append(rules.battery(self._config, survey.status))
        if survey.poses and survey.states:
            estimate = rules.estimate(survey.poses, survey.states)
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
            self._px4.send(AutopilotRequest(time.monotonic(), Action.HOLD))
            await asyncio.sleep(_MODE_SETTLES_S)

    async def _with_arming_problems(self, checks: list[Check]) -> list[Check]:
        last = checks[-1] if checks else None
        if last and last.name == rules.READINESS and not last.passed:
            checks[-1] = self._readiness(False, await self._px4.arming_problems())
        return checks

    def _readiness(self, would_arm: bool, problems: Sequence[str] = ()) -> Check:
        has_origin, on_mocap = self._has_origin(), self._connections.has_mocap
        return rules.readiness(
            problems, would_arm=would_arm, has_origin=has_origin, on_mocap=on_mocap
        )

    def _pose(self) -> VisionPose | VehicleState | None:
        poses = self._survey.states if self._connections.simulates_obstacles else self._survey.poses
        return poses[-1] if poses else None

    def _has_origin(self) -> bool:
        return self._px4.has_origin(indoors=self._connections.has_mocap)

    def _is_armed(self) -> bool:
        status = self._px4.telemetry.status
        return status is None or status.armed
