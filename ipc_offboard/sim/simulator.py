"""The room with the built-in autopilot, as seen through their links. No I/O and no clock."""

from collections import deque
from operator import attrgetter

from ipc_offboard.config.root import Config
from ipc_offboard.config.section import Vector
from ipc_offboard.core.inputs import AutopilotStatus, AutopilotThrottle, VehicleState
from ipc_offboard.core.outputs import AutopilotRequest, Setpoint, VisionPose
from ipc_offboard.core.records import Input
from ipc_offboard.core.truth import Truth
from ipc_offboard.sim.autopilot.estimator import PERIOD_S
from ipc_offboard.sim.autopilot.firmware import Firmware
from ipc_offboard.sim.faults import Fault
from ipc_offboard.sim.noise import Source, normal_stream
from ipc_offboard.sim.physics.plant import STEP_S
from ipc_offboard.sim.physics.room import Room
from ipc_offboard.sim.rigid_body import with_true_nose
from ipc_offboard.sim.scene.scripted import Scene

# From a state being true to the motors getting the command made from it, these two add up.
ODOMETRY_DELAY_S = 0.008
COMMAND_DELAY_S = 0.012

_STEPS_A_PERIOD = round(PERIOD_S / STEP_S)
_PERIODS_A_STATUS = 5  # as often as `fly` asks for it
_EPSILON_S = 1e-9


class Simulator:
    """Time starts at 0. Odometry arrives at every multiple of 10 ms.

    `start_m` and `start_yaw_rad` apply where the config names no start. Unless `prepared` is
    off, the autopilot begins with the parameters, origin and estimate of a passed preflight check.
    `room` is for a vehicle that shares a world with others.
    """

    def __init__(
        self,
        config: Config,
        seed: int,
        *,
        start_m: Vector | None = None,
        start_yaw_rad: float = 0.0,
        scene: Scene | None = None,
        prepared: bool = True,
        room: Room | None = None,
    ) -> None:
        self.room = room or Room(config, seed, start_m, start_yaw_rad, scene)
        self.autopilot = Firmware(self.room, normal_stream(seed, Source.ESTIMATOR), prepared)
        self._command_delay_s = COMMAND_DELAY_S * config.sim.delay_scale
        self._odometry_steps = round(ODOMETRY_DELAY_S * config.sim.delay_scale / STEP_S)
        self._periods = 0
        self._uplink: deque[tuple[float, Setpoint | AutopilotRequest]] = deque()
        self._downlink: deque[VehicleState | AutopilotStatus | AutopilotThrottle] = deque()

    @property
    def scene_origin_s(self) -> float:
        """The simulator's time at scene time 0."""
        return self.room.scene_origin_s

    @scene_origin_s.setter
    def scene_origin_s(self, t_s: float) -> None:
        self.room.scene_origin_s = t_s

    def advance(self, until_s: float) -> list[Input]:
        """Run up to a time, and give what has arrived since the last call, in order."""
        room, autopilot, uplink = self.room, self.autopilot, self._uplink
        while room.t_s + STEP_S <= until_s + _EPSILON_S:
            while uplink and uplink[0][0] <= room.t_s + _EPSILON_S:
                autopilot.receive(uplink.popleft()[1])
            room.step(autopilot.drive_motors())
            if (room.steps + self._odometry_steps) % _STEPS_A_PERIOD == 0:
                self._report((room.steps + self._odometry_steps) * STEP_S)
        arrived: list[Input] = [
            *with_true_nose(room.config, room.cameras.arrived(until_s + _EPSILON_S))
        ]
        arrived += room.feed.arrived(until_s + _EPSILON_S)
        while self._downlink and self._downlink[0].t_s <= until_s + _EPSILON_S:
            arrived.append(self._downlink.popleft())
        arrived.sort(key=attrgetter("t_s"))
        return arrived

    def send(self, message: Setpoint | VisionPose | AutopilotRequest) -> None:
        """Sent now. A pose counts from its `t_s`, which is when its frame arrived."""
        if Fault.LINK_DROP in self.room.faults:
            return
        if isinstance(message, VisionPose):
            self.autopilot.receive(message)
        else:
            self._uplink.append((self.room.t_s + self._command_delay_s, message))

    def truth(self) -> Truth:
        return self.room.truth()

    def inject(self, fault: str) -> None:
        """Start a `Fault` by name. A number after the name says for how many seconds."""
        self.room.inject(fault)

    def _report(self, arrival_s: float) -> None:
        autopilot, faults = self.autopilot, self.room.faults
        state = autopilot.think(arrival_s)
        if Fault.LINK_DROP not in faults:
            if Fault.ODOMETRY_STOP not in faults:
                self._downlink.append(state)
            if self._periods % _PERIODS_A_STATUS == 0:
                self._downlink.append(autopilot.status(arrival_s))
                self._downlink.append(AutopilotThrottle(arrival_s, autopilot.throttle))
        self._periods += 1
