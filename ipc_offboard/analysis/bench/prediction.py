"""`bench prediction`: `robust`'s forecasts beside the paper's constant-velocity filter.

Nothing flies. The trackers watch the motions through the virtual lab's sensors.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, Literal, NamedTuple

import numpy as np

from ipc_offboard.analysis.bench.tables import FIRST_REPORTED_SEED, Table
from ipc_offboard.analysis.bench.throws import RELEASE_S, seeded_throw
from ipc_offboard.config.controller import Preset
from ipc_offboard.config.motions import (
    CircleMotion,
    Motion,
    PathMotion,
    PendulumMotion,
    StillMotion,
)
from ipc_offboard.config.root import Config
from ipc_offboard.core.arrays import Array
from ipc_offboard.core.inputs import ObstacleSighting
from ipc_offboard.core.tracks import Tracks
from ipc_offboard.estimation.obstacles import ObstacleTracker
from ipc_offboard.sim.noise import Source, normal_stream
from ipc_offboard.sim.scene.scripted import ScriptedScene
from ipc_offboard.sim.sensors import cameras
from ipc_offboard.sim.sensors.mocap_errors import MocapErrors

TRIALS = 40
AHEAD_S, FROM_S, UNTIL_S = 0.8, 1.0, 10.0
WARNING_S, SINCE_RELEASE_S = 0.6, (0.05, 0.1, 0.2, 0.3, 0.4)
_TICK_S = 0.05
_SIZE_M = (0.1, 0.1, 0.1)
_MOCAP_NOISE_M = 0.0005

Random = np.random.Generator
Sensing = Literal["mocap", "camera"]
_SENSINGS: tuple[Sensing, ...] = ("mocap", "camera")


def _still(random: Random) -> Motion:
    return StillMotion(position_m=(random.uniform(-2, 2), random.uniform(-2, 2), 1))


def _swing(random: Random) -> Motion:
    return PendulumMotion(
        pivot_m=(0, 0, 3),
        length_m=random.uniform(1, 2.5),
        amplitude_rad=random.uniform(0.2, 0.8),
        heading_rad=random.uniform(0, math.tau),
        phase_rad=random.uniform(0, math.tau),
    )


def _circle(random: Random) -> Motion:
    radius_m = random.uniform(0.5, 1.5)
    return CircleMotion(
        centre_m=(0, 0, 1),
        radius_m=radius_m,
        speed_m_s=radius_m * random.uniform(0.4, 1.5),
        phase_rad=random.uniform(0, math.tau),
    )


def _stop_and_go(random: Random) -> Motion:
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


def _walker(random: Random) -> Motion:
    """Sways, and turns at full speed."""
    legs_s, bearings_rad = random.uniform(1, 3, 10), random.uniform(0, math.tau, 10)
    steps_m = random.uniform(0.6, 1.5, 10) * legs_s * [np.cos(bearings_rad), np.sin(bearings_rad)]
    return PathMotion(
        points_m=((0, 0, 1), *((x_m, y_m, 1) for x_m, y_m in steps_m.T.cumsum(axis=0))),
        times_s=(0, *legs_s.cumsum()),
        sway_m=0.03,
    )


MOTIONS: dict[str, Callable[[Random], Motion]] = {
    "still": _still,
    "swing": _swing,
    "circle": _circle,
    "stop_and_go": _stop_and_go,
    "walker": _walker,
}


class _Watch(NamedTuple):
    """Bodies, all in one room, and what looks at them."""

    motions: Sequence[Motion]
    sensing: Sensing
    seed: int
    are_columns: bool = False

    def config(self, preset: Preset = "robust") -> Config:
        names = [str(number) for number in range(len(self.motions))]
        kind = {"semi_axes_m": _SIZE_M, "column": self.are_columns}
        values = {
            "controller": {"preset": preset},
            "room": {"min_m": (-50, -50, 0), "max_m": (50, 50, 50)},
            "obstacles": [{"name": f"body {name}", "mocap_body": name, **kind} for name in names],
            "sim": {"bodies": dict(zip(names, self.motions, strict=True))},
        }
        return Config.model_validate(values)

    def true_m(self, times_s: Sequence[float]) -> Array:
        """Shaped (time, body, 3)."""
        scene = ScriptedScene(self.config())
        return np.array([[body.position_m for body in scene.at(t_s, t_s)] for t_s in times_s])

    def tracks(self, preset: Preset, times_s: Sequence[float]) -> Iterator[Tracks]:
        """From what has arrived by each time. Every body has been seen by the first."""
        config = self.config(preset)
        tracker = ObstacleTracker(config)
        sense = self._by_mocap if self.sensing == "mocap" else self._by_camera
        arrivals = sense(config, tracker)
        next_s = next(arrivals)
        for t_s in times_s:
            while next_s <= t_s:
                next_s = next(arrivals)
            tracks = tracker.tracks(t_s)
            order = np.argsort([int(name.split()[-1]) for name in tracks.names])
            yield Tracks(t_s, tuple(tracks.names[row] for row in order), tracks.rows[order])

    def _by_mocap(self, config: Config, tracker: ObstacleTracker) -> Iterator[float]:
        """Yields each frame's arrival, and then hands it to the tracker."""
        scene, normal = ScriptedScene(config), normal_stream(self.seed, Source.MOCAP_ERRORS)
        errors, random = MocapErrors(1 + len(scene.names), normal), np.random.default_rng(self.seed)
        for t_s in itertools.count(0, 1 / cameras.RATE_HZ):
            yield t_s + cameras.LATENCY_S
            seen = {
                name: errors.distorted_m(index, tuple(np.add(body.position_m, body.pivot_error_m)))
                for index, (name, body) in enumerate(
                    zip(scene.names, scene.at(t_s, t_s), strict=True), 1
                )
                if body.tracked and not errors.drops(index)
            }
            seen_m = random.normal(np.reshape([*seen.values()], (-1, 3)), _MOCAP_NOISE_M)
            tracker.observe_bodies(t_s + errors.stamp_error_s(), tuple(seen), seen_m)

    def _by_camera(self, config: Config, tracker: ObstacleTracker) -> Iterator[float]:
        scene, feed = ScriptedScene(config), config.sim.cameras.feed
        random, size_m = np.random.default_rng(self.seed), np.array(_SIZE_M)
        for t_s in itertools.count(0, 1 / feed.rate_hz):
            yield (arrival_s := t_s + feed.latency_s)
            for name, body in zip(scene.names, scene.at(t_s, t_s), strict=True):
                seen_m = random.normal(body.position_m, feed.noise_m)
                tracker.observe(
                    ObstacleSighting(
                        arrival_s, feed.latency_s, name, seen_m, size_m, self.are_columns
                    )
                )


def _misses_m(tracks: Tracks, at_s: float, true_m: Array) -> tuple[Array, Array]:
    """For each body, the forecast's miss and the margin that it has then."""
    rows, off_m = tracks.rows, tracks.positions_m(np.array([at_s]))[:, 0] - true_m
    off_m[:, 2] *= 1 - rows["is_column"]
    margin_m = rows["margin_m"] + rows["margin_growth_m_s"] * (at_s - tracks.t_s)
    return np.linalg.norm(off_m, axis=1), margin_m


def measure_motion(motion: str, sensing: Sensing, trials: int, seed: int) -> dict[str, float]:
    """Errors `AHEAD_S` ahead. `covered` is the share that the margins take."""
    random = np.random.default_rng(seed)
    watch = _Watch(
        [MOTIONS[motion](random) for _ in range(trials)], sensing, seed, motion == "walker"
    )
    times_s = np.arange(FROM_S, UNTIL_S, _TICK_S).tolist()
    later_m = watch.true_m([t_s + AHEAD_S for t_s in times_s])
    (robust_m, margin_m), (straight_m, _) = (
        np.stack(
            [
                _misses_m(tracks, tracks.t_s + AHEAD_S, true_m)
                for tracks, true_m in zip(watch.tracks(preset, times_s), later_m, strict=True)
            ],
            axis=1,
        )
        for preset in ("robust", "paper")
    )
    return {
        "robust_rms_m": math.sqrt(np.mean(robust_m**2)),
        "constant_velocity_rms_m": math.sqrt(np.mean(straight_m**2)),
        "worst_trial_ratio": math.sqrt(((robust_m**2).sum(0) / (straight_m**2).sum(0)).max()),
        "covered": _covered(robust_m, margin_m),
    }


def measure_throws(ballistic: bool, sensing: Sensing, trials: int, seed: int) -> dict[str, float]:
    """The median miss at the time of contact, by the time since the release, on `bench dodge`'s."""
    seeds = range(2 * (seed // 2) + ballistic, seed + 2 * trials, 2)
    throws = [seeded_throw(each, WARNING_S).trial(each).config() for each in seeds]
    watch = _Watch([config.sim.bodies["ball"] for config in throws], sensing, seed)
    contact_s, times_s = RELEASE_S + WARNING_S, [RELEASE_S + each for each in SINCE_RELEASE_S]
    true_m = watch.true_m([contact_s])[0]
    misses_m, margins_m = np.stack(
        [_misses_m(tracks, contact_s, true_m) for tracks in watch.tracks("robust", times_s)], axis=1
    )
    medians_m = zip(SINCE_RELEASE_S, np.median(misses_m, axis=1).tolist(), strict=True)
    figures = {f"after_{since_s:g}_s": miss_m for since_s, miss_m in medians_m}
    return figures | {"covered": _covered(misses_m, margins_m)}


def _covered(misses_m: Array, margins_m: Array) -> float:
    return float(np.mean(misses_m < margins_m + min(Config().vehicle.margin_m)))


def suite(_fly: object) -> list[Table]:
    seed = FIRST_REPORTED_SEED
    motions: list[dict[str, Any]] = [
        {"sensing": sensing, "motion": motion, **measure_motion(motion, sensing, TRIALS, seed)}
        for sensing, motion in itertools.product(_SENSINGS, MOTIONS)
    ]
    throws: list[dict[str, Any]] = [
        {
            "sensing": sensing,
            "ball": ball,
            **measure_throws(ball == "ballistic", sensing, TRIALS, seed),
        }
        for sensing, ball in itertools.product(_SENSINGS, ("ballistic", "straight"))
    ]
    note = (
        "covered: the share of forecasts that miss by less than the track's and the vehicle's "
        "margin. camera: 30 Hz, 5 cm of noise, 80 ms late."
    )
    return [
        Table(f"Prediction {AHEAD_S} s ahead", motions, note),
        Table(f"Median miss, in m, of a ball that arrives {WARNING_S} s after its release", throws),
    ]
