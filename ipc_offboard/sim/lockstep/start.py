"""Where a simulated vehicle starts, and how long it needs from there to the reference."""

import math
from typing import NamedTuple

import numpy as np

from ipc_offboard.config.root import Config
from ipc_offboard.config.section import Vector
from ipc_offboard.core.arrays import Array
from ipc_offboard.core.errors import UserError
from ipc_offboard.core.shapes import SHAPE
from ipc_offboard.core.tracks import TRACK, Tracks
from ipc_offboard.core.trajectory import Trajectory
from ipc_offboard.estimation.thrust import LEARNING_S
from ipc_offboard.flight.mission.departure import STREAM_FIRST_S
from ipc_offboard.flight.mission.run_up import run_along
from ipc_offboard.planning.limits import centre_bounds_m, place
from ipc_offboard.planning.transit import transit
from ipc_offboard.safety.clearance import nearest_clear_spot, takeoff_height_m
from ipc_offboard.sim.physics.room import Room
from ipc_offboard.sim.scene.scripted import Scene

_TAKEOFF_S = 4.0
_CONFIRMING_S = 0.25
_WATCHED_SCENE_S = np.arange(-20.0, 0.0, 0.3)


class Start(NamedTuple):
    position_m: Vector
    yaw_rad: float
    lead_in_s: float  # until mission time 0, if nothing has to be waited for
    in_offboard_s: float = 0.0  # the last part of that


def choose_start(config: Config, reference: Trajectory, scene: Scene | None) -> Start:
    """The config's start or else the reference's; on the floor, as near it as is clear."""
    sim, run = config.sim, run_along(reference, 0.0, config)
    goal_m = run.trajectory.rows[0]["position_m"]
    goal_rad = float(run.trajectory.rows[0]["yaw_rad"])
    yaw_rad = goal_rad if sim.start_yaw_rad is None else sim.start_yaw_rad
    hover_m = np.array(sim.start_position_m or goal_m)
    lead_in_s = LEARNING_S + STREAM_FIRST_S + _CONFIRMING_S + run.run_up_s
    transit_s = 0.0
    if sim.start == "ground":
        if sim.start_position_m is None:
            hover_m[:2] = _clear_spot_m(config, goal_m, scene)
        hover_m[2] = takeoff_height_m(config)
        lead_in_s += _TAKEOFF_S
    if math.dist(hover_m, goal_m) > 0 or yaw_rad != goal_rad:
        transit_s = transit(hover_m, yaw_rad, goal_m, goal_rad).duration_s
    low_m, high_m = centre_bounds_m(config)
    if sim.start_position_m and not ((low_m <= hover_m) & (hover_m <= high_m)).all():
        raise UserError(
            f"{config.where('sim', 'start_position_m')} puts the vehicle through the room's edge: "
            f"keep its centre from {place(low_m)} to {place(high_m)}"
        )
    x, y, z = hover_m.tolist()
    return Start((x, y, z), yaw_rad, lead_in_s + transit_s, run.run_up_s + transit_s)


def _clear_spot_m(config: Config, wanted_m: Array, scene: Scene | None) -> Array:
    """As a person would place the vehicle, having watched the obstacles for a while."""
    room = Room(config, 0, scene=scene)
    fixed = {each.name for each in config.obstacles if each.position_m}
    places: set[tuple[float, ...]] = set()
    for scene_s in _WATCHED_SCENE_S:
        room.scene_origin_s = -float(scene_s)
        truth = room.truth()
        is_fixed = np.array([name in fixed for name in truth.obstacle_names])[:, None]
        table = np.hstack([truth.obstacle_positions_m, truth.obstacle_semi_axes_m, is_fixed])
        places.update(map(tuple, table.round(1).tolist()))
    table = np.array(list(places)).reshape(-1, 7)
    rows, shapes = np.zeros(len(table), TRACK), np.zeros(len(table), SHAPE)
    rows["position_m"], rows["semi_axes_m"] = table[:, :3], table[:, 3:6] + 0.05
    rows["is_column"], shapes["is_fixed"], shapes["is_thing"] = 1, table[:, 6], table[:, 6]
    spot_m = nearest_clear_spot(config, Tracks(0.0, ("",) * len(rows), rows, shapes), wanted_m)
    return wanted_m[:2] if spot_m is None else spot_m
