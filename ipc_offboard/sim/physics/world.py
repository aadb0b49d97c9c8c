"""Several vehicles in one room: the scene, the cameras and the air that they share."""

import itertools
import math
from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ipc_offboard.config.root import Config
from ipc_offboard.config.section import Vector
from ipc_offboard.core.arrays import Array, Rows
from ipc_offboard.core.errors import UserError
from ipc_offboard.core.inputs import MocapFrame
from ipc_offboard.core.shapes import SHAPE, ShapeKind
from ipc_offboard.core.truth import Truth
from ipc_offboard.sim.faults import ActiveFaults, Fault
from ipc_offboard.sim.physics.downwash import downwash_m_s, lost_thrust_n
from ipc_offboard.sim.physics.plant import ZERO, Motors
from ipc_offboard.sim.physics.room import Room
from ipc_offboard.sim.scene.scripted import Body, Scene, ScriptedScene
from ipc_offboard.sim.sensors.cameras import Cameras

OF_THE_STREAM = {
    *(Fault.STREAM_GAP, Fault.STREAM_STOP, Fault.SIGN_FLIP, Fault.BURST, Fault.REORDER),
    *(Fault.DUPLICATE, Fault.MOTIVE_RESTART, Fault.GARBAGE, Fault.FOREIGN_SENDER),
    *(Fault.FRAMES_UNDECODABLE, Fault.FRAMES_FROM_ELSEWHERE),
}
_LEAST_GAP_M = 0.3  # between two that stand
_WASHED_WITHIN_M = 3.0  # level


class World:
    """Each vehicle moves on by itself. A frame is taken once all have passed its time.

    The vehicles are its first bodies, in the config's order.
    """

    def __init__(
        self,
        config: Config,
        seed: int,
        starts: Mapping[str, tuple[Vector, float]],
        scene: Scene,
    ) -> None:
        """`starts` gives each vehicle's position and heading, where its config does not."""
        self.scene, self.faults = scene, ActiveFaults()
        self.rooms = {
            name: SharedRoom(self, config.for_vehicle(name), seed, *starts[name])
            for name in config.vehicles
        }
        self._rooms = list(self.rooms.values())
        bodies = tuple(str(room.config.mocap.vehicle_body) for room in self._rooms)
        if moved := set(bodies) & set(scene.names):
            raise UserError(
                f"{config.where('sim', 'bodies')} gives a motion to {moved.pop()!r}, which is a "
                "vehicle's body: remove that entry, since a vehicle moves by flying"
            )
        names, faults = (*bodies, *scene.names), [room.faults for room in self._rooms]
        self.cameras = Cameras.of(config.sim.cameras, seed, names, self.faults, faults)
        self._pursuers = scene.pursuers if isinstance(scene, ScriptedScene) else []
        self._shapes = np.zeros(len(bodies), SHAPE)
        self._shapes["kind"], self._shapes["is_drone"] = ShapeKind.ELLIPSOID, 1
        self._shapes["half_size_m"] = [room.config.vehicle.semi_axes_m for room in self._rooms]
        self._placed: tuple[int, Array, Rows] | None = None
        self.moves = 0  # of all vehicles together

    def frames(self, now_s: float) -> list[MocapFrame]:
        """Those that have arrived since the last call."""
        first = self._rooms[0]
        while all(room.exposed for room in self._rooms):
            exposure_s = self.cameras.next_exposure_s
            self.faults.expire(exposure_s)
            vehicles = [room.exposed.popleft() for room in self._rooms]
            self.cameras.expose([*vehicles, *first.bodies_at(exposure_s)], first.scene_origin_s)
            scene_s = exposure_s - first.scene_origin_s
            for pursuer in self._pursuers:
                from_m = pursuer(scene_s)
                places_m = (each.position_m for each in vehicles)
                pursuer.watch(scene_s, min(places_m, key=lambda at_m: math.dist(at_m, from_m)))
        return self.cameras.arrived(now_s)

    def placed(self) -> tuple[Array, Rows]:
        """Every vehicle's true centre and shape."""
        if self._placed is None or self._placed[0] != self.moves:
            shapes = np.frombuffer(bytearray(self._shapes.tobytes()), SHAPE)
            shapes["quaternion_wxyz"] = [room.plant.quaternion for room in self._rooms]
            centres_m = np.array([room.plant.position_m for room in self._rooms])
            self._placed = self.moves, centres_m, shapes
        return self._placed[1:]


class SharedRoom(Room):
    """One vehicle's part of a world. Its own cameras take no frames."""

    _NEED_AN_OBSTACLE = (Fault.OBSTACLE_HIDDEN,)  # it can be swapped with another vehicle

    def __init__(
        self, world: World, config: Config, seed: int, start_m: Vector, start_yaw_rad: float
    ) -> None:
        super().__init__(config, seed, start_m, start_yaw_rad, world.scene)
        self.exposed: deque[Body] = deque()  # its poses, at the times of frames not yet taken
        self.is_wrecked = False  # its motors stop, so that it falls
        self._world, self._exposures = world, 0
        self._radius_m = max(config.vehicle.semi_axes_m[:2])
        self._lost_n = 0.0
        members = config.fleet.members
        self._others = [at for at, name in enumerate(members) if name != config.fleet.name]

    def step(self, throttles: Motors | None) -> None:
        self._world.moves += 1
        super().step(None if self.is_wrecked else throttles)

    def truth(self) -> Truth:
        """The other vehicles are obstacles, tilted as they are."""
        truth, (centres_m, shapes) = super().truth(), self._world.placed()
        own_shapes = truth.obstacle_shapes.tobytes()
        own_shapes = own_shapes or bytes(len(truth.obstacle_names) * SHAPE.itemsize)
        shapes = shapes.take(self._others)
        return replace(
            truth,
            obstacle_names=truth.obstacle_names + self.config.fleet.peers,
            obstacle_positions_m=np.concatenate(
                (truth.obstacle_positions_m, centres_m.take(self._others, 0))
            ),
            obstacle_semi_axes_m=np.concatenate(
                (truth.obstacle_semi_axes_m, shapes["half_size_m"])
            ),
            obstacle_shapes=np.frombuffer(own_shapes + shapes.tobytes(), SHAPE),
        )

    def _faults_with(self, fault: Fault) -> ActiveFaults:
        return self._world.faults if fault in OF_THE_STREAM else self.faults

    def _blow(self) -> None:
        super()._blow()
        plant, wash_m_s = self.plant, np.zeros(3)
        x, y, z = at_m = plant.position_m
        for other in self._world.rooms.values():
            other_x, other_y, other_z = other.plant.position_m
            if other_z > z and math.hypot(other_x - x, other_y - y) < _WASHED_WITHIN_M:
                wash_m_s += downwash_m_s(other.plant, other._radius_m, at_m)
        self._lost_n = 0.0
        if wash_m_s.any():
            plant.air_m_s = tuple((wash_m_s + plant.air_m_s).tolist())
            self._lost_n = lost_thrust_n(plant, self._radius_m, max(-float(wash_m_s[2]), 0.0))
        plant.push_n = (0.0, 0.0, -self._lost_n) if self._lost_n else ZERO

    def _apply_faults(self) -> None:
        super()._apply_faults()
        x, y, z = self.plant.push_n
        self.plant.push_n = x, y, z - self._lost_n

    def _expose(self, exposure_s: float) -> None:
        self.exposed.append(self._vehicle_at(exposure_s))
        self._exposures += 1
        self.cameras.next_exposure_s = self._exposures / self.config.sim.cameras.rate_hz


def require_spots_apart(config: Config, spots_m: Mapping[str, Sequence[float]]) -> None:
    for (first, one_m), (second, other_m) in itertools.combinations(spots_m.items(), 2):
        vehicles = config.vehicles[first].vehicle, config.vehicles[second].vehicle
        needed_m = sum(max(each.semi_axes_m[:2]) for each in vehicles)
        needed_m += max(_LEAST_GAP_M, *(max(each.margin_m[:2]) for each in vehicles))
        if (apart_m := math.dist(one_m[:2], other_m[:2])) < needed_m:
            raise UserError(
                f"{config.where('vehicles', second)} would take off {apart_m:.2f} m from "
                f"{first!r}, and they need {needed_m:.2f} m: start their references further "
                "apart, or give each a sim.start_position_m"
            )
