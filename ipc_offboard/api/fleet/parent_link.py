"""A vehicle's end of its channel to the fleet's parent process."""

import asyncio
import math
from collections.abc import Callable
from dataclasses import replace
from enum import Enum, auto
from typing import Any

from ipc_offboard.app.signals import Signals
from ipc_offboard.core import inputs, outputs
from ipc_offboard.core.errors import RefusedError
from ipc_offboard.core.peers import OwnReport
from ipc_offboard.core.records import Input, Record
from ipc_offboard.core.user_code import ScriptGuidance
from ipc_offboard.links import clock
from ipc_offboard.links.peer_wire import decode_report, encode_report
from ipc_offboard.links.process.channel import Channel
from ipc_offboard.safety.preflight.rules import Check

PARENT_GONE = "the fleet's parent process has ended"
_BATCH_S, _SCRIPT_BATCH_S, _ALIVE_S = 0.05, 0.025, 0.25
_NEWS = (outputs.PhaseChange, outputs.Event, outputs.OperatorReply, outputs.Ending, inputs.Trouble)
_NEWEST = {outputs.Tick, inputs.VehicleState, inputs.MocapFrame, inputs.AutopilotStatus}
_NEWEST |= {inputs.Clock, inputs.ObstacleSighting, ScriptGuidance}


class Kind(Enum):
    """A message is one of these and a value."""

    REPORT = auto()  # either way, as bytes
    # To the parent.
    SAY = auto()
    CHECK = auto()
    QUESTION = auto()
    RECORDS = auto()
    RESULT = auto()  # the last: the run's summary, or None where there is no run
    # To the vehicle.
    GO = auto()
    ANSWER = auto()  # yes, no, or the reason for a refusal
    INPUT = auto()
    SIGNAL = auto()


class ParentLink:
    """The vehicle's `Operator`, and a listener. Nothing in it waits for the parent.

    `early` are the messages that were read together with the vehicle's task.
    """

    def __init__(
        self, channel: Channel, signals: Signals, early: list[Any], *, is_scripted: bool
    ) -> None:
        self._early = early
        self._channel, self._signals, self._is_scripted = channel, signals, is_scripted
        self._answers: asyncio.Queue[bool | str] = asyncio.Queue()
        self._news: list[Record] = []
        self._newest: dict[type, Record] = {}
        self._sent_s = -math.inf

    def say(self, text: str) -> None:
        self._send(Kind.SAY, text)

    def show(self, check: Check) -> None:
        self._send(Kind.CHECK, check)

    async def agrees(self, question: str) -> bool:
        self._send(Kind.QUESTION, question)
        answer = await self._answers.get()
        if isinstance(answer, str):
            raise RefusedError(answer)
        return answer

    def __call__(self, record: Record) -> None:
        if isinstance(record, OwnReport):
            self._send(Kind.REPORT, encode_report(record.report))
        elif isinstance(record, _NEWS):
            self._news.append(record)
            self._flush()
        elif type(record) in _NEWEST:
            self._newest[type(record)] = record
            period_s = _SCRIPT_BATCH_S if self._is_scripted else _BATCH_S
            is_awaited = self._is_scripted and isinstance(record, outputs.Tick)
            if is_awaited or clock.now_s() - self._sent_s > period_s:
                self._flush()

    async def serve(self, submit: Callable[[Input], None]) -> None:
        """The parent's end is taken as a signal, so the vehicle lands or does not arm."""
        loop, channel = asyncio.get_running_loop(), self._channel

        def take() -> None:
            while messages := channel.receive():
                for kind, value in messages:
                    self._take(kind, value, submit)
            if channel.is_closed and loop.remove_reader(channel):
                self._signals.take(PARENT_GONE)

        for kind, value in self._early:
            self._take(kind, value, submit)
        loop.add_reader(channel, take)
        try:
            while True:
                take()
                await asyncio.sleep(_ALIVE_S)
                self._flush()
        finally:
            loop.remove_reader(channel)

    def _take(self, kind: Kind, value: Any, submit: Callable[[Input], None]) -> None:
        if kind is Kind.REPORT and (report := decode_report(value)):
            submit(report)
        elif kind is Kind.INPUT:
            submit(replace(value, t_s=clock.now_s()))
        elif kind is Kind.ANSWER:
            self._answers.put_nowait(value)
        elif kind is Kind.SIGNAL:
            self._signals.take(value)

    def _flush(self) -> None:
        self._send(Kind.RECORDS, [*self._news, *self._newest.values()])
        self._news, self._newest, self._sent_s = [], {}, clock.now_s()

    def _send(self, kind: Kind, value: object) -> None:
        if not self._channel.is_closed:
            self._channel.send((kind, value))
