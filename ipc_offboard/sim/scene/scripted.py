"""The bodies in the room other than the vehicle."""

import math
from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from ipc_offboard.config.motions import Motion, ThrowMotion
from ipc_offboard.config.root import Config
from ipc_offboard.config.section import Vector
from ipc_offboard.core.errors import UserError
from ipc_offboard.core.inputs import MocapFrame
from ipc_offboard.sim.physics.plant import Quaternion
from ipc_offboard.sim.scene.motions import course_of, is_periodic

LEVEL: Quaternion = (1.0, 0.0, 0.0, 0.0)


class Body(NamedTuple):
    position_m: Vector
    quaternion_wxyz: Quaternion = LEVEL
    tracked: bool = True  # the cameras see it
    present: bool = True  # it is in the room, seen or not, and can be hit


class Scene(Protocol):
    """What a simulator needs of its scene."""

    @property
    def names(self) -> tuple[str, ...]:
        """Of the bodies, which never include the vehicle."""

    def at(self, scene_s: float, periodic_s: float) -> Sequence[Body]:
        """One for each name. Motions with no beginning follow `periodic_s` instead."""


class ScriptedScene:
    """The motions of `sim.bodies`."""

    def __init__(self, config: Config) -> None:
        _check_bodies(config)
        self.names = tuple(config.sim.bodies)
        self._actors = [
            (
                course_of(motion, _rest_height_m(config, name)),
                is_periodic(motion),
                _enters_s(motion),
                math.inf if motion.visible_until_s is None else motion.visible_until_s,
            )
            for name, motion in config.sim.bodies.items()
        ]
        self._frame_count = 0

    def at(self, scene_s: float, periodic_s: float) -> list[Body]:
        return [
            Body(
                course(periodic_s if periodic else scene_s),
                LEVEL,
                enters_s <= scene_s < lost_s,
                enters_s <= scene_s,
            )
            for course, periodic, enters_s, lost_s in self._actors
        ]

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
    return max(seen_s, motion.at_s) if isinstance(motion, ThrowMotion) else seen_s


def _rest_height_m(config: Config, body: str) -> float:
    floor_m = config.room.min_m[2]
    for obstacle in config.obstacles:
        if obstacle.mocap_body is not None and str(obstacle.mocap_body) == body:
            return floor_m + obstacle.half_size_m[2] - obstacle.offset_m[2]
    return floor_m + (config.mocap.other_bodies_semi_axes_m or (0.0, 0.0, 0.0))[2]
