"""Estimates with 95 % confidence intervals."""

import functools
import math
import statistics
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

CONFIDENCE = 0.95
_Z = statistics.NormalDist().inv_cdf((1 + CONFIDENCE) / 2)


class Estimate(NamedTuple):
    value: float
    interval: tuple[float, float] | None  # one sample gives none


def share(successes: int, count: int) -> Estimate | None:
    """Wilson's interval, which stays honest when none or all succeed."""
    if not count:
        return None
    centre = (successes + _Z**2 / 2) / (count + _Z**2)
    reach = _Z * math.sqrt(successes * (count - successes) / count + _Z**2 / 4) / (count + _Z**2)
    return Estimate(successes / count, (max(0.0, centre - reach), min(1.0, centre + reach)))


def paired_shares(won: int, lost: int, count: int) -> Estimate | None:
    """The difference of two shares over `count` pairs, of which `won` and `lost` disagree.

    Bonett and Price's interval, which has a width even when no pair disagrees.
    """
    if not count:
        return None
    up, down = (won + 1) / (count + 2), (lost + 1) / (count + 2)
    reach = _Z * math.sqrt((up + down - (up - down) ** 2) / (count + 2))
    interval = max(-1.0, up - down - reach), min(1.0, up - down + reach)
    return Estimate((won - lost) / count, interval)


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
