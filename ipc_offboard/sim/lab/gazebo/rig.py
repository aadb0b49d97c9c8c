"""Real PX4 flying Gazebo's vehicle. The cameras, the scene and the faults are still the lab's."""

import math
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from ipc_offboard.core import quaternion
from ipc_offboard.core.errors import UserError
from ipc_offboard.core.inputs import MocapFrame, Mode
from ipc_offboard.sim.faults import Fault, parse_fault
from ipc_offboard.sim.lab.gazebo import installation, world
from ipc_offboard.sim.lab.gazebo.server import Server, State
from ipc_offboard.sim.lab.px4.airframe import lab_parameters
from ipc_offboard.sim.lab.px4.process import Px4Process
from ipc_offboard.sim.lab.px4.relay import Relay
from ipc_offboard.sim.lab.rig import Observed
from ipc_offboard.sim.physics.plant import STEP_S, Motors, Plant, turned
from ipc_offboard.sim.physics.room import Room
from ipc_offboard.sim.rigid_body import with_true_nose

_BOOT_TIMEOUT_S = 60.0
_IDLE_S = 0.2  # how often the lab looks up while Gazebo is paused
_NEED_OUR_PLANT = (Fault.WEAK_MOTORS, Fault.HAND)


class GazeboPlant(Plant):
    """Has the state that Gazebo has told. What the room does to it is passed on to Gazebo."""

    def step(self, throttles: Motors | None) -> None:
        """Gazebo has done that."""

    def place(self, state: State, t_s: float) -> None:
        """At a time within Gazebo's last step."""
        if state.on_floor and not self.on_ground:
            tilt_rad = quaternion.tilt_rad(np.array(self.quaternion))
            self._note_touchdown(math.hypot(*self.velocity_m_s), tilt_rad)
        (x, y, z), (vx, vy, vz), ahead_s = state.position_m, state.velocity_m_s, t_s - state.t_s
        self.position_m = (x + vx * ahead_s, y + vy * ahead_s, z + vz * ahead_s)
        self.quaternion = turned(state.quaternion_wxyz, state.rates_rad_s, ahead_s)
        self.velocity_m_s, self.rates_rad_s = state.velocity_m_s, state.rates_rad_s
        self.on_ground = state.on_floor


class GazeboRig:
    """Gazebo sets the pace, and the room's time is Gazebo's."""

    def __init__(
        self, room: Room, build: Path, stack: ExitStack, ulog: Path | None, *, with_window: bool
    ) -> None:
        self.room, self.observed = room, Observed()
        config, start_m = room.config, room.plant.position_m
        yaw_rad = quaternion.yaw_rad(np.array(room.plant.quaternion))
        room.plant = self._plant = GazeboPlant(room.plant.airframe, start_m, yaw_rad, None)
        version = installation.harmonic_version()
        model = installation.find_model(build, config.sim.gazebo_model)
        plugin = installation.lab_plugin(build, version)
        self._relay = Relay(room, self.observed, stack)
        self._server = server = Server(version, model.parent, stack)
        self._world = world.World(config, room.scene.names, room.bodies_at(0.0), server.folder)
        self._solids = list(self._world.solids.values())
        server.start(self._world.text(plugin, server.socket_path), with_window=with_window)
        server.spawn(model, self._world.vehicle, (*start_m[:2], config.room.min_m[2]), yaw_rad)
        self._take(server.receive())  # PX4's bridge needs the world to be there
        scripts = {
            "px4-rc.gzsim": [f"gz_bridge start -w {world.NAME} -n {self._world.vehicle} || exit 1"],
            "px4-rc.mavlink": self._relay.start_commands,
        }
        parameters, airframe = lab_parameters(config), f"gz_{model.name}"
        self._px4 = Px4Process(build, airframe, parameters, scripts, stack, ulog, server.variables)
        self.readers = {**self._relay.readers, server.descriptor: self._step}

    @property
    def is_ready(self) -> bool:
        return self._relay.has_heard_px4

    @property
    def scene_may_start(self) -> bool:
        return self.observed.armed and self.observed.mode is Mode.OFFBOARD

    @property
    def next_due_s(self) -> float:
        return self.room.t_s + _IDLE_S

    def advance(self, until_s: float) -> list[MocapFrame]:
        return with_true_nose(self.room.config, self.room.cameras.arrived(self.room.t_s))

    def inject(self, text: str) -> str:
        if (fault := parse_fault(text)[0]) in _NEED_OUR_PLANT:
            raise UserError(f"{fault} cannot happen in Gazebo: leave out --simulator gazebo")
        if self.room.inject(text) is Fault.LOW_BATTERY:
            self._relay.drain_battery()
        return fault

    def _step(self) -> None:
        self._px4.require_running()
        if not self.is_ready and self.room.t_s > _BOOT_TIMEOUT_S:
            raise UserError(f"PX4 did not start. It last said:\n{self._px4.last_words()}")
        self._take(self._server.receive())
        self.observed.armed = self._relay.is_armed

    def _take(self, state: State) -> None:
        room, plant = self.room, self._plant
        if state.t_s < room.t_s - STEP_S:
            raise UserError(
                "Gazebo's world was reset, which PX4 cannot follow: start the lab again"
            )
        while room.t_s + STEP_S / 2 < state.t_s:
            plant.place(state, room.t_s + STEP_S)
            room.step(None)
        if state.touched is not None and plant.crash is None:
            plant.crash = self._solids[state.touched]
        self._relay.step()
        bodies = room.bodies_at(room.t_s + world.STEP_S)
        poses = [number for mover in self._world.movers for number in mover.pose(bodies)]
        self._server.answer([*plant.air_m_s, *plant.push_n, *plant.twist_n_m, *poses])
