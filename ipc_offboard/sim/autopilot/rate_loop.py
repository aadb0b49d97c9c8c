"""Body rates and a throttle in, four motor throttles out: a PID and a mixer, as in PX4.

Both are in native/rate_loop.c.
"""

import ctypes
import functools
import struct
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ipc_offboard.config.root import Config
from ipc_offboard.config.section import Vector
from ipc_offboard.core import c_library
from ipc_offboard.sim.physics.airframe import Airframe
from ipc_offboard.sim.physics.plant import STEP_S, Motors, Plant

_LAYOUT = np.dtype(
    [
        ("motors", "f8", 4),
        ("gains", "f8", (3, 3)),  # `Gains` for each axis
        ("integrals", "f8", 3),
        ("smooth_rad_s", "f8", 3),
        ("is_saturated", "f8"),
    ]
)
_pack_command = struct.Struct("5d").pack


class Gains(NamedTuple):
    """Motor throttle for each rad/s of error, rad of its integral and rad/s² of acceleration."""

    p: float
    i: float
    d: float


def tuned_gains(config: Config) -> tuple[Gains, Gains, Gains]:
    """Roll, pitch and yaw gains that give the vehicle of the config PX4's stock response."""
    vehicle, slowed = config.vehicle, config.sim.rate_lag_scale
    frame = replace(Airframe.from_config(config), mass_kg=vehicle.mass_kg)

    def gains(inertia_kg_m2: float, lever_m: float, p: float, i: float, d: float) -> Gains:
        throttle = inertia_kg_m2 / (frame.hover_slope_n * lever_m)  # for 1 rad/s²
        return Gains(throttle * p / slowed, throttle * i / slowed**2, throttle * d)

    roll, pitch, yaw = vehicle.inertia_kg_m2
    return (
        gains(roll, frame.lever_m, 29.0, 40.0, 0.55),
        gains(pitch, frame.lever_m, 29.0, 40.0, 0.55),
        gains(yaw, frame.reaction_m, 2.1, 1.0, 0.0),
    )


class RateLoop:
    def __init__(self, config: Config, plant: Plant) -> None:
        self._plant = plant
        self._memory = ctypes.create_string_buffer(_LAYOUT.itemsize)
        np.frombuffer(memoryview(self._memory), _LAYOUT)["gains"] = tuned_gains(config)
        self._motors = (ctypes.c_double * 4).from_buffer(self._memory)
        self._step = _load_library().rate_loop_step

    def step(self, throttle: float, wanted_rad_s: Vector) -> Motors:
        """The next step overwrites what this gives."""
        (roll, pitch, yaw), plant = wanted_rad_s, self._plant
        command = _pack_command(throttle, roll, pitch, yaw, plant.on_ground)
        self._step(self._memory, command, plant.rates_in_c)
        return self._motors


@functools.cache
def _load_library() -> ctypes.CDLL:
    header = [f"#define STEP_S {STEP_S}", *c_library.c_structs({"RateLoop": _LAYOUT})]
    library = c_library.native_library("rate_loop", Path(__file__).with_name("native"), header)
    library.rate_loop_step.restype = None
    return library
