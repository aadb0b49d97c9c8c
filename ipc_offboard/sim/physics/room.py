"""Everything physical: the vehicle, the air, the obstacles and the cameras. No autopilot."""

import math

import numpy as np

from ipc_offboard.config.root import Config
from ipc_offboard.config.section import Vector
from ipc_offboard.core.ellipsoid import separation
from ipc_offboard.core.errors import UserError
from ipc_offboard.core.truth import Truth
from ipc_offboard.sim.faults import ActiveFaults, Fault, parse_fault
from ipc_offboard.sim.noise import Source, normal_stream
from ipc_offboard.sim.physics.airframe import Airframe
from ipc_offboard.sim.physics.plant import STEP_S, ZERO, Motors, Plant, turned
from ipc_offboard.sim.physics.vehicle_faults import apply_vehicle_faults
from ipc_offboard.sim.physics.wind import Wind
from ipc_offboard.sim.scene.scripted import Body, Scene, ScriptedScene
from ipc_offboard.sim.sensors.cameras import Cameras

_STEPS_A_BREATH = 5  # the wind changes slowly


class Room:
    def __init__(
        self,
        config: Config,
        seed: int,
        start_m: Vector | None = None,
        start_yaw_rad: float = 0.0,
        scene: Scene | None = None,
    ) -> None:
        """The config's own start, where it has one, overrides `start_m` and `start_yaw_rad`."""
        sim = config.sim
        self.config = config
        self.scene = ScriptedScene(config) if scene is None else scene
        self.scene_origin_s = 0.0
        self.periodic_origin_s: float | None = None  # None: the scene's
        self.steps = 0
        self.t_s = 0.0
        self.faults = ActiveFaults()
        self.plant = Plant(
            Airframe.from_config(config),
            _start_m(config, start_m),
            start_yaw_rad if sim.start_yaw_rad is None else sim.start_yaw_rad,
            sim.battery_s,
        )
        self.cameras = Cameras(
            (str(config.mocap.vehicle_body), *self.scene.names),
            self.faults,
            normal_stream(seed, Source.CAMERAS),
        )
        self._wind = Wind(sim, _STEPS_A_BREATH * STEP_S, normal_stream(seed, Source.WIND))
        self._solids = _solids(config, self.scene.names)
        self._had_faults = False

    def step(self, throttles: Motors | None) -> None:
        """Move on by `STEP_S`."""
        plant = self.plant
        if self.steps % _STEPS_A_BREATH == 0:
            plant.air_m_s = self._wind.blow(plant.position_m)
        if self.faults or self._had_faults:
            self._had_faults = bool(self.faults)
            apply_vehicle_faults(plant, self.config.room, self.faults)
        plant.step(throttles)
        self.steps += 1
        self.t_s = self.steps * STEP_S
        exposure_s = self.cameras.next_exposure_s
        if exposure_s <= self.t_s:
            if self.faults:
                self.faults.expire(exposure_s)
            self.cameras.expose([self._vehicle_at(exposure_s), *self._bodies_at(exposure_s)])

    def inject(self, text: str) -> Fault:
        """Start a fault, given as `parse_fault` takes it. 0 seconds ends one."""
        fault, duration_s = parse_fault(text)
        if fault in (Fault.SWAP, Fault.OBSTACLE_HIDDEN) and not self.scene.names:
            raise UserError(f"{fault} needs a second body: add one to sim.bodies")
        self.faults[fault] = self.cameras.next_exposure_s + duration_s - 1e-9
        return fault

    def truth(self) -> Truth:
        bodies = self._bodies_at(self.t_s)
        names, centres_m, semi_axes_m = [], [], []
        for name, index, (x, y, z), size_m in self._solids:
            if index is not None:
                if not bodies[index].present:
                    continue
                body_x, body_y, body_z = bodies[index].position_m
                x, y, z = x + body_x, y + body_y, z + body_z
            names.append(name)
            centres_m.append((x, y, z))
            semi_axes_m.append(size_m)
        return Truth(
            t_s=self.t_s,
            position_m=np.array(self.plant.position_m),
            velocity_m_s=np.array(self.plant.velocity_m_s),
            quaternion_wxyz=np.array(self.plant.quaternion),
            obstacle_names=tuple(names),
            obstacle_positions_m=np.array(centres_m).reshape(-1, 3),
            obstacle_semi_axes_m=np.array(semi_axes_m).reshape(-1, 3),
        )

    def separations(self, truth: Truth) -> list[float]:
        """From each obstacle; below 1 is contact."""
        summed_m = truth.obstacle_semi_axes_m + self.config.vehicle.semi_axes_m
        return list(separation(truth.obstacle_positions_m - truth.position_m, summed_m).tolist())

    def collision(self, truth: Truth) -> str | None:
        """What the vehicle has hit, if anything. A gentle, level touchdown is no collision."""
        if self.plant.crash:
            return self.plant.crash
        size_m, room = self.config.vehicle.semi_axes_m, self.config.room
        gaps = self.separations(truth)
        if gaps and min(gaps) < 1:
            return f"obstacle {truth.obstacle_names[gaps.index(min(gaps))]!r}"
        for axis, place_m in enumerate(truth.position_m.tolist()):
            if place_m + size_m[axis] > room.max_m[axis]:
                return "the ceiling" if axis == 2 else "a wall"
            if axis < 2 and place_m - size_m[axis] < room.min_m[axis]:
                return "a wall"
        return None

    def _vehicle_at(self, t_s: float) -> Body:
        """Within the last step: exposures do not fall on the steps."""
        plant, ahead_s = self.plant, t_s - self.t_s
        (x, y, z), (vx, vy, vz) = plant.position_m, plant.velocity_m_s
        return Body(
            (x + vx * ahead_s, y + vy * ahead_s, z + vz * ahead_s),
            turned(plant.quaternion, plant.rates_rad_s, ahead_s),
        )

    def _bodies_at(self, t_s: float) -> list[Body]:
        scene_s = t_s - self.scene_origin_s
        periodic_s = scene_s if self.periodic_origin_s is None else t_s - self.periodic_origin_s
        return list(self.scene.at(scene_s, periodic_s))


def _start_m(config: Config, otherwise_m: Vector | None) -> Vector:
    middle_x, middle_y, middle_z = np.add(config.room.min_m, config.room.max_m) / 2
    x, y, z = config.sim.start_position_m or otherwise_m or (middle_x, middle_y, middle_z)
    return float(x), float(y), float(z) if config.sim.start == "air" else -math.inf


def _solids(
    config: Config, bodies: tuple[str, ...]
) -> list[tuple[str, int | None, Vector, Vector]]:
    """Each obstacle's name, the body that carries it, its offset from that, and its size."""
    solids: list[tuple[str, int | None, Vector, Vector]] = []
    for obstacle in config.obstacles:
        if obstacle.position_m is not None:
            solids.append((obstacle.name, None, obstacle.position_m, obstacle.half_size_m))
        elif (body := str(obstacle.mocap_body)) in bodies:
            index = bodies.index(body)
            solids.append((obstacle.name, index, obstacle.offset_m, obstacle.half_size_m))
    if size_m := config.mocap.other_bodies_semi_axes_m:
        listed = {index for _, index, _, _ in solids}
        solids += [(name, i, ZERO, size_m) for i, name in enumerate(bodies) if i not in listed]
    return solids
