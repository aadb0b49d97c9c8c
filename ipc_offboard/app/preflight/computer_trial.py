"""Tries this computer: the controller alone, and then with the links and the filters."""

import os
import time
from collections import deque
from typing import Self

import numpy as np

from ipc_offboard.app.control_thread import ControlThread
from ipc_offboard.config.root import Config
from ipc_offboard.control.controller import Controller
from ipc_offboard.core import quaternion
from ipc_offboard.core.estimates import VehicleEstimate
from ipc_offboard.core.inputs import VehicleState
from ipc_offboard.core.outputs import Solution
from ipc_offboard.core.tracks import Tracks
from ipc_offboard.core.trajectory import Guidance, Trajectory
from ipc_offboard.estimation.obstacles import ObstacleTracker
from ipc_offboard.flight.control_loop import PERIOD_S
from ipc_offboard.flight.pipeline import Pipeline
from ipc_offboard.planning.transit import rest_at
from ipc_offboard.safety.preflight import computer
from ipc_offboard.safety.preflight.rules import Check

_STEPS = 50
_TRIES = 3  # one busy moment is not a slow computer
_LOAD_TICKS = 100
# No estimate is ever exactly at rest, where a user's terms may have no slope.
_DRIFT_M_S = np.array([1e-3, 2e-3, 1e-3])


class _Hover:
    """At the reference's start, on a controller of its own whose commands go nowhere."""

    def __init__(self, config: Config, reference: Trajectory) -> None:
        self.controller = Controller(config)
        start = reference.rows[0]
        self._position_m, yaw_rad = start["position_m"], float(start["yaw_rad"])
        self._attitude, self._still = quaternion.from_yaw(yaw_rad), np.zeros(3)
        self._guidance = Guidance(rest_at(self._position_m, yaw_rad), 0.0)

    def step(self, now_s: float, tracks: Tracks) -> Solution:
        still = self._still
        state = VehicleState(now_s, now_s, self._position_m, _DRIFT_M_S, self._attitude, still)
        estimate = VehicleEstimate(state, still, still, None)
        return self.controller.step(now_s, estimate, tracks, self._guidance)


def try_solver(config: Config, reference: Trajectory, speed: float = 1.0) -> Check:
    """Among the fixed obstacles, with the ticks back to back. `speed` is a simulator's."""
    hover, tracker = _Hover(config, reference), ObstacleTracker(config)
    for _ in range(_TRIES):
        hover.controller.reset()
        ticks_ms, failures = [], 0
        for now_s in (PERIOD_S * step for step in range(_STEPS)):
            started_s = time.perf_counter()
            failures += not hover.step(now_s, tracker.tracks(now_s)).solved
            ticks_ms.append(1e3 * (time.perf_counter() - started_s))
        check = computer.solver(ticks_ms, failures, 1e3 * PERIOD_S / speed)
        if check.passed:
            break
    return check


class LoadTrial:
    """While entered, a worker thread hovers among the live obstacles, as the links stream."""

    def __init__(self, config: Config, pipeline: Pipeline) -> None:
        self._hover, self._snapshot = _Hover(config, pipeline.reference), pipeline.snapshot
        self._solver_s, self._vehicles = 0.0, 1 + len(config.fleet.peers)
        self._used_s: deque[tuple[float, float, float]] = deque(maxlen=_LOAD_TICKS)

    def __enter__(self) -> Self:
        self._thread = ControlThread(self._tick, _ignore, _ignore, _ignore)
        self._thread.run_freely(overdue_s=PERIOD_S)
        return self

    def __exit__(self, *_: object) -> None:
        self._thread.close()

    def check(self) -> Check | None:
        """Of the last second. None if no link has said anything."""
        if len(used_s := self._used_s.copy()) < 2:
            return None
        wall_s, process_s, solver_s = np.subtract(used_s[-1], used_s[0]).tolist()
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        return computer.load(process_s / wall_s, solver_s / wall_s, cores or 1, self._vehicles)

    def _tick(self, now_s: float) -> None:
        if snapshot := self._snapshot.latest:
            started_s = time.thread_time()
            self._hover.step(now_s, snapshot.tracks)
            self._solver_s += time.thread_time() - started_s
            self._used_s.append((time.monotonic(), time.process_time(), self._solver_s))


def _ignore(_: object) -> None:
    """The trial makes no setpoint and no record, and `try_solver` has told of any error."""
