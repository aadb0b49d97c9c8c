"""How real motion capture errs, with the statistics of throws recorded in a Vicon room.

There, one frame spacing in ten was under 6.5 ms and one in ten over 15 ms, and a throw's longest
gap had a median of 47 ms and reached 240 ms.
"""

import math

from ipc_offboard.config.section import Vector
from ipc_offboard.core.arrays import clamp
from ipc_offboard.sim.noise import Normal

_RECORDED_HZ = 120  # the frames below are of this rate; at another, dropouts take the same time

_STAMP_JITTER_S = 0.00106
_MAX_JITTER_S = 0.003
_MAX_JITTER_PERIODS = 0.45  # so that the stamps stay in order

_DROPOUT_CHANCE = 0.11  # after each frame that shows a body
_DROPOUT_TAIL = 1.65  # the chance that a dropout lasts n frames or more is n to the minus this
_MAX_DROPOUT_FRAMES = 28

_OBSTACLE_ERROR_M = 0.003  # on each axis
_VEHICLE_ERROR_M = 0.001  # it carries more markers, and further apart
_WAVE_NUMBER_RAD_M = 3.5  # on each axis: the error changes over about a metre


class MocapErrors:
    """Body 0 is the vehicle, which drops out only by a fault."""

    def __init__(self, bodies: int, normal: Normal, rate_hz: int = _RECORDED_HZ) -> None:
        self._max_jitter_s = min(_MAX_JITTER_S, _MAX_JITTER_PERIODS / rate_hz)
        self._frames_a_recorded = rate_hz / _RECORDED_HZ
        self.has_dropouts = True
        self._normal = normal
        self._frames_to_miss = [0] * bodies
        self._waves = [[self._wave() for _ in range(6)] for _ in range(bodies)]

    def stamp_error_s(self) -> float:
        return clamp(_STAMP_JITTER_S * self._normal(), -self._max_jitter_s, self._max_jitter_s)

    def drops(self, body: int) -> bool:
        """Ask once a frame."""
        if self._frames_to_miss[body]:
            self._frames_to_miss[body] -= 1
            return True
        chance = _DROPOUT_CHANCE / self._frames_a_recorded
        if body and self.has_dropouts and (draw := self._uniform() / chance) < 1:
            frames = min(int(max(draw, 1e-9) ** (-1 / _DROPOUT_TAIL)), _MAX_DROPOUT_FRAMES)
            self._frames_to_miss[body] = math.ceil(frames * self._frames_a_recorded)
        return False

    def distorted_m(self, body: int, position_m: Vector) -> Vector:
        """The error depends on the place, as each is seen by other cameras: at rest it is still."""
        x, y, z = position_m
        a, b, c, d, e, f = [
            math.sin(kx * x + ky * y + kz * z + phase) for kx, ky, kz, phase in self._waves[body]
        ]
        error_m = _OBSTACLE_ERROR_M if body else _VEHICLE_ERROR_M
        return x + error_m * (a + b), y + error_m * (c + d), z + error_m * (e + f)

    def _wave(self) -> tuple[float, float, float, float]:
        x, y, z = (_WAVE_NUMBER_RAD_M * self._normal() for _ in range(3))
        return x, y, z, math.tau * self._uniform()

    def _uniform(self) -> float:
        return math.erfc(self._normal() / math.sqrt(2)) / 2
