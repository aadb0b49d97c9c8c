"""`bench speed`: what a tick costs, and what the whole application does. Use an idle computer."""

import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ipc_offboard.analysis.bench.rooms import room_of_people
from ipc_offboard.analysis.bench.speed.commands import command_table
from ipc_offboard.analysis.bench.speed.plain_script import PlainScript
from ipc_offboard.analysis.bench.tables import Table, reported_seeds, scenario
from ipc_offboard.analysis.bench.throws import RELEASE_S, seeded_throw
from ipc_offboard.analysis.trials import Trial
from ipc_offboard.config.root import Config
from ipc_offboard.core.outputs import Phase
from ipc_offboard.core.tracks import TRACK, Tracks
from ipc_offboard.flight.control_loop import ControlLoop
from ipc_offboard.flight.snapshot import Snapshot
from ipc_offboard.sim.lockstep.flight import lead_in

DODGES, DODGE_S = 10, 1.2
ROOMS, PEOPLE = 5, 6
TURN_TICKS = 200  # the contenders take turns, so that a slow spell hits them all


class Flown(NamedTuple):
    config: Config
    moments: list[tuple[float, Snapshot]]  # what the control thread saw


class Contender:
    """Runs a flight's ticks again, back to back. `tick` gives the time spent in the solver."""

    def __init__(self, flown: Flown, tick: Callable[[float, Snapshot], float]) -> None:
        self.moments, self._tick = flown.moments, tick
        self.tick_ms: list[float] = []
        self.solve_ms: list[float] = []

    def run(self, count: int) -> None:
        for now_s, snapshot in self.moments[len(self.tick_ms) :][:count]:
            started_s = time.perf_counter()
            solve_ms = self._tick(now_s, snapshot)
            self.tick_ms.append(1e3 * (time.perf_counter() - started_s))
            self.solve_ms.append(solve_ms)


def suite(beside: Path | None) -> list[Table]:
    commands = command_table(beside)  # first: a child's peak memory starts from its parent's
    return [_tick_table(), commands]


def _tick_table() -> Table:
    robust = _fly(scenario("static", {}))
    paper = _fly(scenario("static", {"controller.preset": "paper"}))
    contenders = {
        "plain script": _plain(paper),
        "paper": _ours(paper),
        "robust": _ours(robust),
        "robust, 20 obstacles": _ours(_crowded(robust, 20)),
        "robust, 200 obstacles": _ours(_crowded(robust, 200)),
    }
    for _ in range(0, len(robust.moments), TURN_TICKS):
        for contender in contenders.values():
            contender.run(TURN_TICKS)
    times_ms = {name: (each.tick_ms, each.solve_ms) for name, each in contenders.items()}

    dodging_ms = times_ms["robust, dodging"] = ([], [])
    for seed in range(DODGES):
        dodge = _ours(_fly(seeded_throw(seed, 0.6).trial(seed), RELEASE_S + DODGE_S))
        dodge.run(len(dodge.moments))
        released = round(len(dodge.moments) * RELEASE_S / (RELEASE_S + DODGE_S))
        dodging_ms[0].extend(dodge.tick_ms[released:])
        dodging_ms[1].extend(dodge.solve_ms[released:])

    crowded_ms = times_ms[f"robust, among {PEOPLE} people"] = ([], [])
    for seed in reported_seeds(ROOMS):
        room = _ours(_fly(room_of_people(seed, PEOPLE)))
        room.run(len(room.moments))
        crowded_ms[0].extend(room.tick_ms)
        crowded_ms[1].extend(room.solve_ms)

    plain_ms = float(np.median(times_ms["plain script"][0]))
    rows = [
        {
            "controller": name,
            "median_ms": float(np.median(tick_ms)),
            "p99_ms": float(np.percentile(tick_ms, 99)),
            "times_faster": plain_ms / float(np.median(tick_ms)),
            "share_outside_solver": 1 - sum(solve_ms) / sum(tick_ms) if any(solve_ms) else None,
        }
        for name, (tick_ms, solve_ms) in times_ms.items()
    ]
    note = "The static scenario's ticks, run again back to back: state in to guarded command out."
    return Table("One tick", rows, note)


def _fly(trial: Trial, duration_s: float = np.inf) -> Flown:
    config = trial.config()
    flight, moments = lead_in(config, trial.seed), []
    while flight.pipeline.phase is Phase.MISSION and not flight.ending:
        if flight.now_s > flight.mission_start_s + duration_s:
            break
        flight.step()
        flight.records.clear()
        if snapshot := flight.pipeline.snapshot.latest:
            moments.append((flight.now_s, snapshot))
    return Flown(config, moments)


def _ours(flown: Flown) -> Contender:
    loop = ControlLoop(flown.config, timed=False)

    def tick(now_s: float, snapshot: Snapshot) -> float:
        result = loop.tick(now_s, snapshot)
        if result is None or result.setpoint is None or not result.solution.solved:
            raise RuntimeError("a tick gave no command, so its time would mean nothing")
        return result.solution.solve_ms

    return Contender(flown, tick)


def _plain(flown: Flown) -> Contender:
    script = PlainScript(flown.config)

    def tick(now_s: float, snapshot: Snapshot) -> float:
        assert snapshot.estimate and snapshot.guidance
        script.step(now_s, snapshot.estimate, snapshot.tracks, snapshot.guidance)
        return 0.0

    return Contender(flown, tick)


def _crowded(flown: Flown, total: int) -> Flown:
    """With more balls, each swinging on every axis, outside the path so that the flight holds."""
    random = np.random.default_rng(total)
    count = total - len(flown.config.obstacles)
    bearings, ranges_m = random.uniform(0, 2 * np.pi, count), random.uniform(3.5, 8, count)
    rows = np.zeros(count, TRACK)
    rows["position_m"] = np.c_[
        ranges_m * np.cos(bearings), ranges_m * np.sin(bearings), random.uniform(1, 2, count)
    ]
    rows["velocity_m_s"] = random.uniform(-0.5, 0.5, (count, 3))
    rows["frequency_rad_s"] = random.uniform(1, 3, (count, 3))
    rows["semi_axes_m"] = 0.15
    names = tuple(map(str, range(count)))

    def crowd(tracks: Tracks) -> Tracks:
        return Tracks(tracks.t_s, tracks.names + names, np.concatenate([tracks.rows, rows]))

    moments = [(t_s, each._replace(tracks=crowd(each.tracks))) for t_s, each in flown.moments]
    return Flown(flown.config, moments)
