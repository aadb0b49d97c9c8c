import math

import numpy as np
import pytest

from ipc_offboard.config.root import Config
from ipc_offboard.core.tracks import NO_TRACKS, TRACK, Tracks
from ipc_offboard.estimation.obstacles import ObstacleTracker
from ipc_offboard.safety.clearance import (
    column_blocker,
    leads_into_someone,
    nearest_clear_spot,
    takeoff_height_m,
)

ORIGIN_M = np.zeros(3)


def thing(position_m, **fields):
    rows = np.zeros(1, TRACK)
    for name, value in {"position_m": position_m, "semi_axes_m": 0.1, **fields}.items():
        rows[name] = value
    return Tracks(0.0, ("thing",), rows)


@pytest.mark.parametrize(
    ("tracks", "blocks"),
    [
        (NO_TRACKS, False),
        (thing((0.3, 0, 0.1)), True),
        (thing((0, 0, 1.2)), True),
        (thing((0, 0, 2.5)), False),
        (thing((0, 0, 2.5), is_column=1), True),
        (thing((0, 0, 2.5), acceleration_m_s2=(0, 0, -9.81)), True),
        (thing((0.8, 0, 1)), False),
        (thing((0.8, 0, 1), margin_m=0.4), True),
        (thing((2, 0, 1), velocity_m_s=(-1, 0, 0)), True),
        (thing((1, 0, 1), velocity_m_s=(1, 0, 0)), False),
    ],
)
def test_what_blocks_a_take_off(tracks, blocks):
    assert column_blocker(Config(), tracks, ORIGIN_M) == ("thing" if blocks else None)


@pytest.mark.parametrize(
    ("position_m", "velocity_m_s", "meets"),
    [
        ((1, -1.5, 0.9), (0, 1.2, 0), True),  # crosses the line
        ((1, -1.5, 0.9), (0, -1.2, 0), False),
        ((-0.6, 0, 0.9), (0.3, 0, 0), False),  # is near, but behind
        ((4, 0, 0.9), (-1.2, 0, 0), True),
    ],
)
def test_px4_is_not_sent_across_the_path_of_a_walker(position_m, velocity_m_s, meets):
    walker = thing(position_m, velocity_m_s=velocity_m_s, semi_axes_m=0.25, is_column=1)
    assert leads_into_someone(Config(), walker, ORIGIN_M, np.array([2.0, 0, 0])) is meets


def test_the_nearest_clear_spot_is_near_clear_and_inside():
    corner_m, tracks = np.array([1.9, 1.9]), thing((1.9, 1.9, 0.1))
    spot_m = nearest_clear_spot(Config(), tracks, corner_m)
    assert column_blocker(Config(), tracks, spot_m) is None
    assert math.dist(spot_m, corner_m) < 1
    assert (spot_m < 2.5 - 0.38).all()
    assert nearest_clear_spot(Config(), thing(ORIGIN_M, semi_axes_m=9), ORIGIN_M) is None


def test_a_low_ceiling_lowers_the_take_off():
    config = Config.model_validate({"room": {"min_m": [-2, -2, 1], "max_m": [2, 2, 2.2]}})
    assert takeoff_height_m(config) == pytest.approx(1.85)


@pytest.mark.parametrize(
    ("spot_m", "blocked"), [((0.4, 0), True), ((0.4, 1.7), False), ((0.62, 0), False)]
)
def test_a_panel_blocks_by_its_own_shape(spot_m, blocked):
    panel = {"name": "panel", "shape": "box", "size_m": [0.2, 2.4, 2], "position_m": [0, 0, 1]}
    config = Config.model_validate({"obstacles": [panel]})
    tracks = ObstacleTracker(config).tracks(0.0)
    assert bool(column_blocker(config, tracks, np.array([*spot_m, 0]))) == blocked
    assert column_blocker(config, tracks, nearest_clear_spot(config, tracks, ORIGIN_M)) is None
