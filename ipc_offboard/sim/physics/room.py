"""Everything physical: the vehicle, the air, the obstacles and the cameras. No autopilot."""

import math
from collections.abc import Sequence

import numpy as np

from ipc_offboard.config.root import Config
from ipc_offboard.config.section import Vector
from ipc_offboard.core import quaternion
from ipc_offboard.core.contact.gaps import FLOOR, Poses, obstacle_gap, room_gap, true_poses
from ipc_offboard.core.contact.library import load_library
from ipc_offboard.core.contact.solids import trees_of
from ipc_offboard.core.errors import UserError
from ipc_offboard.core.truth import Truth
from ipc_offboard.maps.loading import named_surfaces
from ipc_offboard.sim.faults import ActiveFaults, Fault, parse_fault
from ipc_offboard.sim.noise import Source, normal_stream
from ipc_offboard.sim.physics.airframe import Airframe
from ipc_offboard.sim.physics.plant import STEP_S, Motors, Plant, floor_strike, turned
from ipc_offboard.sim.physics.vehicle_faults import apply_vehicle_faults
from ipc_offboard.sim.physics.wind import Wind
from ipc_offboard.sim.scene.scripted import Body, Scene, ScriptedScene
from ipc_offboard.sim.scene.solids import Solids
from ipc_offboard.sim.sensors.cameras import Cameras
from ipc_offboard.sim.sensors.obstacle_feed import ObstacleFeed

_STEPS_A_WIND_UPDATE = 5  # the wind changes slowly
# Beyond either of these, meeting the floor is a propeller strike or a fall, and no touchdown.
_TOUCHDOWN_TILT_RAD = 0.35
_TOUCHDOWN_M_S = 2.0


class Room:
    _NEED_AN_OBSTACLE: tuple[Fault, ...] = (Fault.SWAP, Fault.OBSTACLE_HIDDEN)

    def __init__(
        self,
        config: Config,
        seed: int,
        start_m: Vector | None = None,
        start_yaw_rad: float = 0.0,
        scene: Scene | None = None,
    ) -> None:
        """The config's own start, where it has one, overrides `start_m` and `start_yaw_rad`."""
        config.require_one_vehicle("this command")
        load_library()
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
        names = (str(config.mocap.vehicle_body), *self.scene.names)
        self.cameras = Cameras.of(sim.cameras, seed, names, self.faults)
        self.feed = ObstacleFeed(config, names[1:], normal_stream(seed, Source.OBSTACLE_FEED))
        self._pursuers = self.scene.pursuers if isinstance(self.scene, ScriptedScene) else []
        self._wind = Wind(sim, _STEPS_A_WIND_UPDATE * STEP_S, normal_stream(seed, Source.WIND))
        self._solids = Solids(config, self.scene.names)
        self._maps = trees_of(named_surfaces(config))
        self._judged: Poses | None = None
        self._had_faults = False

    def step(self, throttles: Motors | None) -> None:
        """Move on by `STEP_S`."""
        plant = self.plant
        if self.steps % _STEPS_A_WIND_UPDATE == 0:
            self._blow()
        if self.faults or self._had_faults:
            self._had_faults = bool(self.faults)
            self._apply_faults()
        plant.step(throttles)
        self.steps += 1
        self.t_s = self.steps * STEP_S
        exposure_s = self.cameras.next_exposure_s
        if exposure_s <= self.t_s:
            if self.faults:
                self.faults.expire(exposure_s)
            self._expose(exposure_s)
        if self.feed.next_exposure_s <= self.t_s:
            self.feed.expose(self.bodies_at(self.feed.next_exposure_s))

    def inject(self, text: str) -> Fault:
        """Start a fault, given as `parse_fault` takes it. 0 seconds ends one."""
        fault, duration_s = parse_fault(text)
        if fault in self._NEED_AN_OBSTACLE and not self.scene.names:
            raise UserError(f"{fault} needs a second body: add one to sim.bodies")
        if fault is Fault.IDS_SWAP and len(self.scene.names) < 2:
            raise UserError(f"{fault} needs two other bodies: add them to sim.bodies")
        self._faults_with(fault)[fault] = self.cameras.next_exposure_s + duration_s - 1e-9
        return fault

    def truth(self) -> Truth:
        state, placed = np.array(self.plant.state()), self._solids.placed(self.bodies_at(self.t_s))
        return Truth(self.t_s, state[:3], state[3:6], state[9:], *placed)

    def collision(self, truth: Truth) -> str | None:
        """What the vehicle has hit, now or since the last call. A gentle touchdown is no hit."""
        poses = true_poses(truth, self.config.vehicle.semi_axes_m)
        before, self._judged = self._judged, poses
        if self.plant.crash:
            return self.plant.crash
        if gap := obstacle_gap(poses, 0.0, before, self._maps):
            return f"obstacle {gap.name!r}"
        room = self.config.room
        gap = room_gap(poses.vehicle, room.min_m, room.max_m, with_floor=True)
        if gap.name == FLOOR and gap.gap_m < 0:
            speed_m_s = math.hypot(*truth.velocity_m_s.tolist())
            tilt_rad = quaternion.tilt_rad(truth.quaternion_wxyz)
            if not (speed_m_s <= _TOUCHDOWN_M_S and tilt_rad <= _TOUCHDOWN_TILT_RAD):
                return floor_strike(speed_m_s, tilt_rad)
            gap = room_gap(poses.vehicle, room.min_m, room.max_m, with_floor=False)
        return None if gap.gap_m >= 0 else gap.name

    def _faults_with(self, fault: Fault) -> ActiveFaults:
        return self.faults

    def _blow(self) -> None:
        self.plant.air_m_s = self._wind.blow(self.plant.position_m)

    def _apply_faults(self) -> None:
        apply_vehicle_faults(self.plant, self.config.room, self.faults)

    def _expose(self, exposure_s: float) -> None:
        bodies = [self._vehicle_at(exposure_s), *self.bodies_at(exposure_s)]
        self.cameras.expose(bodies, self.scene_origin_s)
        for pursuer in self._pursuers:
            pursuer.watch(self.t_s - self.scene_origin_s, self.plant.position_m)

    def _vehicle_at(self, t_s: float) -> Body:
        """Within the last step: exposures do not fall on the steps."""
        x, y, z, vx, vy, vz, p, q, r, qw, qx, qy, qz = self.plant.state()
        ahead_s = t_s - self.t_s
        return Body(
            (x + vx * ahead_s, y + vy * ahead_s, z + vz * ahead_s),
            turned((qw, qx, qy, qz), (p, q, r), ahead_s),
        )

    def bodies_at(self, t_s: float) -> Sequence[Body]:
        scene_s = t_s - self.scene_origin_s
        periodic_s = scene_s if self.periodic_origin_s is None else t_s - self.periodic_origin_s
        return self.scene.at(scene_s, periodic_s)


def _start_m(config: Config, otherwise_m: Vector | None) -> Vector:
    middle_x, middle_y, middle_z = np.add(config.room.min_m, config.room.max_m) / 2
    x, y, z = config.sim.start_position_m or otherwise_m or (middle_x, middle_y, middle_z)
    return float(x), float(y), float(z) if config.sim.start == "air" else -math.inf
