"""The vehicle's physics: four lagging motors on a rigid body, in moving air, above a floor.

The equations are in native/plant.c.
"""

import ctypes
import dataclasses
import functools
import math
import struct
from pathlib import Path
from typing import Generic, TypeAlias, TypeVar, cast

import numpy as np

from ipc_offboard.config.section import Vector
from ipc_offboard.core import c_library
from ipc_offboard.core.arrays import GRAVITY_M_S2
from ipc_offboard.core.contact.gaps import FLOOR
from ipc_offboard.sim.physics.airframe import IDLE_SPEED, Airframe

STEP_S = 0.002

Quaternion: TypeAlias = tuple[float, float, float, float]
# In PX4's order: front right, rear left (both anticlockwise), front left, rear right.
Motors: TypeAlias = tuple[float, float, float, float] | ctypes.Array[ctypes.c_double]

ZERO: Vector = (0.0, 0.0, 0.0)
_CRASH_SPEED_M_S = 2.0
_CRASH_TILT_RAD = 0.8

_MOTION = ("acceleration_m_s2", "position_m", "velocity_m_s", "rates_rad_s")
_LAYOUT = np.dtype(
    [
        *((each.name, "f8", (3,) * (each.type is Vector)) for each in dataclasses.fields(Airframe)),
        *((name, "f8") for name in ("idle_speed", "spin_up", "drain_a_step")),
        *((name, "f8") for name in ("on_ground", "charge", "motor_health")),
        *((name, "f8") for name in ("touchdown_m_s", "touchdown_tilt_rad")),
        *((name, "f8", 3) for name in ("air_m_s", "push_n", "twist_n_m", *_MOTION)),
        *((name, "f8", 4) for name in ("quaternion", "speeds")),
    ]
)
_pack_motors = struct.Struct("4d").pack
_OFFSETS = {name: field[1] for name, field in (_LAYOUT.fields or {}).items()}
_unpack_state = struct.Struct(f"{_OFFSETS['position_m']}x13d").unpack_from

T = TypeVar("T")


class _InC(Generic[T]):
    """An attribute that is the field of `_LAYOUT` with its name."""

    def __set_name__(self, _: type, name: str) -> None:
        kind, self._offset = _LAYOUT[name], _OFFSETS[name]
        self._struct, self._is_tuple = struct.Struct(f"{kind.itemsize // 8}d"), bool(kind.shape)

    def __get__(self, plant: "Plant", _: type) -> T:
        numbers = self._struct.unpack_from(plant.memory, self._offset)
        return numbers if self._is_tuple else numbers[0]  # type: ignore[return-value]

    def __set__(self, plant: "Plant", value: T) -> None:
        numbers = cast(tuple[float], value if self._is_tuple else (value,))
        self._struct.pack_into(plant.memory, self._offset, *numbers)


class Plant:
    """Room frame z up, body forward-left-up."""

    position_m = _InC[Vector]()
    velocity_m_s = _InC[Vector]()
    acceleration_m_s2 = _InC[Vector]()
    quaternion = _InC[Quaternion]()
    rates_rad_s = _InC[Vector]()
    speeds = _InC[Motors]()  # of the rotors, as shares of their full speed
    charge = _InC[float]()
    touchdown_m_s = _InC[float]()  # of the last one
    touchdown_tilt_rad = _InC[float]()

    air_m_s = _InC[Vector]()
    push_n = _InC[Vector]()  # from outside, room frame
    twist_n_m = _InC[Vector]()  # from outside, body frame
    motor_health = _InC[float]()

    def __init__(
        self, airframe: Airframe, position_m: Vector, yaw_rad: float, battery_s: float | None
    ) -> None:
        self.airframe = airframe
        self.crash: str | None = None
        self.held_s = 0.0  # for how long a hand has had it
        self.on_ground = position_m[2] <= airframe.rest_height_m
        self.memory = ctypes.create_string_buffer(_LAYOUT.itemsize)
        self.rates_in_c = (ctypes.c_double * 3).from_buffer(self.memory, _OFFSETS["rates_rad_s"])
        self._step = _load_library().plant_step

        self.position_m = (*position_m[:2], max(position_m[2], airframe.rest_height_m))
        self.quaternion = (math.cos(yaw_rad / 2), 0.0, 0.0, math.sin(yaw_rad / 2))
        self.charge = self.motor_health = 1.0
        idle = IDLE_SPEED if airframe.quadratic else 0.0
        speed = idle + (1 - idle) * airframe.hover_throttle
        self.speeds = (0.0 if self.on_ground else min(speed, 1.0),) * 4
        fields = np.frombuffer(memoryview(self.memory), _LAYOUT)
        for name, value in dataclasses.asdict(airframe).items():
            fields[name] = value
        fields["on_ground"], fields["idle_speed"] = self.on_ground, idle
        fields["spin_up"] = 1 - math.exp(-STEP_S / airframe.motor_lag_s)
        fields["drain_a_step"] = STEP_S / battery_s if battery_s else 0.0

    @property
    def loads(self) -> list[float]:
        """Each rotor's thrust, as a share of that in a hover."""
        full = 4 * self.airframe.motor_thrust_n / (self.airframe.mass_kg * GRAVITY_M_S2)
        return [full * speed ** (2 if self.airframe.quadratic else 1) for speed in self.speeds]

    def state(self) -> tuple[float, ...]:
        """Position, velocity, rates and quaternion, end to end: quicker than one at a time."""
        return _unpack_state(self.memory)

    def step(self, throttles: Motors | None) -> None:
        """Move on by `STEP_S`. Each throttle is within 0..1; None stops the motors."""
        was_on_ground = self.on_ground
        in_c = _pack_motors(*throttles) if isinstance(throttles, tuple) else throttles
        self.on_ground = self._step(self.memory, in_c)
        if self.on_ground and not was_on_ground:
            self._note_touchdown(self.touchdown_m_s, self.touchdown_tilt_rad)

    def _note_touchdown(self, speed_m_s: float, tilt_rad: float) -> None:
        if self.crash is None and (speed_m_s > _CRASH_SPEED_M_S or tilt_rad > _CRASH_TILT_RAD):
            self.crash = floor_strike(speed_m_s, tilt_rad)


def floor_strike(speed_m_s: float, tilt_rad: float) -> str:
    """What the vehicle has hit, in words."""
    return f"{FLOOR} at {speed_m_s:.1f} m/s, tilted {math.degrees(tilt_rad):.0f}°"


@functools.cache
def _load_library() -> ctypes.CDLL:
    header = [f"#define GRAVITY_M_S2 {GRAVITY_M_S2}", f"#define STEP_S {STEP_S}"]
    header += c_library.c_structs({"Plant": _LAYOUT})
    library = c_library.native_library("plant", Path(__file__).with_name("native"), header)
    library.plant_step.restype = ctypes.c_bool
    return library


def turned(quaternion: Quaternion, rates_rad_s: Vector, span_s: float) -> Quaternion:
    """The attitude after a small turn at body rates."""
    w, x, y, z = quaternion
    p, q, r = rates_rad_s
    half_s = span_s / 2
    w, x, y, z = (
        w - half_s * (x * p + y * q + z * r),
        x + half_s * (w * p + y * r - z * q),
        y + half_s * (w * q + z * p - x * r),
        z + half_s * (w * r + x * q - y * p),
    )
    norm = math.hypot(w, x, y, z)
    return w / norm, x / norm, y / norm, z / norm
