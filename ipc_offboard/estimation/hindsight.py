"""Learns from an obstacle's recent past how it curves, and whether believing so has paid.

A swing and a circle both obey Δacceleration = -frequency² Δposition, which gives the frequency by
least squares: one for the two level axes, and one for height. The state of a moment ago is then
carried to the present both ways, curved and straight. The curve is trusted if it came closer.
"""

import numpy as np

from ipc_offboard.core.arrays import Array
from ipc_offboard.estimation.motion import advance

PERIOD_S = 0.1
LOOK_BACK = 5  # periods
FREQUENCY_MEMORY_S = 1.0
TRUST_MEMORY_S = 1.5
MAX_FREQUENCY_RAD_S = 8.0
NO_TRUST_RATIO, FULL_TRUST_RATIO = 0.8, 0.5  # of the curved miss to the straight one
_STILL_M2 = 0.002**2  # less movement or miss than this teaches nothing
_DOUBT = 0.1  # nor does less credence than this

_ENTRY = 11  # position, velocity, acceleration, time, credence (0: empty)
_PAST = slice(0, LOOK_BACK * _ENTRY)
_SUMS = slice(_PAST.stop, _PAST.stop + 9)
SQUARED_FREQUENCY = slice(_SUMS.stop, _SUMS.stop + 3)
TRUST, MISS_M_S = SQUARED_FREQUENCY.stop, SQUARED_FREQUENCY.stop + 1
ROWS = MISS_M_S + 1
_LEVEL_TOGETHER = np.array([[1.0, 1, 0], [1, 1, 0], [0, 0, 1]])


def review(memory: Array, t_s: float, state: Array, credence: Array) -> None:
    """Update `memory`, at first zeros, with a state (3, axis, obstacle) weighted from 0 to 1."""
    past = memory[_PAST].reshape(LOOK_BACK, _ENTRY, -1)
    sums = memory[_SUMS]
    pull, travel, misses_m2, weight = sums[:3], sums[3:6], sums[6:8], sums[8]
    newest, oldest = past[0], past[-1]
    since_s = np.where(newest[10], np.maximum(t_s - newest[9], PERIOD_S / 2), PERIOD_S)

    moved_m = state[0] - newest[:3]
    weighted_m = moved_m * (credence * newest[10])
    sums[:6] *= np.exp(-since_s / FREQUENCY_MEMORY_S)
    pull += (newest[6:9] - state[2]) * weighted_m
    travel += moved_m * weighted_m
    squared = _LEVEL_TOGETHER.dot(pull) / (_LEVEL_TOGETHER.dot(travel) + _STILL_M2)
    fastest_rad_s = np.minimum(MAX_FREQUENCY_RAD_S, 1.2 / since_s)  # that these samples can show
    memory[SQUARED_FREQUENCY] = np.minimum(np.maximum(squared, 0), fastest_rad_s**2)

    counts = credence * oldest[10]
    ago_s = np.where(oldest[10], t_s - oldest[9], PERIOD_S)
    rate_rad_s = np.sqrt(memory[SQUARED_FREQUENCY])
    curved_m = advance(oldest[:3], oldest[3:6], oldest[6:9], rate_rad_s, ago_s)[0]
    miss_m = np.array([curved_m, oldest[:3] + oldest[3:6] * ago_s]) - state[0]
    sums[6:] *= np.exp(-since_s / TRUST_MEMORY_S)
    misses_m2 += (miss_m * miss_m).sum(axis=1) * counts
    weight += counts
    curved_miss_m, straight_miss_m = np.sqrt(misses_m2 / (weight + _DOUBT) + _STILL_M2)
    merit = (NO_TRUST_RATIO - curved_miss_m / straight_miss_m) / (NO_TRUST_RATIO - FULL_TRUST_RATIO)
    memory[TRUST] = trust = np.minimum(np.maximum(merit, 0), 1)
    expected_miss_m = straight_miss_m + trust * (curved_miss_m - straight_miss_m)
    memory[MISS_M_S] = expected_miss_m / np.maximum(ago_s, LOOK_BACK * PERIOD_S)

    past[1:] = past[:-1]
    newest[:9], newest[9], newest[10] = state.reshape(9, -1), t_s, credence


def forget_states(memory: Array) -> None:
    """Keep what was learnt, but compare nothing across a jump in position."""
    memory[_PAST] = 0
