"""The bodies in the room other than the vehicle."""

import math
from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from ipc_offboard.config.motions import Motion, PursueMotion, ThrowMotion
from ipc_offboard.config.root import Config
from ipc_offboard.config.section import Vector
from ipc_offboard.core import quaternion
from ipc_offboard.core.arrays import clamp
from ipc_offboard.core.contact.solids import axes_of, to_room
from ipc_offboard.core.errors import UserError
from ipc_offboard.core.inputs import MocapFrame
from ipc_offboard.sim.physics.plant import ZERO, Quaternion
from ipc_offboard.sim.scene.motions import Course, course_of, flight_s, is_periodic
from ipc_offboard.sim.scene.pursuer import Pursuer

LEVEL: Quaternion = (1.0, 0.0, 0.0, 0.0)


class Body(NamedTuple):
    position_m: Vector
    quaternion_wxyz: Quaternion = LEVEL
    tracked: bool = True  # the cameras see it
    present: bool = True  # it is in the room, seen or not, and can be hit
    pivot_error_m: Vector = ZERO  # from `position_m` to the point that mocap reports, room frame


class Scene(Protocol):
    """What a simulator needs of its scene."""

    @property
    def names(self) -> tuple[str, ...]:
        """Of the bodies, which never include the vehicle."""

    def at(self, scene_s: float, periodic_s: float) -> Sequence[Body]:
        """One for each name. Motions with no beginning follow `periodic_s` instead."""


class _Actor:
    def __init__(self, motion: Motion, rest_height_m: float) -> None:
        self.course: Course
        if isinstance(motion, PursueMotion):
            self.course = Pursuer(motion)
        else:
            self.course = course_of(motion, rest_height_m)
        self._is_periodic = is_periodic(motion)
        self._is_solid, self._pivot_error_m = motion.solid, motion.pivot_error_m
        self._thrown_s = motion.at_s if isinstance(motion, ThrowMotion) else None
        self._enters_s = _enters_s(motion)
        self._lost_s = math.inf if motion.visible_until_s is None else motion.visible_until_s
        self._is_level = not any((*motion.rpy_rad, *motion.spin_rad_s))
        # A steady spin mixes two attitudes: the first, and the one half a turn later.
        first = quaternion.from_rpy(*motion.rpy_rad)
        self._rate_rad_s = math.hypot(*motion.spin_rad_s)
        half_turn = np.array([0.0, *motion.spin_rad_s]) / (self._rate_rad_s or 1.0)
        self._attitudes = first.tolist(), quaternion.multiply(half_turn, first).tolist()
        self._flight_s = flight_s(motion, rest_height_m) if isinstance(motion, ThrowMotion) else 0.0

    def at(self, scene_s: float, periodic_s: float) -> Body:
        position_m = self.course(periodic_s if self._is_periodic else scene_s)
        is_tracked = self._enters_s <= scene_s < self._lost_s
        is_present = self._is_solid and self._enters_s <= scene_s
        if self._is_level:
            return Body(position_m, LEVEL, is_tracked, is_present, self._pivot_error_m)
        spun_s = periodic_s
        if self._thrown_s is not None:
            spun_s = clamp(scene_s - self._thrown_s, 0.0, self._flight_s)
        half_rad = self._rate_rad_s * spun_s / 2
        cos, sin = math.cos(half_rad), math.sin(half_rad)
        (w, x, y, z), (a, b, c, d) = self._attitudes
        attitude = cos * w + sin * a, cos * x + sin * b, cos * y + sin * c, cos * z + sin * d
        error_m = to_room(axes_of(attitude), self._pivot_error_m)
        return Body(position_m, attitude, is_tracked, is_present, error_m)


class ScriptedScene:
    """The motions of `sim.bodies`."""

    def __init__(self, config: Config) -> None:
        _check_bodies(config)
        self.names = tuple(config.sim.bodies)
        self._actors = [
            _Actor(motion, _rest_height_m(config, name))
            for name, motion in config.sim.bodies.items()
        ]
        self.pursuers = [each.course for each in self._actors if isinstance(each.course, Pursuer)]
        self._frame_count = 0

    def at(self, scene_s: float, periodic_s: float) -> list[Body]:
        return [actor.at(scene_s, periodic_s) for actor in self._actors]

    def frame(self, t_s: float, scene_s: float, periodic_s: float | None = None) -> MocapFrame:
        """The next exact frame, without the vehicle, arriving at `t_s`."""
        bodies = self.at(scene_s, scene_s if periodic_s is None else periodic_s)
        self._frame_count += 1
        return MocapFrame(
            t_s=t_s,
            number=self._frame_count,
            source_s=t_s,
            latency_s=0.0,
            names=self.names,
            positions_m=np.array([body.position_m for body in bodies]).reshape(-1, 3),
            quaternions_wxyz=np.array([body.quaternion_wxyz for body in bodies]).reshape(-1, 4),
            tracked=np.array([body.tracked for body in bodies], dtype=bool),
        )


def _check_bodies(config: Config) -> None:
    bodies = config.sim.bodies
    if (vehicle := str(config.mocap.vehicle_body)) in bodies:
        raise UserError(
            f"sim.bodies gives a motion to {vehicle!r}, which is mocap.vehicle_body: "
            "remove that entry, since the vehicle moves by flying"
        )
    for obstacle in config.obstacles:
        if obstacle.mocap_body is not None and str(obstacle.mocap_body) not in bodies:
            listed = f" (it has {', '.join(map(repr, bodies))})" if bodies else ""
            raise UserError(
                f"obstacle {obstacle.name!r} follows the mocap body {obstacle.mocap_body!r}, but "
                f"sim.bodies does not say how that body moves{listed}. Add, for example, "
                f"sim: {{bodies: {{{obstacle.mocap_body}: "
                "{kind: still, position_m: [1, 1, 1]}}}, or play a recording with --replay"
            )


def _enters_s(motion: Motion) -> float:
    seen_s = -math.inf if motion.visible_from_s is None else motion.visible_from_s
    if isinstance(motion, ThrowMotion):
        return max(seen_s, motion.at_s - (motion.swing_s or 0.0))
    return seen_s


def _rest_height_m(config: Config, body: str) -> float:
    floor_m = config.room.min_m[2]
    for obstacle in config.obstacles:
        if obstacle.mocap_body is not None and str(obstacle.mocap_body) == body:
            return floor_m + obstacle.half_size_m[2] - obstacle.offset_m[2]
    if reported := config.sim.cameras.feed.bodies.get(body):
        return floor_m + reported.semi_axes_m[2]
    return floor_m + (config.mocap.other_bodies_semi_axes_m or (0.0, 0.0, 0.0))[2]
