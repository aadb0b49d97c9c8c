"""Estimates with 95 % confidence intervals."""

import functools
import math
import statistics
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

CONFIDENCE = 0.95


class Estimate(NamedTuple):
    value: float
    interval: tuple[float, float] | None  # one sample gives none


def share(successes: int, count: int) -> Estimate | None:
    """Wilson's interval, which stays honest when none or all succeed."""
    if not count:
        return None
    z = statistics.NormalDist().inv_cdf((1 + CONFIDENCE) / 2)
    centre = (successes + z**2 / 2) / (count + z**2)
    reach = z * math.sqrt(successes * (count - successes) / count + z**2 / 4) / (count + z**2)
    return Estimate(successes / count, (max(0.0, centre - reach), min(1.0, centre + reach)))


def mean(samples: Sequence[float]) -> Estimate | None:
    """Student's interval."""
    if len(samples) < 2:
        return Estimate(samples[0], None) if samples else None
    centre = statistics.fmean(samples)
    reach = _student(len(samples) - 1) * statistics.stdev(samples) / math.sqrt(len(samples))
    return Estimate(centre, (centre - reach, centre + reach))


@functools.cache
def _student(freedom: int) -> float:
    """The two-sided quantile, which is too little to install SciPy for.

    With t = sqrt(freedom) tan(angle), the density of the angle is cos(angle) ** (freedom - 1).
    """
    edges_rad = np.linspace(0, math.pi / 2, 20_001)
    mass = np.cumsum(np.cos((edges_rad[:-1] + edges_rad[1:]) / 2) ** (freedom - 1))
    return math.sqrt(freedom) * math.tan(np.interp(CONFIDENCE * mass[-1], mass, edges_rad[1:]))
