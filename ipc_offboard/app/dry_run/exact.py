"""Replays one of our own flights from its recorded inputs, and compares the commands."""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import astuple, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ipc_offboard.app.dry_run.shadow import Pace, shadow_notice, stopped_by
from ipc_offboard.app.signals import Signals
from ipc_offboard.config.mocap import LINK_KEYS
from ipc_offboard.config.root import Config
from ipc_offboard.core.inputs import AutopilotStatus
from ipc_offboard.core.outputs import (
    AutopilotRequest,
    Ending,
    Event,
    Outcome,
    Phase,
    PhaseChange,
    Tick,
)
from ipc_offboard.core.records import Input, Listener, Record
from ipc_offboard.core.truth import Truth
from ipc_offboard.core.version import program_version
from ipc_offboard.flight.control_loop import ControlLoop, StandIn
from ipc_offboard.flight.pipeline import Pipeline
from ipc_offboard.flight.snapshot import Snapshot
from ipc_offboard.recordings.formats import kind_of
from ipc_offboard.recordings.reference.build import build_reference
from ipc_offboard.runs import flight_log
from ipc_offboard.runs.flight_log import read_config, read_notes, read_records

TOLERANCE = 1e-6  # N, rad/s and throttle: another processor may round differently
_KEPT_SNAPSHOTS = 5000  # a tick is fed well after the snapshot that it used
_WITHOUT_EFFECT = {
    "autopilot": True,
    "mqtt": True,
    "sim": True,
    "script": True,  # the log has its commands
    "mocap": {*LINK_KEYS, "recording"},
}


@dataclass(frozen=True, slots=True)
class OwnFlight:
    path: Path
    config: Config
    mission_start_s: float | None
    was_shadow: bool
    notes: dict[str, str]

    def reasons_to_differ(self) -> list[str]:
        reasons, version = [], self.notes[flight_log.PROGRAM_VERSION]
        if version != program_version():
            reasons.append(
                f"The flight was made by version {version} and this is version "
                f"{program_version()}, which is why: replay it with {version} to compare."
            )
        for key, what in (
            (flight_log.OWN_REFERENCE, "reference"),
            (flight_log.OWN_PREDICTOR, "predictor"),
        ):
            if key in self.notes:
                reasons.append(f"It was given a {what} in Python, which the log does not hold.")
        return reasons

    def changed_sections(self, config: Config) -> list[str]:
        """Of those that decide the commands."""
        exclude: Any = _WITHOUT_EFFECT | ({} if config.controller.terms else {"params": True})
        ours, theirs = (each.model_dump(exclude=exclude) for each in (config, self.config))
        return [section for section in ours if ours[section] != theirs[section]]


def own_flight(path: Path) -> OwnFlight | None:
    """None for any other recording."""
    if kind_of(path) != "ours":
        return None
    is_flight, was_shadow, start_s = False, True, None
    for record in read_records(path, [PhaseChange, AutopilotStatus]):
        is_flight = True
        was_shadow &= not isinstance(record, AutopilotStatus)
        if isinstance(record, PhaseChange) and record.phase is Phase.MISSION:
            start_s = record.t_s
            break
    if not is_flight:
        return None
    return OwnFlight(path, read_config(path), start_s, was_shadow, read_notes(path))


class ExactReplay:
    """The pipeline is fed the recorded ticks, so that one difference does not cause all others.

    Each tick uses the very snapshot that it used in flight, which a thread could not be made to.
    """

    def __init__(self, flight: OwnFlight, config: Config, pace: Pace) -> None:
        self._flight, self._pace = flight, pace
        is_scripted = flight_log.SCRIPT in flight.notes
        self._pipeline = Pipeline(
            config,
            shadow=flight.was_shadow,
            scripted=is_scripted,
            reference=None if is_scripted else build_reference(config),
            mission_start_s=flight.mission_start_s,
        )
        self._control_loop, self._stand_in = ControlLoop(config, timed=False), StandIn(config)
        self.duration_s = self._pipeline.reference.duration_s
        self._snapshots: deque[Snapshot] = deque(maxlen=_KEPT_SNAPSHOTS)
        self._requests: deque[AutopilotRequest] = deque()
        self._commands = self._differing = 0
        self._first_difference, self._excuses = "", flight.reasons_to_differ()

    async def run(self, listeners: list[Listener], signals: Signals) -> None:
        now_s, has_begun, flight_ending = 0.0, False, None
        for recorded in read_records(self._flight.path):
            now_s = recorded.t_s
            if signals.received:
                break
            if isinstance(recorded, Tick):
                await self._pace.until(now_s)
            elif isinstance(recorded, Ending):
                flight_ending = flight_ending or recorded
            records = list(self._again(recorded))
            if not has_begun:
                has_begun, records = True, [shadow_notice(now_s), *records]
            for record in records:
                for listener in listeners:
                    listener(record)
        ending = stopped_by(signals, now_s) or self._verdict(now_s, flight_ending)
        for listener in listeners:
            listener(ending)

    def _again(self, recorded: Record) -> Iterator[Record]:
        if isinstance(recorded, AutopilotRequest):
            ours = self._requests.popleft() if self._requests else None
            self._compare(
                recorded.t_s, _is_same_request(ours, recorded), f"the request to {recorded.action}"
            )
        elif isinstance(recorded, Truth):
            yield recorded
        elif isinstance(recorded, Event) and recorded.name == "records_lost":
            self._excuses.append(f"The log is incomplete: {recorded.text}.")
        elif isinstance(recorded, Input):
            yield self._tick_again(recorded) if isinstance(recorded, Tick) else recorded
            for output in self._pipeline.feed(recorded):
                if isinstance(output, AutopilotRequest):
                    self._requests.append(output)
                if not isinstance(output, Ending):
                    yield output
            if snapshot := self._pipeline.snapshot.latest:
                self._snapshots.append(snapshot)

    def _tick_again(self, recorded: Tick) -> Tick:
        index = recorded.snapshot_number - self._snapshots[0].number if self._snapshots else -1
        is_kept = 0 <= index < len(self._snapshots)
        loop = self._stand_in if recorded.stands_in else self._control_loop
        tick = loop.tick(recorded.t_s, self._snapshots[index]) if is_kept else None
        if tick is None:
            self._compare(recorded.t_s, False, "a tick, which the replay does not make")
            return replace(recorded, setpoint=None)
        if recorded.setpoint is None:  # perhaps withheld for lateness, which is not replayed
            tick = replace(tick, setpoint=None)
        theirs, ours = _command(recorded), _command(tick)
        is_same = np.isclose(ours, theirs, rtol=0, atol=TOLERANCE, equal_nan=True).all()
        self._compare(recorded.t_s, bool(is_same), "" if is_same else _contrast(ours, theirs))
        return tick

    def _compare(self, t_s: float, is_same: bool, what: str) -> None:
        self._commands += 1
        if not is_same:
            if not self._differing:
                mission_s = t_s - (self._flight.mission_start_s or 0.0)
                self._first_difference = f"at {mission_s:.2f} s: {what}"
            self._differing += 1

    def _verdict(self, t_s: float, flight_ending: Ending | None) -> Ending:
        if flight_ending:  # a log that was cut off may lack its last requests
            for request in self._requests:
                self._compare(request.t_s, False, f"a request to {request.action} is new")
        if self._differing:
            text = f"{self._differing} of {self._commands} commands differ from the flight's"
            reason = " ".join([f"{text}, the first {self._first_difference}.", *self._excuses])
            return Ending(t_s, Outcome.ABORTED, reason)
        if not self._commands:
            return Ending(t_s, Outcome.ABORTED, "That flight gave no commands to compare.")
        end = f"ended as {flight_ending.outcome}" if flight_ending else "has a log that is cut off"
        text = f"All {self._commands} commands are those of the flight, which {end}."
        return Ending(t_s, Outcome.COMPLETED, text)


def _is_same_request(ours: AutopilotRequest | None, theirs: AutopilotRequest) -> bool:
    return ours is not None and all(
        np.allclose(our, their, rtol=0, atol=TOLERANCE)
        if isinstance(our, np.ndarray) and their is not None
        else np.array_equal(our, their)
        for our, their in zip(astuple(ours), astuple(theirs), strict=True)
    )


def _command(tick: Tick) -> list[float]:
    solution, setpoint = tick.solution, tick.setpoint
    sent = [setpoint.throttle, *setpoint.rates_rad_s] if setpoint else [math.nan] * 4
    return [solution.thrust_n, *solution.rates_rad_s, *sent]


def _contrast(ours: list[float], theirs: list[float]) -> str:
    form = "{0:.6f} N, rates ({1:.6f}, {2:.6f}, {3:.6f}) rad/s, throttle {4:.6f}"
    return f"{form.format(*ours)} instead of {form.format(*theirs)}"
