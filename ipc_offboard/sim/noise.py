"""Seeded noise, one number at a time."""

import math
from collections.abc import Callable
from enum import IntEnum
from itertools import chain, count
from typing import TypeAlias

import numpy as np

Normal: TypeAlias = Callable[[], float]


class Source(IntEnum):
    """Each has a stream of its own, so that adding a body does not change the gusts."""

    WIND = 0
    CAMERAS = 1
    ESTIMATOR = 2
    IMU = 3
    MOCAP_ERRORS = 4
    OBSTACLE_FEED = 5


def normal_stream(seed: int, source: Source) -> Normal:
    """Standard normal numbers. They are drawn in blocks, since a call into NumPy is slow."""
    generator = np.random.default_rng([source, int(seed < 0), abs(seed)])
    return chain.from_iterable(generator.standard_normal(4096).tolist() for _ in count()).__next__


class Wander:
    """Three numbers that drift about zero, each forgetting its past over `time_s`."""

    def __init__(self, deviation: float, time_s: float, period_s: float, normal: Normal) -> None:
        self._normal = normal
        self._kept = math.exp(-period_s / time_s)
        self._kick = deviation * math.sqrt(1 - self._kept**2)
        self.values = [deviation * normal() for _ in range(3)]

    def step(self) -> list[float]:
        (x, y, z), kept, kick, normal = self.values, self._kept, self._kick, self._normal
        self.values = [
            kept * x + kick * normal(),
            kept * y + kick * normal(),
            kept * z + kick * normal(),
        ]
        return self.values


def accelerometer_bias(period_s: float, normal: Normal) -> Wander:
    """In m/s². It is what makes an estimate drift when mocap stops."""
    return Wander(0.03, 10.0, period_s, normal)
