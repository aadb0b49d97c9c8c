"""Plays `sim.events`: faults of the room and of the program, and the operator's requests."""

import math
from dataclasses import replace
from enum import StrEnum, auto

import numpy as np

from ipc_offboard.config.root import Config
from ipc_offboard.core.errors import UserError
from ipc_offboard.core.inputs import OperatorRequest, Part, Trouble, Wish
from ipc_offboard.core.records import Input
from ipc_offboard.flight.snapshot import Snapshot
from ipc_offboard.sim.faults import parse_duration_s, parse_fault
from ipc_offboard.sim.simulator import Simulator

_LATE_TICK_S = 0.045


class ProgramFault(StrEnum):
    """Named as in `bench faults`, which causes them in a real process."""

    SOLVER_FAILS = auto()
    SOLVER_LATE = auto()
    CONTROL_HANGS = auto()
    TASK_RAISES = auto()
    KILLED = auto()


class Events:
    def __init__(self, config: Config, simulator: Simulator) -> None:
        self._simulator = simulator
        self._waiting = sorted(config.sim.events, key=lambda event: -event.at_s)
        self._until_s: dict[ProgramFault, float] = {}
        self._ticked_s = -math.inf
        for index, event in enumerate(config.sim.events):
            try:
                if event.fault is not None and not _program_fault(event.fault):
                    parse_fault(event.fault)
            except UserError as error:
                raise UserError(f"{config.where('sim', 'events', index)}: {error}") from None

    @property
    def has_killed(self) -> bool:
        return ProgramFault.KILLED in self._until_s

    def play(self, now_s: float) -> list[Input]:
        """Starts the faults that are due, and gives what the pipeline is to be told."""
        told: list[Input] = []
        scene_s = now_s - self._simulator.scene_origin_s
        while self._waiting and self._waiting[-1].at_s <= scene_s + 1e-9:
            event = self._waiting.pop()
            if event.fault is None:
                position_m = None if event.position_m is None else np.array(event.position_m)
                told.append(
                    OperatorRequest(now_s, Wish(str(event.request)), "sim.events", position_m)
                )
            elif not (own := _program_fault(event.fault)):
                self._simulator.inject(event.fault)
            elif own[0] is ProgramFault.TASK_RAISES:
                told.append(Trouble(now_s, Part.TASK, "a task raised an injected fault"))
            else:
                self._until_s[own[0]] = now_s + own[1]
        return told

    def for_control_thread(self, now_s: float, snapshot: Snapshot | None) -> Snapshot | None:
        """What it works on in this tick. None if it does not tick."""
        if not (self._until_s and snapshot and snapshot.estimate):
            return snapshot
        active = [fault for fault, until_s in self._until_s.items() if now_s < until_s]
        is_late = ProgramFault.SOLVER_LATE in active and now_s - self._ticked_s < _LATE_TICK_S
        if is_late or ProgramFault.CONTROL_HANGS in active:
            return None
        self._ticked_s = now_s
        if ProgramFault.SOLVER_FAILS in active:
            return snapshot._replace(
                estimate=replace(snapshot.estimate, force_n=np.full(3, np.nan))
            )
        return snapshot


def _program_fault(text: str) -> tuple[ProgramFault, float] | None:
    name, *rest = text.split() or [""]
    if name not in list(ProgramFault):
        return None
    return ProgramFault(name), parse_duration_s(name, rest, math.inf)
