"""Times the controller on this computer."""

import time

import numpy as np

from ipc_offboard.config.root import Config
from ipc_offboard.control.controller import Controller
from ipc_offboard.core import quaternion
from ipc_offboard.core.estimates import VehicleEstimate
from ipc_offboard.core.inputs import VehicleState
from ipc_offboard.core.trajectory import Guidance, Trajectory
from ipc_offboard.estimation.obstacles import ObstacleTracker
from ipc_offboard.flight.control_loop import PERIOD_S
from ipc_offboard.planning.transit import rest_at
from ipc_offboard.safety.preflight import computer
from ipc_offboard.safety.preflight.rules import Check

_STEPS = 50
_TRIES = 3  # one busy moment is not a slow computer


def try_solver(config: Config, reference: Trajectory) -> Check:
    """A hover at the reference's start among the fixed obstacles, on a controller of its own."""
    controller = Controller(config)
    start = reference.rows[0]
    position_m, yaw_rad, still = start["position_m"], float(start["yaw_rad"]), np.zeros(3)
    guidance = Guidance(rest_at(position_m, yaw_rad), 0.0)
    tracker = ObstacleTracker(config)
    for _ in range(_TRIES):
        controller.reset()
        ticks_ms, failures = [], 0
        for now_s in (PERIOD_S * step for step in range(_STEPS)):
            state = VehicleState(
                now_s, now_s, position_m, still, quaternion.from_yaw(yaw_rad), still
            )
            estimate, tracks = VehicleEstimate(state, still, still, None), tracker.tracks(now_s)
            started_s = time.perf_counter()
            failures += not controller.step(now_s, estimate, tracks, guidance).solved
            ticks_ms.append(1e3 * (time.perf_counter() - started_s))
        check = computer.solver(ticks_ms, failures, 1e3 * PERIOD_S)
        if check.passed:
            break
    return check
