"""The flight as a script's process knows it, and the commands that go back."""

import asyncio
import math
from collections.abc import Callable, Iterable

import numpy as np

from ipc_offboard.config.root import Config
from ipc_offboard.core.arrays import Array
from ipc_offboard.core.inputs import MocapFrame, VehicleState
from ipc_offboard.core.outputs import (
    FLIES_AGAIN,
    REQUEST_BLOCKED,
    STANDS_DISARMED,
    CommandSource,
    Event,
    Phase,
    PhaseChange,
    Tick,
)
from ipc_offboard.core.quaternion import yaw_rad
from ipc_offboard.core.records import Input, Record
from ipc_offboard.core.tracks import NO_TRACKS
from ipc_offboard.core.trajectory import Guidance, Trajectory
from ipc_offboard.core.user_code import Proposal, ScriptGuidance, ScriptRequest
from ipc_offboard.planning import transit
from ipc_offboard.scripting.bodies import Bodies

_ON_GUIDANCE_M = 0.4


class FlightLink:
    def __init__(self, config: Config, send: Callable[[Input], None]) -> None:
        self.config, self.send = config, send
        self.now_s = self.tick_s = -math.inf
        self.start_s: float | None = None
        self.tracks, self.bodies = NO_TRACKS, Bodies()
        self.force_n, self.is_overruled = np.zeros(3), False
        self.objection = "the mission has not begun"  # why the script may not fly; empty if it may
        self.is_final = False  # it will never fly again
        self.interruptions, self.last_interruption = 0, ""
        self.is_landed = False
        self.awaited = ""  # the event that will end the landing or take-off that is under way
        self.blockage = ""  # why the last one did not happen
        self._guidance: Guidance | None = None  # ours, while the vehicle follows it
        self._state: VehicleState | None = None
        self._granted_s = math.nan
        self._waiting: list[asyncio.Future[None]] = []

    @property
    def state(self) -> VehicleState:
        assert self._state, "the mission does not begin without odometry"
        return self._state

    def take(self, records: Iterable[Record]) -> None:
        for record in records:
            self.now_s = max(self.now_s, record.t_s)
            if isinstance(record, Tick):
                self.tick_s, self.tracks = record.t_s, record.tracks
                self.force_n, self.is_overruled = record.estimate.force_n, bool(record.takeover)
                self.is_landed = record.solution.source is CommandSource.IDLE
                self._take_state(record.estimate.state)
            elif isinstance(record, VehicleState):
                self._take_state(record)
            elif isinstance(record, MocapFrame):
                self.bodies.take(record)
            elif isinstance(record, PhaseChange):
                self._take_phase(record)
            elif isinstance(record, Event) and record.name in (self.awaited, REQUEST_BLOCKED):
                self.awaited, self.blockage = "", record.text * (record.name == REQUEST_BLOCKED)
        waiting, self._waiting = self._waiting, []
        for future in waiting:
            if not future.done():
                future.set_result(None)

    async def next_tick(self) -> None:
        """After it `now_s` is fresh, however long the script had blocked."""
        self._waiting.append(asyncio.get_running_loop().create_future())
        await self._waiting[-1]

    def present_sample(self, within_m: float = _ON_GUIDANCE_M) -> np.void:
        """Where a new trajectory begins: on the last one, unless the vehicle is far from that."""
        state = self.state
        if self._guidance:
            sample = self._guidance.at(self.now_s)
            if math.dist(sample["position_m"], state.position_m) < within_m:
                return sample
        rows = transit.rest_at(state.position_m, yaw_rad(state.quaternion_wxyz)).rows
        rows["velocity_m_s"] = state.velocity_m_s
        measured: np.void = rows[0]
        return measured

    def guide(self, trajectory: Trajectory, origin_s: float | None = None) -> float:
        """Gives the time at which it ends."""
        origin_s = self.now_s if origin_s is None else origin_s
        self._guidance = Guidance(trajectory, origin_s)
        step_s, rows = trajectory.step_s, trajectory.rows
        self.send(ScriptGuidance(self.now_s, self._granted_s, origin_s, step_s, rows))
        return self._guidance.end_s

    def brake(self) -> float:
        sample = self.present_sample()
        heading_rad = float(sample["yaw_rad"])
        return self.guide(
            transit.brake(sample["position_m"], sample["velocity_m_s"], heading_rad, self.config)
        )

    def propose(
        self, tick_s: float, thrust_n: float, rates_rad_s: Array, *, has_reference: bool
    ) -> None:
        self._guidance = None
        self.send(
            Proposal(self.now_s, self._granted_s, tick_s, thrust_n, rates_rad_s, has_reference)
        )

    def request(self, *, lands: bool) -> None:
        self._guidance, self.awaited = None, STANDS_DISARMED if lands else FLIES_AGAIN
        self.send(ScriptRequest(self.now_s, self._granted_s, lands))

    def _take_state(self, state: VehicleState) -> None:
        is_newer = self._state is None or state.t_s > self._state.t_s
        parts = state.position_m, state.velocity_m_s, state.quaternion_wxyz, state.rates_rad_s
        if is_newer and np.isfinite(np.concatenate(parts)).all():
            self._state = state

    def _take_phase(self, change: PhaseChange) -> None:
        self._guidance, self.awaited = None, ""
        if change.phase is Phase.MISSION:
            self.objection, self._granted_s = "", change.t_s
            self.start_s = change.t_s if self.start_s is None else self.start_s
        elif self.start_s is not None and not self.is_final:
            self.is_final = change.phase is not Phase.HOLDING
            self.interruptions += 1
            self.objection = self.last_interruption = change.cause.rstrip(".") or str(change.phase)
