"""How well `robust` predicts obstacles, beside the paper's constant-velocity filter."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ipc_offboard.analysis.bench.tables import Table
from ipc_offboard.config.controller import ControllerConfig, Preset
from ipc_offboard.config.mocap import MocapConfig
from ipc_offboard.config.motions import (
    CircleMotion,
    PathMotion,
    PendulumMotion,
    ThrowMotion,
)
from ipc_offboard.config.root import Config
from ipc_offboard.core.arrays import GRAVITY_M_S2, Array
from ipc_offboard.estimation.obstacles import ObstacleTracker
from ipc_offboard.sim.scene.motions import course_of

AHEAD_S = 0.8
Random = np.random.Generator
_Motion = CircleMotion | PathMotion | PendulumMotion | ThrowMotion


def _throw(random: Random) -> _Motion:
    bearing_rad, speed_m_s = random.uniform(0, math.tau), random.uniform(1, 7)
    climb_m_s = random.uniform(0.45, 0.6) * GRAVITY_M_S2  # aloft for the whole measurement
    velocity_m_s = (speed_m_s * math.cos(bearing_rad), speed_m_s * math.sin(bearing_rad), climb_m_s)
    return ThrowMotion(position_m=(0, 0, 1.5), velocity_m_s=velocity_m_s)


def _swing(random: Random) -> _Motion:
    return PendulumMotion(
        pivot_m=(0, 0, 3),
        length_m=random.uniform(1, 2.5),
        amplitude_rad=random.uniform(0.2, 0.8),
        heading_rad=random.uniform(0, math.tau),
        phase_rad=random.uniform(0, math.tau),
    )


def _circle(random: Random) -> _Motion:
    radius_m = random.uniform(0.5, 1.5)
    return CircleMotion(
        centre_m=(0, 0, 1),
        radius_m=radius_m,
        speed_m_s=radius_m * random.uniform(0.4, 1.5),
        phase_rad=random.uniform(0, math.tau),
    )


def _stop_and_go(random: Random) -> _Motion:
    points_m, times_s = [np.array([0.0, 0, 1])], [0.0]
    for _ in range(12):
        bearing_rad, moving_s = random.uniform(0, math.tau), random.uniform(0.6, 2.5)
        step_m = random.uniform(0.3, 1.2) * moving_s
        to_m = points_m[-1] + step_m * np.array([math.cos(bearing_rad), math.sin(bearing_rad), 0])
        points_m += [to_m, to_m]
        times_s += [times_s[-1] + moving_s, times_s[-1] + moving_s + random.uniform(0.3, 2)]
    return PathMotion(
        points_m=tuple(tuple(point_m) for point_m in points_m),
        times_s=tuple(times_s),
        smooth=bool(random.integers(2)),
    )


class _Case(NamedTuple):
    draw: Callable[[Random], _Motion]
    from_s: float  # after it is first seen
    until_s: float
    target_ratio: float


CASES = {
    "throw": _Case(_throw, 0.02, 0.35, 0.5),
    "swing": _Case(_swing, 1.0, 12.0, 0.5),
    "circle": _Case(_circle, 1.0, 12.0, 0.5),
    "stop_and_go": _Case(_stop_and_go, 1.0, 12.0, 1.2),
}


def measure_prediction(
    trials: int = 40, seed: int = 0, rate_hz: float = 120.0, noise_m: float = 0.0005
) -> dict[str, dict[str, float]]:
    """For each kind of motion: RMS errors `AHEAD_S` ahead, their ratio, and the worst trial's."""
    random = np.random.default_rng(seed)
    results = {}
    for name, case in CASES.items():
        courses = [course_of(case.draw(random), rest_height_m=0.0) for _ in range(trials)]
        t_s = np.arange(0, case.until_s, 1 / rate_hz).tolist()
        seen_m = np.array([[course(time_s) for course in courses] for time_s in t_s])
        seen_m += random.normal(0, noise_m, seen_m.shape)
        later_m = np.array([[course(time_s + AHEAD_S) for course in courses] for time_s in t_s])
        scored = np.array(t_s) >= case.from_s
        robust_m2, straight_m2 = (
            ((_predictions_m(preset, t_s, seen_m) - later_m)[scored] ** 2).sum(axis=2).mean(axis=0)
            for preset in ("robust", "paper")
        )
        results[name] = {
            "robust_rms_m": math.sqrt(robust_m2.mean()),
            "constant_velocity_rms_m": math.sqrt(straight_m2.mean()),
            "ratio": math.sqrt(robust_m2.mean() / straight_m2.mean()),
            "worst_trial_ratio": math.sqrt((robust_m2 / straight_m2).max()),
            "target_ratio": case.target_ratio,
        }
    return results


def suite(_fly: object) -> list[Table]:
    """Nothing flies: the trackers watch the motions directly."""
    rows = [{"motion": name, **figures} for name, figures in measure_prediction().items()]
    return [Table(f"Prediction {AHEAD_S} s ahead", rows)]


def _predictions_m(preset: Preset, t_s: Sequence[float], seen_m: Array) -> Array:
    """What a preset's tracker expects `AHEAD_S` after each frame; both are (frame, body, 3)."""
    config = Config(
        controller=ControllerConfig(preset=preset),
        mocap=MocapConfig(other_bodies_semi_axes_m=(0.1, 0.1, 0.1)),
    )
    tracker = ObstacleTracker(config)
    names = tuple(f"body {number}" for number in range(seen_m.shape[1]))
    expected_m = np.empty_like(seen_m)
    for frame, time_s in enumerate(t_s):
        tracker.observe_bodies(time_s, names, seen_m[frame])
        expected_m[frame] = tracker.tracks(time_s).positions_m(np.array([time_s + AHEAD_S]))[:, 0]
    return expected_m
