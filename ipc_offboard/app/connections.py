"""The links of a real flight, joined to the application."""

import asyncio
import time
from collections.abc import Callable
from typing import Self

from ipc_offboard.app.application import Application
from ipc_offboard.app.simulated_obstacles import FrameSource, SimulatedObstacles
from ipc_offboard.config.root import Config
from ipc_offboard.core.errors import UserError
from ipc_offboard.core.inputs import Mode
from ipc_offboard.flight.control_loop import ControlLoop
from ipc_offboard.flight.pipeline import Pipeline
from ipc_offboard.links.mocap.link import NoMocapServer
from ipc_offboard.links.mocap.protocols import mocap_link
from ipc_offboard.links.px4.connection import LinkInUseError, NoAutopilotError
from ipc_offboard.links.px4.link import Px4Link
from ipc_offboard.safety.preflight import autopilot
from ipc_offboard.safety.preflight.rules import Check

_UNHEARD_S = 10.0


class Connections:
    """`scene` is called only for a SITL that has no mocap, and moves the obstacles instead."""

    def __init__(
        self,
        config: Config,
        pipeline: Pipeline,
        control_loop: ControlLoop,
        scene: Callable[[], FrameSource],
    ) -> None:
        self.config = config
        self.mocap = mocap_link(config, lambda trouble: self.app.submit(trouble))
        self.px4 = Px4Link(
            config.autopilot.url, lambda record: self.app.submit(record), config.autopilot.system_id
        )
        self.app: Application = Application(config, pipeline, control_loop, sink=self.px4)
        self.has_mocap = self.simulates_obstacles = self.link_is_in_use = False
        self._scene = scene

    async def __aenter__(self) -> Self:
        await self.app.__aenter__()
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.app.__aexit__()
        self.mocap.close()
        self.px4.close()

    async def connect_autopilot(self) -> Check:
        try:
            await self.px4.open()
        except NoAutopilotError as error:
            self.px4.close()
            self.link_is_in_use = isinstance(error, LinkInUseError)
            return Check.from_error("autopilot", error)
        identity = self.px4.identity
        url = self.config.autopilot.url
        return autopilot.firmware(identity.version, is_sitl=identity.is_sitl, url=url)

    async def connect_mocap(self) -> Check | None:
        """Only after the autopilot. None: it is there, and the stream's own checks will tell."""
        try:
            await self.mocap.open(self.app.submit)
        except UserError as error:
            if not (isinstance(error, NoMocapServer) and self.px4.identity.is_sitl):
                return Check.from_error("mocap stream", error)
        else:
            self.has_mocap = True
            return None
        obstacles = SimulatedObstacles(self._scene())
        self.app.listeners.append(obstacles)
        self.app.start("the simulated obstacles", obstacles.stream(self.app.submit))
        self.simulates_obstacles = True
        protocol = "VRPN" if self.config.mocap.protocol == "vrpn" else "NatNet"
        finding = (
            f"no {protocol} server answers, and this is SITL: flying on PX4's own estimate, "
            "with the obstacles on their simulated motion"
        )
        return Check("mocap stream", True, finding)

    def needs_poses(self) -> bool:
        """Whether leaving now would take the position from a vehicle that is flying on it."""
        status = self.px4.telemetry.status
        if not (self.has_mocap and status and status.armed):
            return False
        is_heard = time.monotonic() - status.t_s < _UNHEARD_S
        ends_by_itself = status.mode is Mode.LAND or status.killed
        return is_heard and (ends_by_itself or not self.px4.identity.is_sitl)

    async def feed_poses(self, is_dismissed: Callable[[], bool]) -> None:
        while self.needs_poses() and not is_dismissed():
            await asyncio.sleep(0.05)
