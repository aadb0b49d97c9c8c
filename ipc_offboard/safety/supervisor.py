"""Applies the policy to the faults that are present. No I/O, no clock."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from ipc_offboard.core.outputs import Event
from ipc_offboard.safety.policy import (
    BRAKE_AT_LEAST_S,
    BRAKE_MEMORY_S,
    BRAKES_BEFORE_DESCENT,
    POLICY,
    Fault,
    Finding,
    Response,
)

_WHAT_FOLLOWS = {
    Response.CARRY_ON: "carry on",
    Response.BRAKE: "brake and hover",
    Response.DESCEND: "descend and land",
    Response.HOLD: "hand over to PX4's Hold",
    Response.LAND: "hand over to PX4's Land",
    Response.RELEASE: "stop sending",
}
_WARNING_SPACING_S = 1.0  # a fault that flickers must not flood the terminal
_RULES = {fault: [rule for rule in POLICY if rule.fault is fault] for fault in Fault}


class Verdict(NamedTuple):
    response: Response
    fault: Fault | None = None
    cause: str = ""


ALL_WELL = Verdict(Response.NONE)


class Supervisor:
    """With `advisory`, verdicts are worded as what would happen, and none is final."""

    def __init__(self, *, advisory: bool = False) -> None:
        self.verdict = ALL_WELL
        self._advisory = advisory
        self._announced: dict[Fault, Verdict] = {}
        self._announced_s: dict[Fault, float] = {}
        self._brake_starts_s: list[float] = []

    def step(self, now_s: float, findings: Mapping[Fault, Finding]) -> list[Event]:
        """Bring `verdict` up to date, and tell every transition."""
        events = [
            Event(now_s, f"{fault}_cleared", f"Over: {self._announced.pop(fault).cause}", False)
            for fault in list(self._announced)
            if fault not in findings and not self._is_final(self._announced[fault].response)
        ]
        worst = ALL_WELL
        for fault, finding in findings.items():
            verdict = Verdict(self._response(now_s, fault, finding), fault, finding.text)
            if self._is_news(now_s, fault, finding, verdict.response):
                self._announced[fault], self._announced_s[fault] = verdict, now_s
                events.append(self._event(now_s, verdict))
            if verdict.response > worst.response:
                worst = verdict
        if self._may_change(now_s, worst.response):
            if worst.response is Response.BRAKE:
                self._brake_starts_s = [*self._brake_starts_s[-BRAKES_BEFORE_DESCENT:], now_s]
            self.verdict = worst
        return events

    def _is_news(self, now_s: float, fault: Fault, finding: Finding, response: Response) -> bool:
        told_s = self._announced_s.get(fault, -math.inf)
        if response is Response.CARRY_ON and now_s - told_s < _WARNING_SPACING_S:
            return False
        told = ALL_WELL if finding.since_s > told_s else self._announced.get(fault, ALL_WELL)
        return response > told.response

    def _response(self, now_s: float, fault: Fault, finding: Finding) -> Response:
        lasted_s = max(now_s - finding.since_s, 0.0)  # sources may be a little out of order
        due = (rule.response for rule in _RULES[fault] if lasted_s >= rule.after_s)
        response = max(due, default=Response.NONE)
        if response is Response.BRAKE and self.verdict.response < Response.BRAKE:
            recent = sum(now_s - start_s < BRAKE_MEMORY_S for start_s in self._brake_starts_s)
            if recent >= BRAKES_BEFORE_DESCENT:
                return Response.DESCEND
        return response

    def _may_change(self, now_s: float, response: Response) -> bool:
        current = self.verdict.response
        if response >= current:
            return response > current
        if current is Response.BRAKE:
            return now_s - self._brake_starts_s[-1] >= BRAKE_AT_LEAST_S
        return not self._is_final(current)

    def _is_final(self, response: Response) -> bool:
        return response >= Response.DESCEND and not self._advisory

    def _event(self, now_s: float, verdict: Verdict) -> Event:
        overtaken = (
            self._is_final(self.verdict.response) and verdict.response <= self.verdict.response
        )
        verb = "would" if self._advisory else "will"
        follows = "" if overtaken else f"; {verb} {_WHAT_FOLLOWS[verdict.response]}"
        return Event(now_s, str(verdict.fault), verdict.cause + follows)
