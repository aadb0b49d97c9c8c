"""Steer with a gamepad on Linux. Its first button lands or takes off, and its second ends it all.

ipc-offboard demo --script examples/gamepad.py --set params.device=/dev/input/js0
"""

import contextlib
import os
import struct

import numpy as np

import ipc_offboard as ipc

EVENT = struct.Struct("IhBB")  # time, value, kind, number
BUTTON, AXIS, AT_OPENING = 1, 2, 128
FULL, DEAD_ZONE, SPEED_M_S = 32767, 0.1, 1.0
STICKS = [4, 3, 1]  # the axes that fly along x, y and z, on an Xbox pad


async def mission(drone: ipc.Drone) -> None:
    pad = os.open(drone.params.get("device", "/dev/input/js0"), os.O_RDONLY | os.O_NONBLOCK)
    axes = np.zeros(256)
    while True:
        events = b""
        with contextlib.suppress(BlockingIOError):  # a pad that is unplugged raises, which lands
            events = os.read(pad, 256 * EVENT.size)
        pressed = []
        for _, value, kind, number in EVENT.iter_unpack(events):
            if kind & ~AT_OPENING == AXIS:
                axes[number] = -value / FULL * (abs(value) > DEAD_ZONE * FULL)
            elif kind == BUTTON and value:
                pressed.append(number)
        if 1 in pressed:
            return
        if 0 in pressed:
            with contextlib.suppress(ipc.Blocked):
                await (drone.takeoff() if drone.is_landed else drone.land())
        if not drone.is_landed:
            drone.set_velocity(SPEED_M_S * axes[STICKS])
        await drone.sleep(0.02)
