"""Drives a `Simulator` by hand."""

import numpy as np

from ipc_offboard.config.root import Config
from ipc_offboard.core.inputs import MocapFrame
from ipc_offboard.core.outputs import Action, AutopilotRequest, Setpoint, VisionPose
from ipc_offboard.sim.simulator import Simulator

BALL = {"name": "ball", "semi_axes_m": (0.1, 0.1, 0.1), "mocap_body": "Ball"}


def simulator_with(seed=1, prepared=True, obstacles=(), **sim):
    sim = {"start": "air", "start_position_m": (0.5, -0.5, 1.5), **sim}
    return Simulator(Config(sim=sim, obstacles=obstacles), seed, prepared=prepared)


def run(simulator, duration_s, throttle=None, rates_rad_s=(0, 0, 0), pose_error_m=(0, 0, 0)):
    """Relay every pose unless `pose_error_m` is None, and stream a setpoint if there is one."""
    arrived, start_s = [], simulator.room.t_s
    for tick in range(1, round(100 * duration_s) + 1):
        now_s = start_s + tick / 100
        for record in simulator.advance(now_s):
            arrived.append(record)
            if isinstance(record, MocapFrame) and pose_error_m is not None:
                position_m = record.positions_m[0] + pose_error_m
                simulator.send(VisionPose(record.t_s, position_m, record.quaternions_wxyz[0]))
        if throttle is not None:
            simulator.send(Setpoint(now_s, throttle, 0.0, np.array(rates_rad_s, float)))
    return arrived


def ask(simulator, action, height_m=None):
    simulator.send(AutopilotRequest(simulator.room.t_s, action, height_m))


def enter_offboard(simulator):
    """Gives the throttle that hovers."""
    hover = simulator.room.plant.airframe.hover_throttle
    run(simulator, 0.1, hover)
    ask(simulator, Action.OFFBOARD)
    run(simulator, 0.3, hover)
    return hover


def only(kind, records):
    return [record for record in records if isinstance(record, kind)]


def estimate_error_m(simulator):
    return simulator.autopilot.state.position_m - simulator.truth().position_m
