"""Array types, the one physical constant, a number's limits, and a fit."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]
Mask: TypeAlias = NDArray[np.bool_]
Rows: TypeAlias = NDArray[Any]  # a structured array; its dtype names the fields
# For code that runs once a message: with cold caches, a NumPy call costs as much as a page of it.
Floats: TypeAlias = Sequence[float]

GRAVITY_M_S2 = 9.81


def clamp(value: float, low: float, high: float) -> float:
    """NaN stays NaN. Three times as quick as `min` and `max`."""
    if value < low:
        value = low
    return high if value > high else value


def fit_motion(ahead_s: Array, places_m: Sequence[Array], degree: int = 2) -> tuple[Array, Array]:
    """The position and velocity at time 0 of the polynomial that fits the places best."""
    powers = np.vander(ahead_s, degree + 1, increasing=True)
    position_m, velocity_m_s, *_ = np.linalg.lstsq(powers, np.array(places_m), rcond=None)[0]
    return position_m, velocity_m_s
