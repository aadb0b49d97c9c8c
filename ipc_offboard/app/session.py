"""`check` and `fly` from the first contact to the last, with a person to tell and to ask."""

import asyncio
import contextlib
from collections.abc import Callable, Coroutine, Sequence
from typing import Any, Protocol

from ipc_offboard.app.connections import Connections
from ipc_offboard.app.hover_throttle import keep_hover_throttle
from ipc_offboard.app.preflight.checklist import Checklist
from ipc_offboard.app.realtime import keeping_time
from ipc_offboard.app.signals import Signals
from ipc_offboard.core.errors import RefusedError, UserError
from ipc_offboard.core.inputs import Mode
from ipc_offboard.core.outputs import Ending, Event, Outcome
from ipc_offboard.links import clock
from ipc_offboard.safety.clearance import takeoff_height_m
from ipc_offboard.safety.preflight.parameters import Change
from ipc_offboard.safety.preflight.pilot import CENTRE_THE_THROTTLE
from ipc_offboard.safety.preflight.rules import Check


class Operator(Protocol):
    """None of these may block the event loop."""

    def say(self, text: str) -> None: ...

    def show(self, check: Check) -> None: ...

    async def agrees(self, question: str) -> bool: ...


def refusal_for(checks: Sequence[Check]) -> str | None:
    failed = [check for check in checks if not check.passed]
    if not failed:
        return None
    first, others = failed[0], ", ".join(check.name for check in failed[1:])
    reason = f"The check '{first.name}' failed: {first.finding}. Fix: {first.fix}."
    return f"{reason} Also failed: {others}." if others else reason


class Session:
    def __init__(self, connections: Connections, operator: Operator, signals: Signals) -> None:
        self._connections, self._app = connections, connections.app
        self._operator, self._signals = operator, signals
        self._checks: list[Check] = []

    async def check(self, *, fix_parameters: bool) -> list[Check]:
        """Never arms."""

        async def may_set(changes: Sequence[Change]) -> bool:
            if not fix_parameters:
                return False
            self._list("These PX4 parameters would change:", changes)
            return await self._operator.agrees("Set them?")

        async def run() -> None:
            checklist = Checklist(self._connections, may_set, self._operator.say)
            await checklist.run(self._show)
            if self._connections.config.safety.link_watch_s and not refusal_for(self._checks):
                self._show(await checklist.watch_links())

        with keeping_time():
            async with self._connections:
                await self._unless_interrupted(run())
        return self._checks

    async def fly(
        self, *, plan: str | None = None, own_checks: Callable[[], Sequence[Check]] = tuple
    ) -> None:
        """The listeners get an `Ending`, whatever happens.

        `plan` says what is flown, if not the reference. `own_checks` run after the others.
        """
        with keeping_time():
            async with self._connections:
                try:
                    await self._unless_interrupted(self._get_clearance(plan, own_checks))
                except UserError as error:
                    if self._app.ending is None:
                        self._app.announce(Ending(clock.now_s(), Outcome.REFUSED, str(error)))
                    if not isinstance(error, RefusedError):
                        raise
                else:
                    keeping = keep_hover_throttle(self._connections.px4, self._app)
                    self._app.start("the watch on the hover throttle", keeping)
                    await self._app.run()
                    await self._stay_while_needed()

    async def _get_clearance(
        self, plan: str | None, own_checks: Callable[[], Sequence[Check]]
    ) -> None:
        async def may_set(changes: Sequence[Change]) -> bool:
            if self._connections.px4.identity.is_sitl:
                self._list("This is SITL, so these PX4 parameters are being set:", changes)
            return self._connections.px4.identity.is_sitl

        checklist = Checklist(self._connections, may_set, self._operator.say)
        await checklist.run(self._show)
        for check in own_checks():
            self._show(check)
        if reason := refusal_for(self._checks):
            raise RefusedError(reason)
        config, reference = self._connections.config, self._app.pipeline.reference
        plan = plan or f"fly the {reference.duration_s:.0f} s {config.reference.kind} reference"
        question = f"Arm, take off to {takeoff_height_m(config):g} m and {plan}?"
        if not self._connections.px4.identity.is_sitl:
            self._operator.say("In flight, MPC_THR_HOVER is corrected if it proves to be wrong.")
        if checklist.needs_pilot:
            question = f"{CENTRE_THE_THROTTLE} {question}"
        if not await self._operator.agrees(question):
            raise RefusedError("Arming was not confirmed.")
        for check in (*await checklist.repeat(), *own_checks()):
            if not check.passed or (check.warning and check not in self._checks):
                self._show(check)
        if reason := refusal_for(self._checks):
            raise RefusedError(f"Something changed after the first checks. {reason}")
        if self._app.ending:
            raise RefusedError(self._app.ending.reason)
        checklist.close()

    async def _unless_interrupted(self, work: Coroutine[Any, Any, None]) -> None:
        """A signal cancels the work. Once it is done, a signal asks for a landing."""
        loop, signals = asyncio.get_running_loop(), self._signals
        task = loop.create_task(work)

        def cancel(_: str) -> None:
            loop.call_soon_threadsafe(task.cancel)

        signals.handler = cancel
        try:
            if signals.received:
                task.cancel()
            with contextlib.suppress(asyncio.CancelledError):
                await task
        finally:
            signals.handler = self._app.interrupt
        if signals.received:
            raise RefusedError(f"Stopped by {signals.received[0]} before arming.")

    async def _stay_while_needed(self) -> None:
        """The flight is over for us, but a pilot or PX4 may still be flying on our poses."""
        connections, received = self._connections, self._signals.received
        if not connections.needs_poses():
            return
        text = "Still armed: mocap keeps flowing to PX4 until it is disarmed. Ctrl-C leaves now."
        self._app.announce(Event(clock.now_s(), "feeding_poses", text))
        earlier = len(received)

        def is_dismissed() -> bool:
            status = connections.px4.telemetry.status
            is_landing = bool(status and status.mode is Mode.LAND and status.in_air)
            return not is_landing and bool({"Ctrl-C", "SIGTERM"} & set(received[earlier:]))

        await connections.feed_poses(is_dismissed)

    def _show(self, check: Check) -> None:
        self._checks.append(check)
        self._operator.show(check)

    def _list(self, heading: str, changes: Sequence[Change]) -> None:
        self._operator.say("\n    ".join([heading, *map(str, changes)]))
