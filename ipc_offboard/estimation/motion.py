"""An obstacle's motion: carried forward in time, and while it is hidden. Obstacles are columns."""

import numpy as np

from ipc_offboard.core.arrays import GRAVITY_M_S2, Array

# The rows that every predictor's table begins with.
POSITION, VELOCITY, ACCELERATION, FREQUENCY = (slice(row, row + 3) for row in (0, 3, 6, 9))
MARGIN, MARGIN_GROWTH = 12, 13
FORECAST_ROWS = 14

MAX_SPEED_M_S = 30.0  # anything faster is a fault of the measurement
FALLING_M_S2 = -GRAVITY_M_S2 / 2
HIDDEN_MARGIN_M = 0.5  # approached, never reached
HIDDEN_GROWTH_M_S = 0.3  # at first
STRAIGHT_COAST_S = 1.0
CURVED_COAST_S = 3.0  # a swing or a circle stays where it is, so it is believed for longer
FADE_S = 0.5
_CURVED_RAD_S = 0.2


def advance(
    position_m: Array, velocity_m_s: Array, acceleration_m_s2: Array, rate_rad_s: Array, by_s: Array
) -> tuple[Array, Array, Array]:
    """Position, velocity and acceleration `by_s` later, under jerk = -rate² * velocity."""
    rate_rad_s = rate_rad_s + 1e-3  # spares a division by zero
    angle_rad = rate_rad_s * by_s
    cos, sin = np.cos(angle_rad), np.sin(angle_rad)
    swing_m_s = acceleration_m_s2 / rate_rad_s
    return (
        position_m + (velocity_m_s * sin + swing_m_s * (1 - cos)) / rate_rad_s,
        velocity_m_s * cos + swing_m_s * sin,
        acceleration_m_s2 * cos - velocity_m_s * rate_rad_s * sin,
    )


def coast(forecast: Array, unseen_s: Array, hidden_s: Array, low_m: Array, high_m: Array) -> Array:
    """Where hidden obstacles are taken to be, given their forecasts when last seen.

    Each carries on for a while and fades to rest. A throw flies until it meets the floor. None
    passes the bounds, or gets further beyond them than it was seen.
    """
    position_m, velocity_m_s, acceleration_m_s2, rate_rad_s = forecast[:MARGIN].reshape(4, 3, -1)
    low_m, high_m = np.minimum(low_m, position_m), np.maximum(high_m, position_m)
    coast_s = np.where(rate_rad_s[0] > _CURVED_RAD_S, CURVED_COAST_S, STRAIGHT_COAST_S)
    pace = np.exp(np.minimum(coast_s - unseen_s, 0) / FADE_S)
    travel_s = np.minimum(unseen_s, coast_s) + FADE_S * (1 - pace)

    thrown = (acceleration_m_s2[2] < FALLING_M_S2) & (rate_rad_s[2] == 0)
    if thrown.any():
        pull_m_s2, climb_m_s = np.maximum(-acceleration_m_s2[2], 1), velocity_m_s[2]
        impact_m_s = np.sqrt(climb_m_s**2 + 2 * pull_m_s2 * (position_m[2] - low_m[2]))
        flight_s = (climb_m_s + impact_m_s) / pull_m_s2
        travel_s = np.where(thrown, np.minimum(unseen_s, flight_s), travel_s)
        pace = np.where(thrown, unseen_s < flight_s, pace)

    free_m, free_m_s, free_m_s2 = advance(
        position_m, velocity_m_s, acceleration_m_s2, rate_rad_s, travel_s
    )
    now = np.empty_like(forecast)
    now[POSITION] = np.minimum(np.maximum(free_m, low_m), high_m)
    moving = now[POSITION] == free_m
    moving[2] |= thrown  # it comes down again from the ceiling
    pace = pace * moving
    now[VELOCITY] = free_m_s * pace
    now[ACCELERATION] = free_m_s2 * pace * pace
    now[FREQUENCY] = rate_rad_s * pace
    left = np.exp(-hidden_s * (HIDDEN_GROWTH_M_S / HIDDEN_MARGIN_M))
    now[MARGIN] = forecast[MARGIN] + HIDDEN_MARGIN_M * (1 - left)
    onset = np.minimum(hidden_s / FADE_S, 1)  # so that a few dropped frames cause no twitch
    now[MARGIN_GROWTH] = left * np.maximum(forecast[MARGIN_GROWTH], HIDDEN_GROWTH_M_S * onset)
    return now
