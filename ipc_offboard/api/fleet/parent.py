"""The fleet's parent process: one operator, one script and one view, and the post between vehicles.

It steers nothing. If it ends or hangs, each vehicle lands by itself.
"""

import asyncio
import functools
import math
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

from ipc_offboard.api.fleet import member
from ipc_offboard.api.fleet.parent_link import Kind
from ipc_offboard.app.session import refusal_for
from ipc_offboard.app.signals import Signals
from ipc_offboard.config.root import Config
from ipc_offboard.core.inputs import OperatorRequest
from ipc_offboard.core.outputs import Ending, Outcome
from ipc_offboard.core.peers import peers_fault
from ipc_offboard.core.records import Record
from ipc_offboard.core.trajectory import Trajectory
from ipc_offboard.flight.fleet import failure_report
from ipc_offboard.links.peer_wire import encode_report
from ipc_offboard.links.process.child import START_PATIENCE_S, ChildProcess
from ipc_offboard.safety.preflight.rules import Check
from ipc_offboard.scripting.fleet_script import FleetScript
from ipc_offboard.terminal.operator import TerminalOperator

Hearer = Callable[[str, Record], None]

_LOOK_PERIOD_S = 0.05
_STUCK_S = 30.0
_BUSY_S = 2 * START_PATIENCE_S  # while it starts or ends its own children, it says nothing
_LANDING_PATIENCE_S = 24 * 3600.0  # a vehicle's process stays for as long as PX4 needs its poses


@dataclass
class Vehicle:
    child: ChildProcess
    heard_s: float = math.inf
    patience_s: float = _BUSY_S
    has_ended: bool = False  # its flight
    question: str | None = None
    is_over: bool = False
    summary: dict[str, Any] | None = None
    fate: str | None = None  # of a process that ended unasked


class Parent:
    """A context manager. A vehicle whose reference is None is flown by the script."""

    def __init__(
        self,
        config: Config,
        references: Mapping[str, Trajectory | None],
        operator: TerminalOperator,
        script: FleetScript | None = None,
    ) -> None:
        self._config, self._references = config, references
        self._operator, self._script = operator, script
        self.vehicles: dict[str, Vehicle] = {}
        self.checks: list[Check] = []
        self._hearers: Sequence[Hearer] = ()
        self._refusal: str | None = None

    def __enter__(self) -> Self:
        """One after the other, so that each has the computer to itself to try its solver."""
        try:
            for name, reference in self._references.items():
                job = functools.partial(member.serve, self._config.for_vehicle(name), reference)
                child = ChildProcess(f"vehicle {name!r}", job, niceness=0, outlives=True)
                self.vehicles[name] = Vehicle(child)
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        """None is killed: one that still flies finds its channel closed, and lands."""
        for vehicle in self.vehicles.values():
            vehicle.child.channel.close()
        for vehicle in self.vehicles.values():
            vehicle.child.close(_LANDING_PATIENCE_S)
            if report := vehicle.child.crash_report:
                self._operator.say(report.rstrip())

    def request(self, request: OperatorRequest) -> None:
        """Of all vehicles, from any thread."""
        self._send_all(Kind.INPUT, request)

    async def run(
        self, tasks: Mapping[str, member.Task], signals: Signals, hearers: Sequence[Hearer] = ()
    ) -> None:
        """Until every vehicle's process is over."""
        loop, self._hearers = asyncio.get_running_loop(), hearers
        only_checks = all(task.folder is None for task in tasks.values())
        for name, vehicle in self.vehicles.items():
            vehicle.heard_s = time.monotonic()
            vehicle.child.channel.send((Kind.GO, tasks[name]))
            loop.add_reader(vehicle.child.channel, self._read, name)
        if self._script:
            loop.add_reader(self._script.child.channel, self._pass_commands)
        asking = loop.create_task(self._ask_each() if only_checks else self._ask_once())
        passed_on = 0
        try:
            while not all(vehicle.is_over for vehicle in self.vehicles.values()):
                await asyncio.sleep(_LOOK_PERIOD_S)
                for name in signals.received[passed_on:]:
                    self._send_all(Kind.SIGNAL, name)
                    passed_on += 1
                for name in self.vehicles:
                    self._read(name)
                self._pass_commands()
        finally:
            asking.cancel()

    async def _ask_each(self) -> None:
        while True:
            for name, vehicle in self.vehicles.items():
                if question := vehicle.question:
                    self._answer(vehicle, await self._operator.agrees(f"{name}: {question}"))
            await asyncio.sleep(_LOOK_PERIOD_S)

    async def _ask_once(self) -> None:
        """Whether to arm, when all have passed their checks."""
        vehicles = self.vehicles.values()
        while not all(each.question or each.is_over for each in vehicles):
            await asyncio.sleep(_LOOK_PERIOD_S)
        if self._script and not self._refusal:
            self._show(check := self._script.check())
            self._refusal = refusal_for([check])
        answer: bool | str | None = self._refusal
        if answer is None and all(each.question for each in vehicles):
            for name, vehicle in self.vehicles.items():
                self._operator.say(f"{name}: {vehicle.question}")
            answer = await self._operator.agrees(f"Arm all {len(vehicles)}, in that order?")
        for vehicle in vehicles:
            self._answer(vehicle, self._refusal or answer or False)

    def _answer(self, vehicle: Vehicle, answer: bool | str) -> None:
        vehicle.question = None
        vehicle.child.channel.send((Kind.ANSWER, answer))

    def _read(self, name: str) -> None:
        vehicle = self.vehicles[name]
        if vehicle.is_over:
            return
        channel = vehicle.child.channel
        while messages := channel.receive():
            vehicle.heard_s = time.monotonic()
            for kind, value in messages:
                self._take(name, kind, value)
        if time.monotonic() - vehicle.heard_s > vehicle.patience_s:
            vehicle.child.kill()
            self._lose(name, f"was stuck for {vehicle.patience_s:g} s")
        elif channel.is_closed and not vehicle.is_over:
            self._lose(name, vehicle.child.fate(_LOOK_PERIOD_S) or "has gone")
        if vehicle.is_over:
            asyncio.get_running_loop().remove_reader(channel)

    def _take(self, name: str, kind: Kind, value: Any) -> None:
        vehicle = self.vehicles[name]
        if kind is Kind.REPORT:
            self._send_all(kind, value, but=name)
        elif kind is Kind.RECORDS:
            vehicle.has_ended |= any(isinstance(record, Ending) for record in value)
            vehicle.patience_s = _BUSY_S if vehicle.has_ended else _STUCK_S
            self._tell(name, value)
        elif kind is Kind.SAY:
            self._operator.say(f"{name}: {value}")
        elif kind is Kind.CHECK:
            self._show(replace(value, name=f"{name}: {value.name}"))
        elif kind is Kind.QUESTION:
            vehicle.question = value
        elif kind is Kind.RESULT:
            vehicle.is_over, vehicle.summary = True, value

    def _tell(self, name: str, records: Sequence[Record]) -> None:
        for record in records:
            if isinstance(record, Ending) and record.outcome is Outcome.REFUSED:
                self._fail(name, peers_fault(name, "was refused, so none is armed."))
            for hear in self._hearers:
                hear(name, record)
            if self._script:
                self._script.hear(name, record)
        if self._script and records:
            self._script.flush()

    def _lose(self, name: str, fate: str) -> None:
        vehicle = self.vehicles[name]
        vehicle.is_over, vehicle.question, vehicle.fate = True, None, f"Its process {fate}."
        self._fail(name, peers_fault(name, "has lost its process, so none is armed."))
        self._operator.say(f"{name}: {vehicle.fate}")
        self._tell(name, [Ending(time.monotonic(), Outcome.ABORTED, vehicle.fate)])

    def _fail(self, name: str, refusal: str) -> None:
        """The others need not wait to find it silent."""
        self._refusal = self._refusal or refusal
        self._send_all(Kind.REPORT, encode_report(failure_report(time.monotonic(), name)), but=name)

    def _pass_commands(self) -> None:
        if script := self._script:
            for name, command in script.commands():
                self.vehicles[name].child.channel.send((Kind.INPUT, command))
            if script.is_over or script.child.channel.is_closed:
                asyncio.get_running_loop().remove_reader(script.child.channel)

    def _show(self, check: Check) -> None:
        self.checks.append(check)
        self._operator.show(check)

    def _send_all(self, kind: Kind, value: object, but: str | None = None) -> None:
        for name, vehicle in self.vehicles.items():
            if name != but and not vehicle.is_over:
                vehicle.child.channel.send((kind, value))
