"""The lab with several vehicles: a rig and a link for each, and one mocap server for all."""

from contextlib import ExitStack
from pathlib import Path

from ipc_offboard.config.root import Config
from ipc_offboard.config.vehicles import check_links
from ipc_offboard.core.errors import UserError
from ipc_offboard.core.inputs import MocapFrame
from ipc_offboard.recordings.reference.build import build_reference
from ipc_offboard.sim.lab.builtin.rig import BuiltinRig
from ipc_offboard.sim.lab.console import Keyboard
from ipc_offboard.sim.lab.px4.rig import px4_rig
from ipc_offboard.sim.lab.rig import Rig
from ipc_offboard.sim.lab.serving import SEED, Lab
from ipc_offboard.sim.lab.truth_log import vehicles_file
from ipc_offboard.sim.lockstep.fleet import starts_of
from ipc_offboard.sim.noise import Source, normal_stream
from ipc_offboard.sim.physics.world import World
from ipc_offboard.sim.rigid_body import with_own_pivot, with_true_nose
from ipc_offboard.sim.scene.scripted import Scene, ScriptedScene
from ipc_offboard.sim.simulator import Simulator


def run_fleet_lab(
    config: Config,
    autopilot: str,
    px4_build: Path | None,
    truth_path: Path | None,
    scene: Scene | None,
    attached: bool,
    ulog: Path | None,
) -> None:
    """As `run_lab`. Each vehicle's truth and ULog get its name after the file's own."""
    if fault := check_links(config.vehicles, config.where):
        raise UserError(fault)
    if config.sim.scene_waits:
        raise UserError(f"{config.where('sim', 'scene_waits')} is for one vehicle: remove it")
    if autopilot == "px4" and not px4_build:
        raise UserError("the lab must start each vehicle's PX4 itself: give --px4-build")
    grounded = {
        name: each.model_copy(update={"sim": each.sim.model_copy(update={"start": "ground"})})
        for name, each in config.vehicles.items()
    }
    config, scene = config.model_copy(update={"vehicles": grounded}), scene or ScriptedScene(config)
    references = {name: build_reference(config.for_vehicle(name)) for name in grounded}
    starts = starts_of(config, references, scene)
    world = World(config, SEED, {name: start[:2] for name, start in starts.items()}, scene)
    with ExitStack() as stack:
        keyboard = Keyboard()
        rigs: dict[str, Rig] = {}
        for seed, (name, room) in enumerate(world.rooms.items()):
            if autopilot == "px4":
                noise, own_ulog = normal_stream(seed, Source.IMU), vehicles_file(ulog, name)
                rigs[name] = px4_rig(room, px4_build, noise, stack, own_ulog)
            else:
                simulator = Simulator(room.config, seed, prepared=False, room=room)
                rigs[name] = BuiltinRig(simulator, stack)

        def advance(until_s: float) -> list[MocapFrame]:
            for rig in rigs.values():
                rig.advance(until_s)
            return [_of_bodies(world, frame) for frame in world.frames(until_s)]

        Lab(rigs, world.cameras, advance, keyboard, truth_path, stack).serve(attached)


def _of_bodies(world: World, frame: MocapFrame) -> MocapFrame:
    """Each rigid body's own pivot and axes. The server does that for the first."""
    for row, room in enumerate(world.rooms.values()):
        (frame,) = with_true_nose(room.config, [frame])
        frame = with_own_pivot(room.config.mocap, frame, row) if row else frame
    return frame
