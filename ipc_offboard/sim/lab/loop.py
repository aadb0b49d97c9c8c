"""Sets up the lab that a config and the command's flags ask for, and runs it."""

from contextlib import ExitStack
from pathlib import Path

from ipc_offboard.config.root import Config
from ipc_offboard.core.errors import UserError
from ipc_offboard.recordings.reference.build import build_reference
from ipc_offboard.sim.lab.builtin.rig import BuiltinRig
from ipc_offboard.sim.lab.console import Keyboard
from ipc_offboard.sim.lab.fleet import run_fleet_lab
from ipc_offboard.sim.lab.gazebo.rig import GazeboRig
from ipc_offboard.sim.lab.px4.rig import px4_rig
from ipc_offboard.sim.lab.rig import Rig
from ipc_offboard.sim.lab.serving import ALONE, SEED, Lab
from ipc_offboard.sim.lockstep.start import choose_start
from ipc_offboard.sim.noise import Source, normal_stream
from ipc_offboard.sim.physics.room import Room
from ipc_offboard.sim.scene.scripted import Scene
from ipc_offboard.sim.simulator import Simulator

_LEAST_LEAD_S = 0.02  # at its time 0 a scene has begun, and realistic cameras lose bodies


def run_lab(
    config: Config,
    autopilot: str = "builtin",
    px4_build: Path | None = None,
    truth_path: Path | None = None,
    scene: Scene | None = None,
    attached: bool = False,
    ulog: Path | None = None,
    simulator: str = "builtin",
    with_window: bool = False,
) -> None:
    """Serve until a signal or, if `attached`, until standard input ends."""
    in_gazebo = simulator == "gazebo"
    if in_gazebo and not px4_build:
        raise UserError(
            "--simulator gazebo needs PX4: give --px4-build DIR, such as "
            "PX4-Autopilot/build/px4_sitl_default, or set IPC_PX4_BUILD"
        )
    if with_window and not in_gazebo:
        raise UserError("--gui opens Gazebo's window: give --simulator gazebo too")
    if config.mocap.protocol == "gazebo" and not in_gazebo:
        raise UserError(
            f"{config.where('mocap', 'protocol')} is gazebo: give --simulator gazebo, or give "
            "both lab and fly --set mocap.protocol=natnet"
        )
    if ulog and not ((autopilot == "px4" or in_gazebo) and px4_build):
        raise UserError(
            "--ulog needs a PX4 that the lab starts: give --autopilot px4 and --px4-build"
        )
    if config.sim.cameras.feed.bodies:
        raise UserError(
            f"{config.where('sim', 'cameras', 'feed')}: only `sim` plays an obstacle feed. "
            "For the lab, list those bodies under obstacles, or publish them over MQTT"
        )
    if config.vehicles and not in_gazebo:
        run_fleet_lab(config, autopilot, px4_build, truth_path, scene, attached, ulog)
        return
    config.require_one_vehicle("--simulator gazebo")
    config = config.model_copy(update={"sim": config.sim.model_copy(update={"start": "ground"})})
    start = choose_start(config, build_reference(config), scene)
    start_m, yaw_rad = start.position_m, start.yaw_rad
    with ExitStack() as stack:
        keyboard = Keyboard()
        rig: Rig
        if in_gazebo and px4_build:
            room = Room(config, SEED, start_m, yaw_rad, scene)
            rig = GazeboRig(room, px4_build, stack, ulog, with_window=with_window)
        elif autopilot == "px4":
            room = Room(config, SEED, start_m, yaw_rad, scene)
            rig = px4_rig(room, px4_build, normal_stream(SEED, Source.IMU), stack, ulog)
        else:
            builtin = Simulator(
                config, SEED, start_m=start_m, start_yaw_rad=yaw_rad, scene=scene, prepared=False
            )
            rig = BuiltinRig(builtin, stack)
        lead_s = max(start.in_offboard_s, _LEAST_LEAD_S) if config.sim.scene_waits else None
        lab = Lab({ALONE: rig}, rig.room.cameras, rig.advance, keyboard, truth_path, stack, lead_s)
        lab.serve(attached)
