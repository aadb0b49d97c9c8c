import math

import numpy as np
import pytest

from ipc_offboard.core.tracks import NO_TRACKS, TRACK, Tracks
from ipc_offboard.core.user_code import Forecast
from ipc_offboard.flight.user_forecast import UserForecast


def tracks(names=("ball", "table"), t_s=1.0, **columns):
    rows = np.zeros(len(names), TRACK)
    rows["semi_axes_m"], rows["margin_m"], rows["velocity_m_s"][0] = 0.1, 0.05, [1, 0, 0]
    for name, value in columns.items():
        rows[name] = value
    return Tracks(t_s, names, rows)


def merged(theirs, failure=""):
    forecast = UserForecast()
    events = forecast.take(Forecast(1.0, theirs, failure))
    result, more = forecast.applied_to(tracks())
    return result.rows, [event.text for event in events + more]


def test_it_may_forecast_what_moves_and_add_room():
    rows, news = merged(tracks(velocity_m_s=[0, 2, 0], margin_m=0.3))
    assert rows["velocity_m_s"].tolist() == [[0, 2, 0], [0, 0, 0]]
    assert (rows["margin_m"].tolist(), news) == ([0.3, 0.3], [])


@pytest.mark.parametrize(
    "theirs",
    [NO_TRACKS, tracks(("ghost",)), tracks(position_m=9, semi_axes_m=0, margin_m=-1, is_column=1)],
)
def test_it_cannot_hide_add_move_or_shrink_an_obstacle(theirs):
    assert merged(theirs)[0].tobytes() == tracks().rows.tobytes()


@pytest.mark.parametrize(
    ("theirs", "failure", "said"),
    [
        (tracks(velocity_m_s=math.nan), "", "beyond belief"),
        (tracks(acceleration_m_s2=1e9), "", "beyond belief"),
        (tracks(margin_m=math.inf), "", "beyond belief"),
        (tracks(t_s=0.8, velocity_m_s=3), "", "is late"),
        (tracks(t_s=math.nan, velocity_m_s=3), "", "is late"),
        (NO_TRACKS, "It raised", "It raised; the built-in one takes its place"),
    ],
)
def test_a_bad_one_gives_way_to_the_built_in_one(theirs, failure, said):
    rows, (text,) = merged(theirs, failure)
    assert rows.tobytes() == tracks().rows.tobytes() and said in text
