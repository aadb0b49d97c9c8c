"""Reads PX4's parameters for the checks and, if told to, saves and sets them."""

from collections.abc import Awaitable, Callable, Sequence

from ipc_offboard.app.preflight.parameter_backup import ParameterBackup
from ipc_offboard.core.errors import RefusedError
from ipc_offboard.links.px4.link import Px4Link
from ipc_offboard.safety.preflight.parameters import GROUPS, Change, Rule, group_check
from ipc_offboard.safety.preflight.rules import Check


class ParameterSetup:
    def __init__(self, px4: Px4Link, rules: Sequence[Rule]) -> None:
        self._px4 = px4
        self._rules = list(rules)
        self._absent: set[str] = set()  # each costs 3 s to ask for
        self._pending_restart: list[Change] = []

    async def settle(
        self, may_set: Callable[[Sequence[Change]], Awaitable[bool]], say: Callable[[str], None]
    ) -> list[Check]:
        px4, changes = self._px4, await self._read_changes()
        settable = [change for change in changes if change.found is not None]
        if not (settable and await may_set(settable)):
            return self._checks(changes)
        backup = ParameterBackup.of(px4.identity)
        try:
            backup.save(settable)
        except RefusedError as error:
            return [Check.from_error("parameter backup", error), *self._checks(changes)]
        say(f"The old values are in {backup.path}; `check --restore-params` puts them back.")
        for change in settable:
            await px4.connection.write_parameter(change.rule.name, change.rule.wanted)
        waiting = [each for each in settable if each.rule.needs_restart]
        if not px4.identity.is_sitl:
            self._pending_restart = waiting
        elif any(each.rule.group == "estimator" for each in waiting) and await px4.is_in_gazebo():
            say("Restarting PX4's estimator, so that they take effect.")
            await px4.restart_estimator()
        return await self.check()

    async def check(self) -> list[Check]:
        return self._checks(await self._read_changes())

    async def read(self, name: str, kind: type) -> float | None:
        if name in self._absent or not self._px4.is_heard:
            return None
        value = await self._px4.connection.read_parameter(name, kind)
        if value is None:
            self._absent.add(name)
        return value

    async def _read_changes(self) -> list[Change]:
        changes = []
        for rule in self._rules:
            value = await self.read(rule.name, type(rule.wanted))
            other = rule.otherwise if value is None else None
            if other and (value := await self.read(other.name, type(other.wanted))) is not None:
                rule = other
            if not rule.accepts(value):
                changes.append(Change(rule, value))
        return changes

    def _checks(self, changes: Sequence[Change]) -> list[Check]:
        return [
            group_check(
                group,
                [change for change in changes if change.rule.group == group],
                [change for change in self._pending_restart if change.rule.group == group],
            )
            for group in GROUPS
            if any(rule.group == group for rule in self._rules)
        ]
