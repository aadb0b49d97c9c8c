"""Seeded balls that would hit a still vehicle, and whether physics lets it escape them."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ipc_offboard.analysis.bench.tables import staged
from ipc_offboard.analysis.trials import Trial
from ipc_offboard.config.vehicle import VehicleConfig
from ipc_offboard.core.arrays import GRAVITY_M_S2, Array
from ipc_offboard.core.contact.solids import Solid, gap_between
from ipc_offboard.core.geometry import separation
from ipc_offboard.core.shapes import ShapeKind

BALL_RADIUS_M = 0.1
PIVOT_ERROR_M = 0.01
TURNS_A_SECOND = (1.0, 6.0)
RELEASE_S = 1.0  # until then the ball swings in a hand
AFTERMATH_S = 1.5  # long enough to hit a wall or the floor on the way out
SENSING_S = 0.015  # mocap's latency, and the second frame that a velocity needs
_VEHICLE = VehicleConfig()
_CONTACT_AXES_M = np.add(_VEHICLE.semi_axes_m, BALL_RADIUS_M)
_LEVEL = (1.0, 0.0, 0.0, 0.0)


@dataclass(frozen=True)
class Throw:
    hover_m: Array
    position_m: Array  # at the release
    velocity_m_s: Array
    ballistic: bool
    warning_s: float

    def path_m(self, t_s: Array) -> Array:
        fall_m_s2 = np.array([0, 0, -GRAVITY_M_S2 * self.ballistic])
        ahead_s = t_s[:, None]
        return np.asarray(self.position_m + ahead_s * (self.velocity_m_s + ahead_s * fall_m_s2 / 2))

    def gap_m(self, t_s: float) -> float:
        """To a vehicle that stays where it hovers."""
        vehicle = Solid(ShapeKind.ELLIPSOID, _VEHICLE.semi_axes_m, self.hover_m.tolist(), _LEVEL)
        centre_m = self.path_m(np.array([t_s]))[0].tolist()
        ball = Solid(ShapeKind.ELLIPSOID, (BALL_RADIUS_M,) * 3, centre_m, _LEVEL)
        return gap_between(vehicle, ball)[0]

    def trial(
        self,
        seed: int,
        values: dict[str, Any] | None = None,
        *,
        by_camera: bool = False,
        solid: bool = True,
    ) -> Trial:
        random = np.random.default_rng([seed, 4])
        spin_rad_s = 2 * np.pi * random.uniform(*TURNS_A_SECOND) * _direction(random)
        hover = {
            "kind": "hover",
            "position_m": self.hover_m.round(3).tolist(),
            "duration_s": round(RELEASE_S + self.warning_s + AFTERMATH_S, 3),
        }
        motion = {
            "kind": "throw",
            "position_m": self.position_m.round(3).tolist(),
            "velocity_m_s": self.velocity_m_s.round(3).tolist(),
            "ballistic": self.ballistic,
            "at_s": RELEASE_S,
            "swing_s": RELEASE_S,
            "spin_rad_s": spin_rad_s.round(1).tolist(),
            "pivot_error_m": (PIVOT_ERROR_M * _direction(random)).round(4).tolist(),
            "solid": solid,
        }
        size = {"semi_axes_m": [BALL_RADIUS_M] * 3}
        if by_camera:
            feed = {"sim.bodies": {"ball": motion}, "sim.cameras.feed.bodies": {"ball": size}}
            return staged(hover, [], feed | (values or {}), seed)
        return staged(hover, [{"name": "ball", **size, "motion": motion}], values, seed)


def _direction(random: np.random.Generator) -> Array:
    vector = random.standard_normal(3)
    return np.asarray(vector / np.linalg.norm(vector))


def seeded_throw(seed: int, warning_s: float, speed_m_s: float | None = None) -> Throw:
    """Odd seeds are ballistic; their speed is the level one, and they start 0.3 to 2.8 m up."""
    random = np.random.default_rng([seed, 1])
    speed = random.uniform(1, 8) if speed_m_s is None else speed_m_s
    ballistic = seed % 2 == 1
    while True:
        hover_m = random.uniform([-1.4, -1.4, 0.9], [1.4, 1.4, 1.9])
        aim_m = hover_m + random.uniform(-0.45, 0.45, 3) * _CONTACT_AXES_M
        bearing, climb = random.uniform(0, 2 * np.pi), random.uniform(-1.2, 1.2)
        level = np.array([np.cos(bearing), np.sin(bearing), 0])
        if ballistic:
            velocity_m_s = speed * level + [0, 0, random.uniform(-6, 1)]
        else:
            velocity_m_s = speed * (np.cos(climb) * level + [0, 0, np.sin(climb)])
        arriving = Throw(hover_m, aim_m, velocity_m_s, ballistic, warning_s)
        before_s = -np.arange(0, 1.5, 0.001)
        touching = separation(arriving.path_m(before_s) - hover_m, _CONTACT_AXES_M) < 1
        contact_s = before_s[touching][-1]
        while arriving.gap_m(contact_s) < 0:  # the summed ellipsoid lies inside true contact
            contact_s -= 0.001
        seen_s = contact_s - warning_s
        position_m = arriving.path_m(np.array([seen_s]))[0]
        if 0.3 < position_m[2] < 2.8:
            velocity_m_s[2] -= GRAVITY_M_S2 * seen_s * ballistic
            return Throw(hover_m, position_m, velocity_m_s, ballistic, warning_s)


def can_be_escaped(throw: Throw) -> bool:
    """By a point mass that knows the ball's path and holds the best thrust vector, after the lags.

    It ignores walls and floor, and may tilt to the horizontal.
    """
    vehicle = _VEHICLE
    grid = np.meshgrid(np.linspace(0, np.pi / 2, 10), np.linspace(0, 2 * np.pi, 25))
    tilt, bearing = (angles.ravel() for angles in grid)
    axes = np.stack([np.sin(tilt) * np.cos(bearing), np.sin(tilt) * np.sin(bearing), np.cos(tilt)])
    thrust_m_s2 = np.vstack([axes.T * vehicle.max_thrust_n / vehicle.mass_kg, np.zeros(3)])
    turning_s = vehicle.rate_lag_s + np.append(tilt, 0) / (2 * vehicle.max_rates_rad_s[0])
    lag_s = np.stack([turning_s, turning_s, np.full_like(turning_s, vehicle.thrust_lag_s)], axis=1)
    t_s = np.arange(0, throw.warning_s + 1, 0.004)
    moving_s = np.maximum(t_s[:, None, None] - SENSING_S - vehicle.delay_s - lag_s, 0)
    vehicle_m = throw.hover_m + (thrust_m_s2 - [0, 0, GRAVITY_M_S2]) * moving_s**2 / 2
    gaps = separation(vehicle_m - throw.path_m(t_s)[:, None], _CONTACT_AXES_M)
    return bool(gaps.min(axis=0).max() >= 1)
