"""Flies a `lab` by hand with MAVSDK's ordinary plugins, which the product itself does not use."""

import asyncio
import math
import time
from contextlib import asynccontextmanager

import mavsdk
from mavsdk.plugins.action import Action
from mavsdk.plugins.mocap import AngleBody, Covariance, Mocap, PositionBody, VisionPositionEstimate
from mavsdk.plugins.offboard import AttitudeRate, Offboard
from mavsdk.plugins.param import Param
from mavsdk.plugins.telemetry import Telemetry

from ipc_offboard.core.outputs import VisionPose
from ipc_offboard.links.natnet.client import MocapClient
from ipc_offboard.links.px4.messages import vision_estimate
from ipc_offboard.safety.preflight.parameters import parameter_rules


class LabClient:
    """Its methods block, so call them from a thread: the event loop relays the poses."""

    def __init__(self, system, lab):
        self.lab = lab
        self.action, self.param, self.offboard = Action(system), Param(system), Offboard(system)
        self.telemetry, self._mocap = Telemetry(system), Mocap(system)

    def relay(self, frame):
        row = frame.names.index("drone")
        pose = vision_estimate(VisionPose(0, frame.positions_m[row], frame.quaternions_wxyz[row]))
        place = PositionBody(pose["x"], pose["y"], pose["z"])
        angles = AngleBody(pose["roll"], pose["pitch"], pose["yaw"])
        self._mocap.set_vision_position_estimate(
            VisionPositionEstimate(0, place, angles, Covariance([math.nan]), 0)
        )

    def until(self, condition, patience_s=30):
        """Wait until it holds of the truth."""
        deadline_s = time.monotonic() + patience_s
        while not condition(truth := self.lab.truth()[-1]):
            assert time.monotonic() < deadline_s, f"it never happened\n{truth}\n{self.lab.output()}"
            time.sleep(0.1)
        return truth

    def take_off(self, height_m):
        for rule in parameter_rules(0.006):
            is_int = isinstance(rule.wanted, int)
            write = self.param.set_param_int if is_int else self.param.set_param_float
            write(rule.name, rule.wanted)
        self.until(lambda _: self.telemetry.odometry().q.w)
        self.action.set_gps_global_origin(47.0, 8.0, 0.0)
        self.until(lambda _: self.telemetry.health().is_armable)
        self.action.set_takeoff_altitude(height_m)
        self.action.arm()
        self.action.takeoff()
        return self.until(lambda truth: truth.mode == "hold" and not truth.on_ground)

    def stream(self, duration_s, rates_rad_s=(0, 0, 0), throttle=0.47):
        """Forward-left-up rates. Gives the time at which they were first sent."""
        roll, pitch, yaw = map(math.degrees, rates_rad_s)
        began_s = time.monotonic()
        self.offboard.set_attitude_rate(AttitudeRate(roll, -pitch, -yaw, throttle))
        time.sleep(duration_s)
        return began_s


@asynccontextmanager
async def _connected(config, lab):
    role = mavsdk.ComponentType.COMPANION_COMPUTER
    sdk = mavsdk.Mavsdk(mavsdk.Configuration.create_with_component_type(role))
    cameras = MocapClient(config.mocap)
    try:
        sdk.add_any_connection(config.autopilot.url)
        client = LabClient(sdk.first_autopilot(10), lab)
        await cameras.open(client.relay, timeout_s=10)
        yield client
    finally:
        cameras.close()
        sdk.destroy()


def fly_by_hand(config, lab, flight):
    """Call `flight(LabClient)`."""

    async def fly():
        async with _connected(config, lab) as client:
            return await asyncio.to_thread(flight, client)

    return asyncio.run(fly())
