"""Seeded noise, one number at a time."""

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


def normal_stream(seed: int, source: Source) -> Normal:
    """Standard normal numbers. They are drawn in blocks, since a call into NumPy is slow."""
    generator = np.random.default_rng([source, int(seed < 0), abs(seed)])
    return chain.from_iterable(generator.standard_normal(4096).tolist() for _ in count()).__next__
