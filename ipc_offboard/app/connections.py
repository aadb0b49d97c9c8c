"""The links of a real flight, joined to the application."""

import asyncio
import contextlib
from collections.abc import Callable
from typing import Self

from ipc_offboard.app.application import Application
from ipc_offboard.app.simulated_obstacles import FrameSource, SimulatedObstacles
from ipc_offboard.config.root import Config
from ipc_offboard.core.errors import UserError
from ipc_offboard.core.inputs import MocapFrame, Mode, Part, Trouble
from ipc_offboard.core.outputs import Event, Phase
from ipc_offboard.flight.control_loop import ControlLoop
from ipc_offboard.flight.mission.handover import UNHEARD_TIMEOUT_S
from ipc_offboard.flight.pipeline import Pipeline
from ipc_offboard.links import clock
from ipc_offboard.links.mocap.link import NoMocapServer
from ipc_offboard.links.mocap.protocols import mocap_link
from ipc_offboard.links.px4.connection import LinkInUseError, NoAutopilotError
from ipc_offboard.links.px4.link import Px4Link
from ipc_offboard.safety.preflight import autopilot
from ipc_offboard.safety.preflight.rules import Check

_TELL_PAUSE_S, _PAUSE_LOOK_S = 1.0, 0.2


class Connections:
    """`scene` is called only for a SITL that has no mocap, and moves the obstacles instead.

    `slow_solver` is a failed check of the solver's speed, which the checklist is yet to judge.
    """

    def __init__(
        self,
        config: Config,
        pipeline: Pipeline,
        control_loop: ControlLoop,
        scene: Callable[[], FrameSource],
        slow_solver: Check | None = None,
    ) -> None:
        self.config, self.slow_solver = config, slow_solver
        self.mocap = mocap_link(config, lambda trouble: self.app.submit(trouble))
        self.px4 = Px4Link(
            config.autopilot.url, lambda record: self.app.submit(record), config.autopilot.system_id
        )
        self.app: Application = Application(config, pipeline, control_loop, sink=self.px4)
        self.has_mocap = self.simulates_obstacles = self.link_is_in_use = False
        self.follows_simulator = False
        self._scene = scene
        self._clock = contextlib.ExitStack()

    async def __aenter__(self) -> Self:
        await self.app.__aenter__()
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.app.__aexit__()
        self.mocap.close()
        self.px4.close()
        self._clock.close()

    async def connect_autopilot(self) -> Check:
        try:
            await self.px4.open()
        except NoAutopilotError as error:
            self.px4.close()
            self.link_is_in_use = isinstance(error, LinkInUseError)
            return Check.from_error("autopilot", error)
        identity = self.px4.identity
        config = self.config.autopilot
        self.follows_simulator = identity.is_sitl and config.sitl_clock == "simulator"
        if self.follows_simulator:
            self._clock.enter_context(clock.following(config.max_pause_s))
            self.app.start("the watch on the simulator", self._watch_simulator())
        return autopilot.firmware(identity.version, is_sitl=identity.is_sitl, url=config.url)

    async def _watch_simulator(self) -> None:
        limit_s, has_told = self.config.autopilot.max_pause_s, False
        while (silence_s := clock.silence_s()) <= limit_s:
            is_flying = self.app.pipeline.phase not in (Phase.PREFLIGHT, Phase.ENDED)
            if silence_s > _TELL_PAUSE_S and is_flying and not has_told:
                text = f"The simulator stands still, and the flight waits for up to {limit_s:g} s"
                self.app.announce(Event(clock.now_s(), "simulator_paused", text, warning=True))
            has_told = silence_s > _TELL_PAUSE_S
            await asyncio.sleep(_PAUSE_LOOK_S)
        text = (
            f"the simulator has died, or was paused for over {limit_s:g} s (autopilot.max_pause_s)"
        )
        self.app.submit(Trouble(clock.now_s(), Part.AUTOPILOT_LINK, text))

    async def connect_mocap(self) -> Check | None:
        """Only after the autopilot. None: it is there, and the stream's own checks will tell."""
        is_hardware = self.px4.is_open and not self.px4.identity.is_sitl
        if is_hardware and self.config.mocap.protocol == "gazebo":
            finding = "a real vehicle must not fly on Gazebo's poses"
            return Check("mocap stream", False, finding, "set mocap.protocol to natnet or vrpn")
        try:
            await self.mocap.open(self._take_frame)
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
        protocol = self.config.mocap.protocol.upper().replace("NATNET", "NatNet")
        finding = (
            f"no {protocol} server answers, and this is SITL: flying on PX4's own estimate, "
            "with the obstacles on their simulated motion"
        )
        return Check("mocap stream", True, finding)

    def _take_frame(self, frame: MocapFrame) -> None:
        clock.note_witness("mocap", frame.source_s)
        self.app.submit(frame)

    def needs_poses(self) -> bool:
        """Whether leaving now would take the position from a vehicle that is flying on it."""
        status = self.px4.telemetry.status
        if not (self.has_mocap and status and status.armed):
            return False
        is_heard = clock.now_s() - status.t_s < UNHEARD_TIMEOUT_S
        is_heard &= clock.silence_s() <= self.config.autopilot.max_pause_s
        ends_by_itself = status.mode is Mode.LAND or status.killed
        return is_heard and (ends_by_itself or not self.px4.identity.is_sitl)

    async def feed_poses(self, is_dismissed: Callable[[], bool]) -> None:
        while self.needs_poses() and not is_dismissed():
            await asyncio.sleep(0.05)
