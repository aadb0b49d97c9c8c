"""What a route goes round, and the trajectory that flies it."""

import math
from dataclasses import replace

import numpy as np

from ipc_offboard.config.root import Config
from ipc_offboard.core.arrays import GRAVITY_M_S2, Array
from ipc_offboard.core.geometry import Solid, solids_of
from ipc_offboard.core.quaternion import wrap_rad
from ipc_offboard.core.tracks import Tracks
from ipc_offboard.core.trajectory import SAMPLE, Trajectory
from ipc_offboard.maps.loading import map_solids
from ipc_offboard.planning.free_space import FreeSpace
from ipc_offboard.planning.route_search import Search

STEP_S = 0.04
ROUTE_SLACK_M = 0.15
YAW_RATE_SHARE = 0.5

_ACCELERATION_M_S2 = 2.5
_THRUST_SHARE = 0.7  # of what the vehicle can do; the rest is for feedback
_SHORTEST_RAMP_S = 0.8
_PERSON_SPARE_M = 0.2  # the controller would not follow a route any nearer


def fixed_solids(config: Config) -> list[Solid]:
    solids = []
    for each in config.obstacles:
        if each.position_m is not None and not each.is_map:
            centre_m = np.add(each.position_m, each.offset_m)
            half_size_m = np.array(each.half_size_m)
            solid = Solid(each.name, centre_m, each.shape_kind, half_size_m, each.quaternion_wxyz)
            solids.append(solid.as_column() if each.is_column else solid)
    return solids + map_solids(config)


def standing_space(config: Config, standing: Tracks, waits_at_m: Array | None = None) -> FreeSpace:
    """Without what has taken `waits_at_m` and can leave it: the vehicle waits in front of that."""
    solids = [
        replace(solid, half_size_m=solid.half_size_m + _PERSON_SPARE_M) if is_person else solid
        for solid, is_person in zip(solids_of(standing), standing.are_people, strict=True)
    ] + map_solids(config)
    space, are_fixed = FreeSpace(config, solids), standing.all_shapes()["is_fixed"]
    if waits_at_m is None:
        return space
    may_leave = {name for name, fixed in zip(standing.names, are_fixed, strict=True) if not fixed}
    awaited = may_leave & {solid.name for solid, _ in space.inside(waits_at_m[None])}
    if not awaited:
        return space
    return FreeSpace(config, [solid for solid in solids if solid.name not in awaited])


def along_route(
    space: FreeSpace,
    corners_m: Array,
    yaws_rad: tuple[float, float],
    speed_m_s: float,
    config: Config,
) -> Search[Trajectory]:
    """Steady speed along the polyline, smoothed. It slows at corners that it must not cut."""
    legs_m = np.linalg.norm(np.diff(corners_m, axis=0), axis=1)
    acceleration_m_s2 = easy_acceleration_m_s2(config)
    speed_m_s = min(speed_m_s, max(math.sqrt(acceleration_m_s2 * legs_m.sum() / 2), 1e-3))
    ramp_s = max(2 * speed_m_s / acceleration_m_s2, _SHORTEST_RAMP_S)
    window = np.hanning(math.ceil(ramp_s / STEP_S) + 2)
    turn_rad = wrap_rad(yaws_rad[1] - yaws_rad[0])
    turn_s = abs(turn_rad) / (YAW_RATE_SHARE * config.vehicle.max_rates_rad_s[2])
    for pause_s in (0.0, ramp_s / 2, ramp_s):
        spans_s = np.column_stack([legs_m / speed_m_s, np.full(len(legs_m), pause_s)]).ravel()[:-1]
        knots_s = np.append(0.0, np.cumsum(spans_s))
        knots_m = np.repeat(corners_m, 2, axis=0)[1:-1]
        duration_s = max(knots_s[-1], turn_s, STEP_S)
        t_s = np.arange(-len(window), duration_s / STEP_S + len(window) + 1) * STEP_S
        sharp = [np.interp(t_s, knots_s, axis_m) for axis_m in knots_m.T]
        sharp.append(yaws_rad[0] + turn_rad * np.clip(t_s / duration_s, 0, 1))
        poses = np.column_stack([np.convolve(x, window / window.sum(), "valid") for x in sharp])
        yield
        if len(corners_m) == 2 or not _enters_a_margin(space, poses[::2, :3]):
            break
    rows = np.zeros(len(poses), SAMPLE)
    rates = np.gradient(poses, STEP_S, axis=0)
    rows["position_m"], rows["yaw_rad"] = poses[:, :3], poses[:, 3]
    rows["velocity_m_s"], rows["yaw_rate_rad_s"] = rates[:, :3], rates[:, 3]
    rows["acceleration_m_s2"] = np.gradient(rows["velocity_m_s"], STEP_S, axis=0)
    rows["jerk_m_s3"] = np.gradient(rows["acceleration_m_s2"], STEP_S, axis=0)
    return Trajectory(STEP_S, rows)


def _enters_a_margin(space: FreeSpace, path_m: Array) -> bool:
    blocked = space.blocked(path_m)
    return bool((blocked[1:] & ~blocked[:-1]).any())  # it may start inside one


def easy_acceleration_m_s2(config: Config) -> float:
    vehicle = config.vehicle
    climbing_m_s2 = vehicle.max_thrust_n / vehicle.mass_kg - GRAVITY_M_S2
    leaning_m_s2 = GRAVITY_M_S2 * math.tan(min(vehicle.max_tilt_rad, 1.0))
    return min(_ACCELERATION_M_S2, _THRUST_SHARE * min(climbing_m_s2, leaning_m_s2))
