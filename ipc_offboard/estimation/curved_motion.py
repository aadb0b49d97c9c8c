"""The predictor of `robust`: throws, swings and circles, and otherwise constant velocity.

Two Kalman filters follow each obstacle, one agile and one smooth. The smooth one speaks while the
two agree, which keeps slow obstacles quiet. Its acceleration enters the forecast only if it is
gravity's, or as far as `hindsight` trusts it.
"""

import math

import numpy as np

from ipc_offboard.core.arrays import GRAVITY_M_S2, Array, Mask
from ipc_offboard.estimation import hindsight, kalman
from ipc_offboard.estimation.motion import (
    ACCELERATION,
    FALLING_M_S2,
    FORECAST_ROWS,
    FREQUENCY,
    MARGIN,
    MARGIN_GROWTH,
    MAX_SPEED_M_S,
    POSITION,
    VELOCITY,
)

JERK_DENSITIES_M2_S5 = (1.0, 2e-4)  # bandwidths of about 28 and 7 rad/s on good mocap
UNKNOWN_ACCELERATION_M_S2 = 10.0
MIN_NOISE_M, MAX_NOISE_M = 0.0005, 0.2
FIRST_NOISE_MEMORY, NOISE_MEMORY = 4, 30  # measurements
AGILE_HOLD_S = 0.3
SETTLED_M2_S4 = 0.002  # variance of the acceleration, once it is worth learning from
MAX_DEADBAND_SIGMA_M_S = 0.06
SURPRISE_SIGMAS = 5.5
SURPRISE_M = 0.004  # markers coming and going move a real body by this much
TIMING_ERROR_S = 0.001
LONGEST_DOUBT_S = 0.15  # after a longer gap, a surprise is believed without waiting for another
MAX_DRAG_M_S2 = 4.0  # beside gravity, in a throw at low speed
DRAG_PER_M = 0.1  # ... and its growth with speed squared: a light ball
DRAG_KEPT = 0.6  # drag eases as the throw slows
MAX_MARGIN_M = 0.2
MAX_MARGIN_GROWTH_M_S = 0.3
# What moves under its own power may turn on the vehicle, and gains this much while the vehicle
# reacts. That is left out for a trusted curve, and fades at speeds that only a throw has.
TURN_SPEEDS_M_S, TURN_MARGINS_M = (0.2, 1.5, 2.5, 4.0), (0.0, 0.4, 0.4, 0.0)
THROW_MARGIN_M = 0.03  # at most
COVERED = 0.5  # of a forecast's likely error; the vehicle's own margin is there for the rest

_GRAVITY_M_S2 = np.array([[0], [0], [-GRAVITY_M_S2]])
_SUM = np.ones(3)  # a product with it is the quickest sum over the axes

_VARIANCE = FORECAST_ROWS
_NOISE_MEMORY, _AGILITY, _WAS_SURPRISED = range(_VARIANCE + 1, _VARIANCE + 4)
_LAST_ERROR = slice(_WAS_SURPRISED + 1, _WAS_SURPRISED + 4)
_LAST_SEEN = slice(_LAST_ERROR.stop, _LAST_ERROR.stop + 3)
_FILTERS = slice(_LAST_SEEN.stop, _LAST_SEEN.stop + 2 * kalman.CELLS)
_MEMORY = slice(_FILTERS.stop, _FILTERS.stop + hindsight.ROWS)


def _ramp(value: Array, zero_at: float, one_at: float) -> Array:
    return np.asarray(np.minimum(np.maximum(value - zero_at, 0.0) / (one_at - zero_at), 1.0))


def _squared(vectors: Array) -> Array:
    return np.asarray(_SUM.dot(vectors * vectors))


def _batch(table: Array) -> Array:
    return table[_FILTERS].reshape(3, 6, 2, -1)


class CurvedMotion:
    """Works on a table with a column for each obstacle, whose first rows are its forecast."""

    def __init__(self) -> None:
        self._filters = kalman.Filters(3, JERK_DENSITIES_M2_S5, UNKNOWN_ACCELERATION_M_S2)

    def start(self, position_m: Array, noise_m: Array | float) -> Array:
        table = np.zeros((_MEMORY.stop, position_m.shape[1]))
        table[POSITION], table[_VARIANCE] = position_m, noise_m**2
        table[MARGIN_GROWTH], table[_NOISE_MEMORY] = MAX_MARGIN_GROWTH_M_S, FIRST_NOISE_MEMORY
        self._filters.start(_batch(table), position_m, noise_m**2)
        return table

    def update(self, table: Array, t_s: float, step_s: float, position_m: Array) -> None:
        batch, memory = _batch(table), table[_MEMORY]
        self._predict(batch, memory[hindsight.SQUARED_FREQUENCY], step_s)
        kalman.correct(batch, position_m, self._weigh(table, batch, step_s, position_m))

        agile, smooth = batch[:, :, 0], batch[:, :, 1]
        gap = agile - smooth
        discord = _squared(gap[0, 3:]) / agile[0, 0] + _squared(gap[1, 3:]) / agile[1, 1]
        agility = table[_AGILITY]
        agility *= math.exp(-step_s / AGILE_HOLD_S)
        np.maximum(agility, _ramp(discord, 16.0, 40.0), out=agility)
        best = smooth + gap * agility
        state = best[:, 3:]
        squared_speed = _squared(state[1])
        if math.floor(t_s / hindsight.PERIOD_S) != math.floor((t_s - step_s) / hindsight.PERIOD_S):
            hindsight.review(memory, t_s, state, SETTLED_M2_S4 / (SETTLED_M2_S4 + smooth[2, 2]))

        table[POSITION] = state[0]
        speed_variance = np.minimum(best[1, 1], smooth[1, 1] + MAX_DEADBAND_SIGMA_M_S**2)
        table[VELOCITY] = state[1] * _ramp(squared_speed / speed_variance, 8.0, 24.0)
        trust = memory[hindsight.TRUST]
        table[ACCELERATION] = state[2] * trust
        table[FREQUENCY] = np.sqrt(memory[hindsight.SQUARED_FREQUENCY] * trust)
        growth_m_s = COVERED * (np.sqrt(agile[1, 1]) + memory[hindsight.MISS_M_S])
        speed_m_s = np.sqrt(_squared(table[VELOCITY]))
        table[MARGIN] = np.minimum(np.sqrt(4 * agile[0, 0]), MAX_MARGIN_M)
        table[MARGIN] += (1 - trust) * np.interp(speed_m_s, TURN_SPEEDS_M_S, TURN_MARGINS_M)
        table[MARGIN_GROWTH] = np.minimum(growth_m_s, MAX_MARGIN_GROWTH_M_S)
        if min(state[2, 2].tolist()) < FALLING_M_S2:
            _forecast_throws(table, state[2], best[2, 2], squared_speed)

    def _predict(self, batch: Array, squared_frequency: Array, step_s: float) -> None:
        jerk_and_snap = (batch[1:, 3:] * squared_frequency[:, None]).reshape(2, -1)
        self._filters.predict(batch, step_s)
        if step_s * hindsight.MAX_FREQUENCY_RAD_S < 2:  # beyond, the series would not hold
            first, second, third = -step_s, -(step_s**2) / 2, -(step_s**3) / 6
            series = np.array([[third, third * step_s / 4], [second, third], [first, second]])
            batch[:, 3:] += series.dot(jerk_and_snap).reshape(3, 3, 2, -1)

    def _weigh(self, table: Array, batch: Array, step_s: float, position_m: Array) -> Array:
        """Each measurement's variance, learnt as it goes; infinite for one that is not believed."""
        variance_m2 = table[_VARIANCE]
        error_m = position_m - batch[0, 3:, 0]
        expected_m2 = batch[0, 0, 0] + variance_m2
        # Noise shows in the change of the error from frame to frame, and a manoeuvre hardly does.
        change = _squared(error_m - table[_LAST_ERROR]) / expected_m2
        remembered = np.minimum(table[_NOISE_MEMORY] + 1, NOISE_MEMORY, out=table[_NOISE_MEMORY])
        variance_m2 *= 1 + (np.minimum(change / 6, 6.0) - 1) / remembered
        np.minimum(np.maximum(variance_m2, MIN_NOISE_M**2), MAX_NOISE_M**2, out=variance_m2)

        excess_m2 = _squared(error_m) - SURPRISE_SIGMAS**2 * expected_m2
        if max(excess_m2.tolist()) > SURPRISE_M**2:
            timing_m2 = _squared(batch[1, 3:, 0]) * TIMING_ERROR_S**2
            surprised = excess_m2 > SURPRISE_M**2 + timing_m2
            again = surprised & (table[_WAS_SURPRISED] > 0)
            if step_s > LONGEST_DOUBT_S:
                noise_m = np.sqrt(variance_m2[surprised])
                table[:, surprised] = self.start(position_m[:, surprised], noise_m)
                table[_WAS_SURPRISED], table[_LAST_ERROR] = 0, error_m * ~surprised
                return np.where(surprised, np.inf, variance_m2)
            if again.any():
                self._start_over(table, again, step_s, position_m, error_m)
            table[_WAS_SURPRISED] = doubted = surprised & ~again
            table[_LAST_SEEN] = position_m
            variance_m2 = np.where(doubted, np.inf, variance_m2)
        else:
            table[_WAS_SURPRISED] = 0
        table[_LAST_ERROR] = error_m
        return np.asarray(variance_m2)

    def _start_over(
        self, table: Array, chosen: Mask, step_s: float, position_m: Array, error_m: Array
    ) -> None:
        """One surprise is an outlier. Two are a jump in position, or a bounce, catch or throw."""
        drift_m = error_m - table[_LAST_ERROR]
        too_fast = _squared(position_m - table[_LAST_SEEN]) > (MAX_SPEED_M_S * step_s) ** 2
        jumped = chosen & (too_fast | (_squared(drift_m) < 0.01 * _squared(error_m)))
        if jumped.any():
            part = table.compress(jumped, axis=1)
            _batch(part)[0, 3:] += error_m[:, None, jumped]
            hindsight.forget_states(part[_MEMORY])
            table[:, jumped] = part
        if (struck := chosen & ~jumped).any():
            part = table.compress(struck, axis=1)
            part[_MEMORY] = 0
            self._filters.start(_batch(part), part[_LAST_SEEN], part[_VARIANCE])
            self._filters.predict(_batch(part), step_s)
            table[:, struck] = part
        error_m[:, chosen] = 0


def _forecast_throws(
    table: Array, acceleration_m_s2: Array, variance: Array, squared_speed: Array
) -> None:
    """Gravity, and drag where it stands out of the noise, for each obstacle in free flight."""
    drag_m_s2 = acceleration_m_s2 - _GRAVITY_M_S2
    squared_drag = _squared(drag_m_s2)
    thrown = (
        (acceleration_m_s2[2] < np.minimum(FALLING_M_S2, -3 * np.sqrt(variance)))
        & (squared_drag < (MAX_DRAG_M_S2 + DRAG_PER_M * squared_speed) ** 2 + 4 * variance)
        & ((table[FREQUENCY.start] < 1) | (squared_drag < 1))  # not the top of a wide swing
    )
    share = DRAG_KEPT * _ramp(squared_drag / variance, 6.0, 18.0)
    np.copyto(table[ACCELERATION], _GRAVITY_M_S2 + share * drag_m_s2, where=thrown)
    np.copyto(table[FREQUENCY], 0.0, where=thrown)
    np.copyto(table[MARGIN], np.minimum(table[MARGIN], THROW_MARGIN_M), where=thrown)
    np.copyto(table[_MEMORY], 0.0, where=thrown)  # how it moved in the hand says nothing now
