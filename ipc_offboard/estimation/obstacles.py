"""Every obstacle in one place: fixed, tracked by mocap, or reported from outside."""

import ctypes
import itertools
import math
from array import array
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from ipc_offboard.config.obstacles import ObstacleConfig
from ipc_offboard.config.root import Config
from ipc_offboard.core.arrays import Array, Rows
from ipc_offboard.core.errors import UserError
from ipc_offboard.core.inputs import ObstacleSighting
from ipc_offboard.core.outputs import Event
from ipc_offboard.core.shapes import SHAPE
from ipc_offboard.core.tracks import TRACK, Tracks
from ipc_offboard.estimation.bodies import Body, Source, describe
from ipc_offboard.estimation.library import load_library
from ipc_offboard.estimation.tuning import Tuning

MAX_OUTSIDE_OBSTACLES = 256
OUTSIDE_EXPIRY_S = 3.0  # since an outside obstacle's last sighting; a mocap body never expires
_FARTHEST_M = 1e4
_MOST_LOOKUPS = 256
_NO_SPINS = np.zeros(0)
_Place = ctypes.c_char * 0  # C takes it as a pointer

_MOCAP = Source(noise_m=0.0007, hidden_after_s=0.05, restart_after_s=0.5)
_OUTSIDE = Source(noise_m=0.02, hidden_after_s=0.25, restart_after_s=OUTSIDE_EXPIRY_S)


class Tracker(Protocol):
    """What the pipeline needs of a tracker. Times are on the flight's clock; none may block."""

    def observe_bodies(self, exposure_s: float, names: Sequence[str], positions_m: Array) -> None:
        """The tracked bodies of one mocap frame, by body name, without the vehicle."""

    def observe(self, sighting: ObstacleSighting) -> None:
        """One report from an outside perception module."""

    def tracks(self, now_s: float) -> Tracks:
        """Every obstacle, fixed ones included, in arrays that are never written to again."""


class _Lookup(NamedTuple):
    """Which row of a frame measures which body, packed for C."""

    size: int
    bodies: bytes
    rows: bytes

    @classmethod
    def of(cls, pairs: Sequence[tuple[Body, int]]) -> "_Lookup":
        addresses = array("L", [body.address for body, _ in pairs])
        return cls(len(pairs), addresses.tobytes(), array("l", [row for _, row in pairs]).tobytes())


@dataclass(slots=True)
class _Reported:
    body: Body
    seen_s: float = -math.inf


class ObstacleTracker:
    """A tracked obstacle appears when it is first seen. Fixed ones come first, in config order."""

    tuning = Tuning()

    def __init__(self, config: Config, notify: Callable[[Event], None] = lambda _: None) -> None:
        self._config, self._notify = config, notify
        load_library()  # built now, if need be, and not in flight
        self._tuning = np.array(self.tuning, float).tobytes()
        self._room_m = np.array([config.room.min_m, config.room.max_m], float).tobytes()

        # What does not change with time. `_shapes` is replaced, never written to: tracks share it.
        self._names: tuple[str, ...] = ()
        self._rows, self._shapes = np.zeros(0, TRACK), np.zeros(0, SHAPE)
        self._unseen: dict[str, list[ObstacleConfig]] = {}
        for each in config.obstacles:
            if each.position_m is not None and not each.is_map:
                self._append(each.name, *describe(each))
            elif each.mocap_body is not None:
                self._unseen.setdefault(str(each.mocap_body), []).append(each)
        self._fixed = len(self._names)
        self._any_turns = any(each.shape and each.position_m is None for each in config.obstacles)

        self._moving: list[Body] = []  # in the order of their rows
        self._addresses = b""
        self._on_mocap_body: dict[str, list[Body]] = {}
        self._lookups: dict[tuple[str, ...], _Lookup] = {}  # by a frame's names, which drop out
        self._attitudes: tuple[Sequence[str], Array] | None = None
        self._reported: dict[str, _Reported] = {}
        self._next_expiry_s = math.inf
        self._told_of_overflow = False

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A copy must not keep the addresses of the original's bodies."""
        self.__dict__.update(state, _lookups={})
        self._pack_addresses()

    def observe_attitudes(self, names: Sequence[str], quaternions_wxyz: Array) -> None:
        """Before `observe_bodies` for the same frame. Only obstacles with a `shape` need it."""
        if self._any_turns:
            self._attitudes = tuple(names), _rows_of(4, quaternions_wxyz, names, "quaternions_wxyz")

    def observe_bodies(self, exposure_s: float, names: Sequence[str], positions_m: Array) -> None:
        """One mocap frame. A position that is not finite is no measurement."""
        names, positions_m = tuple(names), _rows_of(3, positions_m, names, "positions_m")
        if not math.isfinite(exposure_s):
            return
        load_library().tracker_observe(
            self._tuning,
            exposure_s,
            *(self._lookups.get(names) or self._look_up(names, positions_m)),
            positions_m.tobytes(),
            self._take_attitudes(names),
        )

    def observe(self, sighting: ObstacleSighting) -> None:
        """One report from outside. It is ignored if it is not finite, or older than the last."""
        position_m, semi_axes_m, noise_m = _checked(sighting)
        seen_s = sighting.t_s - sighting.latency_s
        is_recent = math.isfinite(seen_s) and abs(sighting.latency_s) < OUTSIDE_EXPIRY_S
        if not (is_recent and math.hypot(*position_m) < _FARTHEST_M):
            return
        self._expire(sighting.t_s)
        reported = self._reported.get(sighting.name) or self._add_reported(sighting)
        if reported is None or seen_s <= reported.seen_s:
            return
        reported.seen_s = seen_s
        self._next_expiry_s = min(self._next_expiry_s, seen_s + OUTSIDE_EXPIRY_S)
        row, setup = (
            self._rows[self._fixed + self._moving.index(reported.body)],
            reported.body.setup,
        )
        row["semi_axes_m"] = semi_axes_m
        row["is_column"] = setup["is_column"] = setup["is_person"] = bool(sighting.is_column)
        setup["noise_m"], setup["is_noise_stated"] = noise_m or _OUTSIDE.noise_m, bool(noise_m)
        load_library().tracker_observe(
            self._tuning, seen_s, *_Lookup.of([(reported.body, 0)]), position_m.tobytes(), None
        )

    def tracks(self, now_s: float) -> Tracks:
        """Every obstacle, carried forward to `now_s`."""
        self._expire(now_s)
        (rows, moving_rows), shapes, spins_rad_s = self._copy(self._rows), self._shapes, _NO_SPINS
        moving_shapes = moving_spins = None
        if self._moving:
            if self._any_turns:
                shapes, moving_shapes = self._copy(shapes)
                spins_rad_s = np.zeros((len(rows), 3))
                moving_spins = spins_rad_s[self._fixed :].ctypes.data
            load_library().tracker_fill(
                self._tuning,
                now_s,
                len(self._moving),
                self._addresses,
                self._room_m,
                moving_rows,
                moving_shapes,
                moving_spins,
            )
        return Tracks(now_s, self._names, rows, shapes, spins_rad_s)

    def _copy(self, rows: Rows) -> tuple[Rows, "ctypes.Array[ctypes.c_char]"]:
        """With where the moving ones begin in it. NumPy's `copy` and `ctypes` are much slower."""
        memory = bytearray(rows.tobytes())
        moving = _Place.from_buffer(memory, self._fixed * rows.itemsize)
        return np.frombuffer(memory, rows.dtype), moving

    def _take_attitudes(self, names: tuple[str, ...]) -> bytes | None:
        if self._attitudes is None:
            return None
        (told, quaternions_wxyz), self._attitudes = self._attitudes, None
        if told != names:  # a subclass has chosen among the bodies
            by_name = dict(zip(told, quaternions_wxyz, strict=True))
            quaternions_wxyz = np.array([by_name.get(name, np.zeros(4)) for name in names])
        return quaternions_wxyz.tobytes()

    def _look_up(self, names: tuple[str, ...], positions_m: Array) -> _Lookup:
        known = self._on_mocap_body
        for row, name in enumerate(names):
            if name not in known and math.hypot(*positions_m[row]) < _FARTHEST_M:
                known[name] = [self._add_tracked(each) for each in self._obstacles_on(name)]
        pairs = [(body, row) for row, name in enumerate(names) for body in known.get(name, ())]
        lookup = _Lookup.of(pairs)
        if len(self._lookups) >= _MOST_LOOKUPS:
            self._lookups.clear()
        if all(name in known for name in names):
            self._lookups[names] = lookup
        return lookup

    def _obstacles_on(self, body: str) -> list[ObstacleConfig]:
        semi_axes_m = self._config.mocap.other_bodies_semi_axes_m
        if body in self._unseen:
            return self._unseen.pop(body)
        if semi_axes_m is None or body == str(self._config.mocap.vehicle_body):
            return []
        return [ObstacleConfig.model_construct(name=self._unused(body), semi_axes_m=semi_axes_m)]

    def _unused(self, name: str) -> str:
        """A namesake from another source is another obstacle, and must not move this one."""
        taken = {*self._names, *(each.name for each in self._config.obstacles)}
        numbered = (f"{name} ({number})" for number in itertools.count(2))
        return next(each for each in itertools.chain([name], numbered) if each not in taken)

    def _append(self, name: str, row: Rows, shape: Rows) -> None:
        self._names += (name,)
        self._rows, self._shapes = np.append(self._rows, row), np.append(self._shapes, shape)

    def _add_body(self, source: Source) -> Body:
        predictor = self._config.controller.method.predictor
        body = Body(source, is_constant_velocity=predictor == "constant_velocity")
        self._moving.append(body)
        self._pack_addresses()
        return body

    def _pack_addresses(self) -> None:
        self._addresses = np.array([each.address for each in self._moving], np.uintp).tobytes()

    def _add_tracked(self, obstacle: ObstacleConfig) -> Body:
        self._append(obstacle.name, *describe(obstacle))
        body = self._add_body(_MOCAP)
        body.carry(obstacle)
        return body

    def _add_reported(self, sighting: ObstacleSighting) -> _Reported | None:
        if len(self._reported) < MAX_OUTSIDE_OBSTACLES:
            self._append(self._unused(sighting.name), np.zeros(1, TRACK), np.zeros(1, SHAPE))
            body = self._add_body(_OUTSIDE)
            return self._reported.setdefault(sighting.name, _Reported(body))
        if not self._told_of_overflow:
            self._told_of_overflow = True
            text = (
                f"outside obstacle {sighting.name!r}, and any further ones, are not avoided: "
                f"the limit is {MAX_OUTSIDE_OBSTACLES} at a time"
            )
            self._notify(Event(sighting.t_s, "too_many_obstacles", text))
        return None

    def _expire(self, now_s: float) -> None:
        if not now_s > self._next_expiry_s:
            return
        for key, reported in list(self._reported.items()):
            if now_s > reported.seen_s + OUTSIDE_EXPIRY_S:
                del self._reported[key]
                self._drop(reported.body, now_s)
        oldest_s = min((each.seen_s for each in self._reported.values()), default=math.inf)
        self._next_expiry_s = oldest_s + OUTSIDE_EXPIRY_S

    def _drop(self, body: Body, now_s: float) -> None:
        row = self._fixed + self._moving.index(body)
        name, self._names = self._names[row], self._names[:row] + self._names[row + 1 :]
        self._rows, self._shapes = np.delete(self._rows, row), np.delete(self._shapes, row)
        self._moving.remove(body)
        self._pack_addresses()
        self._told_of_overflow = False
        text = f"outside obstacle {name!r} is dropped: not reported for {OUTSIDE_EXPIRY_S:g} s"
        self._notify(Event(now_s, "obstacle_expired", text))


def _rows_of(width: int, values: Array, names: Sequence[str], what: str) -> Array:
    rows = np.asarray(values, float)
    if rows.shape != (len(names), width) and (len(names) or rows.size):
        raise UserError(
            f"{what} has the shape {rows.shape}. "
            f"Give a row of {width} numbers for each name, so {(len(names), width)}."
        )
    return rows


def _checked(sighting: ObstacleSighting) -> tuple[Array, Array, float | None]:
    """A mistake in the caller's code is an error, unlike a bad measurement."""
    position_m, axes_m = (
        np.asarray(sighting.position_m, float),
        np.asarray(sighting.semi_axes_m, float),
    )
    noise_m = sighting.noise_m
    if position_m.shape != (3,):
        fault = "position_m must be three numbers"
    elif axes_m.shape != (3,) or not all(0 < each < math.inf for each in axes_m.tolist()):
        fault = "semi_axes_m must be three positive numbers"
    elif noise_m is not None and not 0 <= noise_m < math.inf:
        fault = "noise_m must be a standard deviation, or None to have it learnt"
    else:
        return position_m, axes_m, noise_m
    raise UserError(f"In the sighting of {sighting.name!r}, {fault}.")
