"""Flies one drawn config to its end, and judges it by the simulator's truth."""

import math
from contextlib import closing, nullcontext
from enum import StrEnum
from pathlib import Path

from ipc_offboard.analysis.bench.chaos import script
from ipc_offboard.analysis.encounters import people_in, speed_toward_touched
from ipc_offboard.config.root import Config
from ipc_offboard.core.outputs import CommandSource, Outcome, Phase, PhaseChange, Tick
from ipc_offboard.core.records import Record
from ipc_offboard.core.truth import Truth
from ipc_offboard.runs.summary import Summary
from ipc_offboard.scripting.runner import LocalScript
from ipc_offboard.sim.lockstep.flight import Lockstep, finish, lead_in

SCRIPT = Path(script.__file__)
CREEP_M_S = 0.1  # as the manual promises
_STOP_STAYS_S = 0.5
_MOCAP = {
    "untracked",
    "frozen",
    "stream_stop",
    "jump",
    "swap",
    "half_turn",
    "motive_restart",
    "burst",
}
_SILENCES = {"link_drop", "odometry_stop"}
# A reason that says this is true only after one of those. Any other is taken from the truth itself.
_NEEDS = {
    "Mocap lost": _MOCAP,
    "odometry stopped": _SILENCES,
    "heartbeat": {"link_drop"},
    "went silent": {"link_drop"},
    "stopped sending": {"control_hangs", *_SILENCES},
    "under 40 Hz": {"solver_late"},
    "The solver": {"solver_fails"},
    "task raised": {"task_raises"},
    "estimator reset": {"estimator_reset", "link_drop", *_MOCAP},
    "battery": {"low_battery", "weak_motors"},
    "pilot or ground station": {"pilot_takeover"},
    "asked for": {"land"},
    "did not enter": {"mode_refused", "link_drop"},
    "nose": set(),
    "does not rise": set(),
    "stalled": set(),
}


class Verdict(StrEnum):
    LANDED = "ended on the floor"
    PILOT = "left to the pilot"
    WALKED_INTO = "a person walked into it"
    UNCHECKED = "a paper's preset hit something, with no stop due"
    TOUCHED = "touched something fixed"
    MOVED_INTO = "moved into a person"
    AIRBORNE = "did not end on the floor"
    FALSE_REASON = "gave a false reason"


FAILURES = (Verdict.TOUCHED, Verdict.MOVED_INTO, Verdict.AIRBORNE, Verdict.FALSE_REASON)


class _Witness:
    def __init__(self) -> None:
        self.truths: list[Truth] = []  # the last two
        self.tick: Tick | None = None
        self.phase = Phase.PREFLIGHT
        self.offered_s = -math.inf

    def __call__(self, record: Record) -> None:
        if isinstance(record, Truth):
            self.truths = [*self.truths[-1:], record]
        elif isinstance(record, PhaseChange):
            self.phase = record.phase
        elif isinstance(record, Tick):
            self.tick = record
            if record.takeover or record.solution.source is not CommandSource.PLANNER:
                self.offered_s = record.t_s


def fly_and_judge(config: Config, seed: int) -> Summary:
    witness, is_scripted = _Witness(), bool(config.params)
    with closing(LocalScript(SCRIPT, config, seed)) if is_scripted else nullcontext() as local:
        flight = lead_in(config, seed, scripted=is_scripted)
        ending = finish(flight, [witness], script=local)
    scene_s = flight.now_s - flight.mission_start_s
    struck = [each for each in config.sim.events if each.at_s <= scene_s]
    faults = [each.fault.split()[0] for each in struck if each.fault]
    we_flew = witness.tick is not None and flight.now_s - witness.tick.t_s < 0.05
    if ending.outcome is Outcome.COLLISION:
        verdict = _of_contact(config, witness, we_flew)
    else:
        causes = {*faults, *(each.request for each in struck if each.request)}
        verdict = _of_ending(config, flight, ending.reason, causes)
    plant = flight.simulator.room.plant
    stands = witness.tick is not None and witness.tick.solution.source is CommandSource.IDLE
    return {
        "outcome": str(ending.outcome),
        "reason": ending.reason,
        "verdict": str(verdict),
        "fault": faults[0] if faults else "none",
        "we_flew": we_flew,
        "touchdown_m_s": plant.touchdown_m_s if stands and verdict is Verdict.LANDED else None,
    }


def _of_contact(config: Config, witness: _Witness, we_flew: bool) -> Verdict:
    name, toward_m_s = speed_toward_touched(witness.truths, config.vehicle.semi_axes_m)
    is_due = (
        config.controller.method.checked_stop
        or witness.phase is Phase.LANDING
        or witness.truths[-1].t_s - witness.offered_s < _STOP_STAYS_S
    )
    if we_flew and not is_due:
        return Verdict.UNCHECKED
    if name in people_in(config):
        return Verdict.MOVED_INTO if (toward_m_s or 0.0) > CREEP_M_S else Verdict.WALKED_INTO
    return Verdict.TOUCHED


def _of_ending(config: Config, flight: Lockstep, reason: str, causes: set[str]) -> Verdict:
    simulator = flight.simulator
    if "pilot_takeover" in causes and "pilot" in reason:
        return Verdict.PILOT
    if "The simulation stops there" in reason:  # a baseline's hard constraint, as published
        return Verdict.UNCHECKED
    if not simulator.room.plant.on_ground or simulator.autopilot.commander.armed:
        return Verdict.AIRBORNE
    if config.controller.preset != "robust":  # their solver does fail
        causes = causes | {"solver_fails"}
    is_false = any(words in reason and not causes & needs for words, needs in _NEEDS.items())
    return Verdict.FALSE_REASON if is_false else Verdict.LANDED
