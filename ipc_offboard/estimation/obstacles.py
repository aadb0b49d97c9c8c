"""Every obstacle in one place: fixed, tracked by mocap, or reported from outside."""

import itertools
from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from ipc_offboard.config.obstacles import ObstacleConfig
from ipc_offboard.config.root import Config
from ipc_offboard.core.arrays import Array, Rows
from ipc_offboard.core.inputs import ObstacleSighting
from ipc_offboard.core.outputs import Event
from ipc_offboard.core.shapes import SHAPE
from ipc_offboard.core.tracks import TRACK, Tracks
from ipc_offboard.estimation import motion
from ipc_offboard.estimation.attitudes import Attitudes
from ipc_offboard.estimation.constant_velocity import ConstantVelocity
from ipc_offboard.estimation.curved_motion import CurvedMotion

MAX_OUTSIDE_OBSTACLES = 256
OUTSIDE_EXPIRY_S = 3.0  # since an outside obstacle's last sighting; a mocap body never expires
_MIN_STEP_S = 0.0005
_FARTHEST_M = 1e4

# Columns of a `TRACK` row, and rows of the tracker's own table of what each obstacle is.
_MOTION, _SEMI_AXES, _MARGINS, _IS_COLUMN, _UNSEEN = slice(12), slice(12, 15), slice(15, 17), 17, 18
_TRACK_WIDTH = TRACK.itemsize // 8


class Tracker(Protocol):
    """What the pipeline needs of a tracker. Times are on the flight's clock; none may block."""

    def observe_bodies(self, exposure_s: float, names: Sequence[str], positions_m: Array) -> None:
        """The tracked bodies of one mocap frame, by body name, without the vehicle."""

    def observe(self, sighting: ObstacleSighting) -> None:
        """One report from an outside perception module."""

    def tracks(self, now_s: float) -> Tracks:
        """Every obstacle, fixed ones included, in arrays that are never written to again."""


class _Source(NamedTuple):
    noise_m: float  # until it has been measured
    hidden_after_s: float
    restart_after_s: float  # what was known of its motion is useless after such a gap


_MOCAP = _Source(noise_m=0.0007, hidden_after_s=0.05, restart_after_s=0.5)
_OUTSIDE = _Source(noise_m=0.02, hidden_after_s=0.25, restart_after_s=OUTSIDE_EXPIRY_S)


class _Lookup(NamedTuple):
    """Which body of a frame feeds which column."""

    names: tuple[str, ...]
    bodies: NDArray[np.intp]
    columns: NDArray[np.intp]
    offsets_m: Array


def _track_row(semi_axes_m: Sequence[float] | Array, is_column: bool) -> Array:
    row = np.zeros(_TRACK_WIDTH)
    row[_SEMI_AXES], row[_IS_COLUMN] = semi_axes_m, is_column
    return row


class ObstacleTracker:
    """A tracked obstacle appears when it is first seen. Fixed ones come first, in config order."""

    def __init__(self, config: Config, notify: Callable[[Event], None] = lambda _: None) -> None:
        self._config, self._notify = config, notify
        robust = config.controller.preset == "robust"
        self._predictor = CurvedMotion() if robust else ConstantVelocity()
        self._by_body: dict[str, list[ObstacleConfig]] = {}
        fixed = [each for each in config.obstacles if each.position_m is not None]
        for each in config.obstacles:
            if each.mocap_body is not None:
                self._by_body.setdefault(str(each.mocap_body), []).append(each)
        self._room_m = np.array([config.room.min_m, config.room.max_m])[:, :, None]

        self._fixed = len(fixed)
        self._names = tuple(each.name for each in fixed)
        self._rows = np.zeros((len(fixed), _TRACK_WIDTH))  # all that does not change with time
        self._attitudes = Attitudes(config.obstacles)
        self._shapes = np.zeros(len(fixed), SHAPE)  # replaced, never written to: tracks share it
        for index, each in enumerate(fixed):
            self._rows[index], self._shapes[index : index + 1] = self._describe(each)
            self._rows[index, :3] = np.add(each.position_m or (), each.offset_m)

        # The moving ones, a column each.
        self._columns: dict[tuple[_Source, str], int] = {}
        self._table = self._predictor.start(np.zeros((3, 0)), 0.0)
        self._seen_s, self._hidden_after_s = np.zeros(0), np.zeros(0)
        self._lookup: _Lookup | None = None
        self._outside = 0
        self._told_of_overflow = False

    def observe_attitudes(self, names: Sequence[str], quaternions_wxyz: Array) -> None:
        """Before `observe_bodies` for the same frame. Only obstacles with a `shape` need it."""
        self._attitudes.observe(names, quaternions_wxyz)

    def observe_bodies(self, exposure_s: float, names: Sequence[str], positions_m: Array) -> None:
        names = tuple(names)
        if not abs(positions_m).max(initial=0.0) < _FARTHEST_M:
            sound = abs(positions_m).max(axis=1) < _FARTHEST_M
            names, positions_m = tuple(itertools.compress(names, sound)), positions_m[sound]
        if self._lookup is None or names != self._lookup.names or self._attitudes.turning:
            self._lookup = self._look_up(exposure_s, names, positions_m)
        _, bodies, columns, offsets_m = self._lookup
        if len(columns):
            centres_m = positions_m.T.take(bodies, axis=1) + offsets_m
            self._measure(_MOCAP, exposure_s, columns, centres_m)

    def observe(self, sighting: ObstacleSighting) -> None:
        seen_s = sighting.t_s - sighting.latency_s
        is_recent = abs(sighting.latency_s) < OUTSIDE_EXPIRY_S
        if not (is_recent and (abs(sighting.position_m) < _FARTHEST_M).all()):
            return
        self._expire(sighting.t_s)
        row = _track_row(sighting.semi_axes_m, sighting.is_column)
        column = self._columns.get((_OUTSIDE, sighting.name))
        if column is not None:
            if seen_s > self._seen_s[column]:
                self._rows[self._fixed + column] = row
                self._measure(_OUTSIDE, seen_s, np.array([column]), sighting.position_m[:, None])
        elif self._outside < MAX_OUTSIDE_OBSTACLES:
            self._add(_OUTSIDE, sighting.name, row, np.zeros(1, SHAPE), seen_s, sighting.position_m)
            self._outside += 1
        elif not self._told_of_overflow:
            self._told_of_overflow = True
            text = (
                f"outside obstacle {sighting.name!r}, and any further ones, are not avoided: "
                f"the limit is {MAX_OUTSIDE_OBSTACLES} at a time"
            )
            self._notify(Event(sighting.t_s, "too_many_obstacles", text))

    def tracks(self, now_s: float) -> Tracks:
        self._expire(now_s)
        rows = self._rows.copy()
        if self._columns:
            self._fill_moving(rows[self._fixed :].T, now_s)
        return Tracks(now_s, self._names, rows.reshape(-1).view(TRACK), self._shapes)

    def _fill_moving(self, out: Array, now_s: float) -> None:
        forecast = self._table[: motion.FORECAST_ROWS]
        out[_UNSEEN] = unseen_s = np.maximum(now_s - self._seen_s, 0.0)
        position_m, velocity_m_s, acceleration_m_s2, rate_rad_s = forecast[_MOTION].reshape(
            4, 3, -1
        )
        moved = motion.advance(position_m, velocity_m_s, acceleration_m_s2, rate_rad_s, unseen_s)
        out[_MOTION], out[_MARGINS] = (
            np.concatenate([*moved, rate_rad_s]),
            forecast[motion.MARGIN :],
        )
        hidden_s = unseen_s - self._hidden_after_s
        hidden = (hidden_s > 0).nonzero()[0]
        if len(hidden):
            low_m = self._room_m[0] + out[_SEMI_AXES, hidden] * [[0], [0], [1]]  # on the floor
            coasting = motion.coast(
                forecast[:, hidden], unseen_s[hidden], hidden_s[hidden], low_m, self._room_m[1]
            )
            out[_MOTION, hidden], out[_MARGINS, hidden] = np.split(coasting, [motion.MARGIN])

    def _measure(
        self, source: _Source, t_s: float, columns: NDArray[np.intp], centres_m: Array
    ) -> None:
        """Update `columns`, which ascend. Those last seen together are updated together."""
        seen_s = self._seen_s[columns]
        times_s = set(seen_s.tolist())
        for last_s in times_s:
            group, group_m = columns, centres_m
            if len(times_s) > 1:
                group, group_m = columns[seen_s == last_s], centres_m[:, seen_s == last_s]
            step_s = t_s - last_s
            if abs(step_s) > source.restart_after_s:
                self._table[:, group] = self._predictor.start(group_m, source.noise_m)
            elif step_s < _MIN_STEP_S:
                continue
            elif len(group) == len(self._seen_s):
                self._predictor.update(self._table, t_s, step_s, group_m)
            else:
                part = self._table.take(group, axis=1)
                self._predictor.update(part, t_s, step_s, group_m)
                self._table[:, group] = part
            self._seen_s[group] = t_s

    def _look_up(self, t_s: float, names: tuple[str, ...], positions_m: Array) -> _Lookup:
        found = {}
        for body, name in enumerate(names):
            for obstacle in self._obstacles_on(name):
                offset_m = self._attitudes.offset_m(obstacle)
                if (_MOCAP, obstacle.name) not in self._columns:
                    centre_m = positions_m[body] + offset_m
                    self._add(_MOCAP, obstacle.name, *self._describe(obstacle), t_s, centre_m)
                column = self._columns[_MOCAP, obstacle.name]
                if obstacle.shape:
                    self._shapes, row = self._shapes.copy(), self._fixed + column
                    self._rows[row], self._shapes[row : row + 1] = self._describe(obstacle)
                found[column] = (body, offset_m)
        columns = sorted(found)
        return _Lookup(
            names,
            np.array([found[column][0] for column in columns], np.intp),
            np.array(columns, np.intp),
            np.array([found[column][1] for column in columns]).reshape(-1, 3).T.copy(),
        )

    def _describe(self, obstacle: ObstacleConfig) -> tuple[Array, Rows]:
        shape, semi_axes_m = self._attitudes.shape(obstacle)
        return _track_row(semi_axes_m, obstacle.column or obstacle.drone), shape

    def _obstacles_on(self, body: str) -> list[ObstacleConfig]:
        if body not in self._by_body:
            mocap = self._config.mocap
            self._by_body[body] = []
            if mocap.other_bodies_semi_axes_m is not None and body != str(mocap.vehicle_body):
                self._by_body[body].append(
                    ObstacleConfig.model_construct(
                        name=self._unused_name(body), semi_axes_m=mocap.other_bodies_semi_axes_m
                    )
                )
        return self._by_body[body]

    def _unused_name(self, name: str) -> str:
        """A namesake from another source is another obstacle, and must not move this one."""
        taken = {*self._names, *(each.name for each in self._config.obstacles)}
        numbered = (f"{name} ({number})" for number in itertools.count(2))
        return next(each for each in itertools.chain([name], numbered) if each not in taken)

    def _add(
        self, source: _Source, name: str, row: Array, shape: Rows, t_s: float, centre_m: Array
    ) -> None:
        self._columns[source, name] = len(self._columns)
        self._names += (name if source is _MOCAP else self._unused_name(name),)
        self._rows, self._shapes = np.vstack([self._rows, row]), np.append(self._shapes, shape)
        column = self._predictor.start(centre_m[:, None], source.noise_m)
        self._table = np.ascontiguousarray(np.hstack([self._table, column]))
        self._seen_s = np.append(self._seen_s, t_s)
        self._hidden_after_s = np.append(self._hidden_after_s, source.hidden_after_s)

    def _expire(self, now_s: float) -> None:
        if not self._outside:
            return
        outside = self._hidden_after_s == _OUTSIDE.hidden_after_s
        expired = outside & (self._seen_s < now_s - OUTSIDE_EXPIRY_S)
        if not expired.any():
            return
        for name in itertools.compress(self._names[self._fixed :], expired):
            text = f"outside obstacle {name!r} is dropped: not reported for {OUTSIDE_EXPIRY_S:g} s"
            self._notify(Event(now_s, "obstacle_expired", text))
        kept = ~expired
        kept_rows = np.append(np.ones(self._fixed, bool), kept)
        keys = itertools.compress(self._columns, kept)
        self._columns = {key: column for column, key in enumerate(keys)}
        self._names = tuple(itertools.compress(self._names, kept_rows))
        self._rows, self._table = self._rows[kept_rows], self._table.compress(kept, axis=1)
        self._seen_s, self._hidden_after_s = self._seen_s[kept], self._hidden_after_s[kept]
        self._shapes = self._shapes[kept_rows]
        self._outside -= int(expired.sum())
        self._lookup, self._told_of_overflow = None, False
