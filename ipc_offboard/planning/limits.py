"""Whether the vehicle can fly a reference, and the room can hold it."""

import math

import numpy as np

from ipc_offboard.config.root import Config
from ipc_offboard.core.arrays import GRAVITY_M_S2, Array
from ipc_offboard.core.errors import UserError
from ipc_offboard.core.trajectory import Trajectory

_ROUNDING = 1e-6
_FARTHEST_M = 5000.0  # where single precision is good to half a millimetre
_LEAST_WALL_GAP_M = 0.1
_BRAKING_SHARE = 0.8  # of the vehicle's reach; the rest is for feedback
PEAK_OVER_MEAN_BRAKING = 1.5  # of a speed that falls along a smooth step
_SLOWER = "Give it more time or make it smaller"


def centre_bounds_m(config: Config) -> tuple[Array, Array]:
    """The box that the vehicle's centre stays in while the whole vehicle is inside the room."""
    semi_axes_m = np.array(config.vehicle.semi_axes_m)
    return np.array(config.room.min_m) + semi_axes_m, np.array(config.room.max_m) - semi_axes_m


def comfortable_bounds_m(config: Config) -> tuple[Array, Array]:
    """That box, less the vehicle's margin."""
    low_m, high_m = centre_bounds_m(config)
    margin_m = np.minimum(config.vehicle.margin_m, (high_m - low_m) / 2)
    return low_m + margin_m, high_m - margin_m


def hardest_braking_m_s2(velocity_m_s: Array, config: Config) -> float:
    """The most deceleration worth planning against this velocity, within thrust and tilt."""
    vehicle = config.vehicle
    speed_m_s = float(np.linalg.norm(velocity_m_s))
    climb = float(velocity_m_s[2]) / speed_m_s if speed_m_s else 0.0
    level = math.sqrt(max(1 - climb**2, 0.0))
    most_m_s2 = vehicle.max_thrust_n / vehicle.mass_kg
    by_thrust = GRAVITY_M_S2 * climb + most_m_s2 * math.sqrt(
        1 - (GRAVITY_M_S2 * level / most_m_s2) ** 2
    )
    slope = math.tan(min(vehicle.max_tilt_rad, 1.5))
    leaning = level + slope * climb
    by_tilt = GRAVITY_M_S2 * slope / leaning if leaning > 0 else math.inf
    return _BRAKING_SHARE * min(by_thrust, by_tilt)


def place(position_m: Array) -> str:
    return "({:.2f}, {:.2f}, {:.2f}) m".format(*(np.round(position_m, 2) + 0.0))


def check_room(config: Config) -> None:
    """Raise UserError if no flight fits in it. A config with such a room still loads."""
    corners_m = np.array([config.room.min_m, config.room.max_m])
    if (farthest_m := abs(corners_m).max()) > _FARTHEST_M:
        raise UserError(
            f"{config.where('room')} reaches {farthest_m:,.0f} m from the origin, and the limit is "
            f"{_FARTHEST_M:,.0f} m, as mocap and PX4 keep only seven digits. Put the origin in the "
            "room, and give every position in metres from there"
        )
    needed_m = 2 * (np.array(config.vehicle.semi_axes_m) + _LEAST_WALL_GAP_M)
    for axis, size_m, least_m in zip("xyz", corners_m[1] - corners_m[0], needed_m, strict=True):
        if size_m < least_m - _ROUNDING:
            raise UserError(
                f"{config.where('room')} is too small for the vehicle: it measures {size_m:.2f} m "
                f"along {axis}, and vehicle.semi_axes_m with {_LEAST_WALL_GAP_M:g} m on each side "
                f"needs {least_m:.2f} m. Correct the one or the other"
            )


def check_reference(trajectory: Trajectory, config: Config) -> None:
    """Raise UserError, with the time and place, at the first limit that the reference breaks."""
    _check_inside(trajectory, config)
    _check_vehicle(trajectory, config)
    _check_ends(trajectory, config)


def _refusal(trajectory: Trajectory, index: int, problem: str) -> UserError:
    where = place(trajectory.rows["position_m"][index])
    return UserError(
        f"the reference is refused at t = {index * trajectory.step_s:.2f} s, at {where}: {problem}"
    )


def _check_inside(trajectory: Trajectory, config: Config) -> None:
    low_m, high_m = centre_bounds_m(config)
    position_m = trajectory.rows["position_m"]
    outside = ~((position_m >= low_m - _ROUNDING) & (position_m <= high_m + _ROUNDING))
    if outside.any():
        index, axis = np.argwhere(outside)[0]
        name, along_m = "xyz"[axis], position_m[:, axis]
        raise _refusal(
            trajectory,
            index,
            f"the vehicle leaves the room. Its centre must keep {name} from {low_m[axis]:.2f} to "
            f"{high_m[axis]:.2f} m (the room less vehicle.semi_axes_m), and the reference has "
            f"{name} from {along_m.min():.2f} to {along_m.max():.2f} m. Move or shrink it",
        )


def _check_vehicle(trajectory: Trajectory, config: Config) -> None:
    vehicle, rows = config.vehicle, trajectory.rows
    lift_m_s2 = rows["acceleration_m_s2"] + [0, 0, GRAVITY_M_S2]
    size_m_s2 = np.maximum(np.linalg.norm(lift_m_s2, axis=1), _ROUNDING)
    up = lift_m_s2 / size_m_s2[:, None]
    tipping_rad_s = np.cross(up, rows["jerk_m_s3"]) / size_m_s2[:, None]
    cos, sin = np.cos(rows["yaw_rad"]), np.sin(rows["yaw_rad"])
    left = np.cross(up, np.column_stack([cos, sin, np.zeros_like(cos)]))
    left /= np.maximum(np.linalg.norm(left, axis=1), _ROUNDING)[:, None]
    roll_rad_s = (tipping_rad_s * np.cross(left, up)).sum(axis=1)
    pitch_rad_s = (tipping_rad_s * left).sum(axis=1)
    speed_m_s = np.linalg.norm(rows["velocity_m_s"], axis=1)
    most_roll, most_pitch, most_yaw = vehicle.max_rates_rad_s
    for quantity, values, unit, key, limit in (
        ("speed", speed_m_s, "m/s", "max_speed_m_s", vehicle.max_speed_m_s),
        ("tilt", np.arccos(up[:, 2].clip(-1, 1)), "rad", "max_tilt_rad", vehicle.max_tilt_rad),
        ("thrust", vehicle.mass_kg * size_m_s2, "N", "max_thrust_n", vehicle.max_thrust_n),
        ("roll rate", abs(roll_rad_s), "rad/s", "max_rates_rad_s", most_roll),
        ("pitch rate", abs(pitch_rad_s), "rad/s", "max_rates_rad_s", most_pitch),
        ("yaw rate", abs(rows["yaw_rate_rad_s"]), "rad/s", "max_rates_rad_s", most_yaw),
    ):
        over = ~(values <= limit + _ROUNDING)
        if over.any():
            raise _refusal(
                trajectory,
                int(over.argmax()),
                f"its {quantity} passes the {limit:g} {unit} of vehicle.{key}, and peaks at "
                f"{values.max():.3g} {unit}. {_SLOWER}",
            )


def _check_ends(trajectory: Trajectory, config: Config) -> None:
    """A reference that starts or ends on the move needs room for a run-up, or for stopping."""
    low_m, high_m = centre_bounds_m(config)
    for index, sign, verb, need in (
        (0, -1, "starts", "gather that speed"),
        (len(trajectory.rows) - 1, 1, "ends", "stop"),
    ):
        end = trajectory.rows[index]
        velocity_m_s = sign * end["velocity_m_s"]
        speed_m_s = float(np.linalg.norm(velocity_m_s))
        time_s = PEAK_OVER_MEAN_BRAKING * speed_m_s / hardest_braking_m_s2(velocity_m_s, config)
        rest_m = end["position_m"] + velocity_m_s * time_s / 2
        if (rest_m < low_m - 1e-3).any() or (rest_m > high_m + 1e-3).any():
            raise _refusal(
                trajectory,
                index,
                f"it {verb} at {speed_m_s:.2f} m/s, too near the edge of the room to {need}. "
                f"See that it {verb} more slowly, or further inside",
            )
