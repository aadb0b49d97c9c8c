"""A tracker that watches one body."""

import numpy as np

from ipc_offboard.config.root import Config
from ipc_offboard.core.inputs import ObstacleSighting
from ipc_offboard.core.tracks import Tracks
from ipc_offboard.estimation.obstacles import ObstacleTracker

SIZE_M = (0.1, 0.1, 0.1)


def rows_after(stamps_s, seen_m, *, outside=False, column=False, noise_m=None):
    """Its track after each measurement."""
    obstacle = {"name": "it", "mocap_body": "it", "semi_axes_m": SIZE_M, "column": column}
    tracker, rows = ObstacleTracker(Config(obstacles=[obstacle])), []
    for t_s, at_m in zip(stamps_s, seen_m, strict=True):
        if outside:
            tracker.observe(ObstacleSighting(t_s, 0, "seen", at_m, SIZE_M, column, noise_m))
        else:
            tracker.observe_bodies(t_s, ["it"], [at_m])
        rows.append(tracker.tracks(t_s).rows)
    return np.concatenate(rows)


def forecasts_m(rows, stamps_s, at_s):
    """Where each of those rows expects it at `at_s`."""
    each = (Tracks(t_s, ("it",), rows[n : n + 1]) for n, t_s in enumerate(stamps_s))
    return np.array([tracks.positions_m(np.array([at_s]))[0, 0] for tracks in each])
