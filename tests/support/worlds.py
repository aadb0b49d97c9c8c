"""Drives a `World` by hand."""

import numpy as np

from ipc_offboard.config.root import Config
from ipc_offboard.core.inputs import MocapFrame
from ipc_offboard.core.outputs import Action, AutopilotRequest, Setpoint, VisionPose
from ipc_offboard.sim.world import World

BALL = {"name": "ball", "semi_axes_m": (0.1, 0.1, 0.1), "mocap_body": "Ball"}


def world_with(seed=1, prepared=True, obstacles=(), **sim):
    sim = {"start": "air", "start_position_m": (0.5, -0.5, 1.5), **sim}
    return World(Config(sim=sim, obstacles=obstacles), seed, prepared=prepared)


def run(world, duration_s, throttle=None, rates_rad_s=(0, 0, 0), pose_error_m=(0, 0, 0)):
    """Relay every pose unless `pose_error_m` is None, and stream a setpoint if there is one."""
    arrived, start_s = [], world.room.t_s
    for tick in range(1, round(100 * duration_s) + 1):
        now_s = start_s + tick / 100
        for record in world.advance(now_s):
            arrived.append(record)
            if isinstance(record, MocapFrame) and pose_error_m is not None:
                position_m = record.positions_m[0] + pose_error_m
                world.send(VisionPose(record.t_s, position_m, record.quaternions_wxyz[0]))
        if throttle is not None:
            world.send(Setpoint(now_s, throttle, 0.0, np.array(rates_rad_s, float)))
    return arrived


def ask(world, action, height_m=None):
    world.send(AutopilotRequest(world.room.t_s, action, height_m))


def enter_offboard(world):
    """Gives the throttle that hovers."""
    hover = world.room.plant.airframe.hover_throttle
    run(world, 0.1, hover)
    ask(world, Action.OFFBOARD)
    run(world, 0.3, hover)
    return hover


def only(kind, records):
    return [record for record in records if isinstance(record, kind)]


def estimate_error_m(world):
    return world.autopilot.state.position_m - world.truth().position_m
