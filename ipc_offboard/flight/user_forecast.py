"""How much of a user's predictor reaches a real flight.

It may say how a moving obstacle will go on, and ask for more room round it. What there is, where
it is, and its least size and margin stay with the built-in tracker, which the checked stop needs.
"""

from dataclasses import replace

import numpy as np

from ipc_offboard.core.outputs import Event
from ipc_offboard.core.tracks import Tracks
from ipc_offboard.core.user_code import Forecast

MAX_AGE_S = 0.1
_NEWS_SPACING_S = 5.0
_MOTION_LIMITS = {"velocity_m_s": 50.0, "acceleration_m_s2": 100.0, "frequency_rad_s": 30.0}
_MOST_ADDED = {"semi_axes_m": 0.5, "margin_m": 0.5, "margin_growth_m_s": 1.0}


class UserForecast:
    def __init__(self) -> None:
        self._tracks: Tracks | None = None
        self._told_s = -np.inf

    def take(self, forecast: Forecast) -> list[Event]:
        rows = forecast.tracks.rows
        is_sound = all((abs(rows[key]) <= most).all() for key, most in _MOTION_LIMITS.items())
        is_sound &= all(np.isfinite(rows[key]).all() for key in _MOST_ADDED)
        self._tracks = forecast.tracks if is_sound and not forecast.failure else None
        if forecast.failure:
            text = f"{forecast.failure}; the built-in one takes its place"
            return [Event(forecast.t_s, "predictor_failed", text)]
        return [] if is_sound else self._tell(forecast.t_s, "gives values beyond belief")

    def applied_to(self, own: Tracks) -> tuple[Tracks, list[Event]]:
        theirs = self._tracks
        if theirs is None:
            return own, []
        age_s = own.t_s - theirs.t_s
        if not abs(age_s) <= MAX_AGE_S:
            self._tracks = None
            return own, self._tell(own.t_s, "is late")
        index_of = {name: index for index, name in enumerate(theirs.names)}
        is_fixed = own.all_shapes()["is_fixed"].tolist()
        known = [at for at, name in enumerate(own.names) if name in index_of and not is_fixed[at]]
        given, rows = theirs.rows[[index_of[own.names[at]] for at in known]], own.rows.copy()
        given["velocity_m_s"] += given["acceleration_m_s2"] * age_s
        stands = own.are_standing[known, None]  # a wall to the checked stop
        for key in _MOTION_LIMITS:
            rows[key][known] = np.where(stands, rows[key][known], given[key])
        for key, most in _MOST_ADDED.items():
            least = rows[key][known]
            rows[key][known] = given[key].clip(least, least + most)
        return replace(own, rows=rows), []

    def _tell(self, t_s: float, what: str) -> list[Event]:
        if t_s - self._told_s < _NEWS_SPACING_S:
            return []
        self._told_s = t_s
        text = f"Your predictor {what}; the built-in one stands in meanwhile"
        return [Event(t_s, "predictor_unused", text)]
