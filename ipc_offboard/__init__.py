"""NMPC flight among moving obstacles for PX4 quadrotors in a motion-capture room.

The names in `__all__` are the Python API. Every submodule is private.
"""

import importlib
from typing import TYPE_CHECKING

__all__ = [
    "Blocked",
    "Body",
    "Config",
    "Controller",
    "DisturbanceObserver",
    "Drone",
    "Fleet",
    "Guidance",
    "Interrupted",
    "ObstacleSighting",
    "ObstacleTracker",
    "Solution",
    "StepInfo",
    "Tracks",
    "Trajectory",
    "UserError",
    "VehicleEstimate",
    "VehicleState",
    "build_reference",
    "fly",
    "load_config",
    "load_run",
    "make_env",
    "reference_from_function",
    "reference_from_points",
    "simulate",
]

# Each is imported on first use, so that `--help` need not wait for NumPy and pydantic.
_NAMES_BY_MODULE = {
    "analysis.loaded_run": ["load_run"],
    "api.environment": ["make_env"],
    "api.fly": ["fly"],
    "api.simulate": ["simulate"],
    "config.loader": ["load_config"],
    "config.root": ["Config"],
    "control.controller": ["Controller"],
    "core.errors": ["Blocked", "Interrupted", "UserError"],
    "core.estimates": ["VehicleEstimate"],
    "core.inputs": ["ObstacleSighting", "VehicleState"],
    "core.outputs": ["Solution"],
    "core.tracks": ["Tracks"],
    "core.trajectory": ["Guidance", "Trajectory"],
    "estimation.observer": ["DisturbanceObserver"],
    "estimation.obstacles": ["ObstacleTracker"],
    "planning.reference": ["reference_from_function", "reference_from_points"],
    "recordings.reference.build": ["build_reference"],
    "scripting.bodies": ["Body"],
    "scripting.drone": ["Drone"],
    "scripting.fleet": ["Fleet"],
    "scripting.own_controller": ["StepInfo"],
}

if TYPE_CHECKING:
    from ipc_offboard.analysis.loaded_run import load_run
    from ipc_offboard.api.environment import make_env
    from ipc_offboard.api.fly import fly
    from ipc_offboard.api.simulate import simulate
    from ipc_offboard.config.loader import load_config
    from ipc_offboard.config.root import Config
    from ipc_offboard.control.controller import Controller
    from ipc_offboard.core.errors import Blocked, Interrupted, UserError
    from ipc_offboard.core.estimates import VehicleEstimate
    from ipc_offboard.core.inputs import ObstacleSighting, VehicleState
    from ipc_offboard.core.outputs import Solution
    from ipc_offboard.core.tracks import Tracks
    from ipc_offboard.core.trajectory import Guidance, Trajectory
    from ipc_offboard.estimation.observer import DisturbanceObserver
    from ipc_offboard.estimation.obstacles import ObstacleTracker
    from ipc_offboard.planning.reference import reference_from_function, reference_from_points
    from ipc_offboard.recordings.reference.build import build_reference
    from ipc_offboard.scripting.bodies import Body
    from ipc_offboard.scripting.drone import Drone
    from ipc_offboard.scripting.fleet import Fleet
    from ipc_offboard.scripting.own_controller import StepInfo
else:

    def __getattr__(name: str) -> object:
        for module, names in _NAMES_BY_MODULE.items():
            if name in names:
                return getattr(importlib.import_module(f"{__name__}.{module}"), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __all__
