"""The moves that a script waits for: to a point, and along a trajectory."""

import math
from collections.abc import Awaitable, Callable

import numpy as np

from ipc_offboard.core.arrays import Array
from ipc_offboard.core.errors import Blocked
from ipc_offboard.core.quaternion import wrap_rad, yaw_rad
from ipc_offboard.core.trajectory import Trajectory
from ipc_offboard.flight.mission.arrival import SHORT_M, obstacle_in_the_way, patience_s, shortfall
from ipc_offboard.flight.mission.run_up import run_along
from ipc_offboard.planning.free_space import FreeSpace
from ipc_offboard.planning.limits import place
from ipc_offboard.planning.route import ROUTE_SLACK_M, along_route, fixed_solids, standing_space
from ipc_offboard.planning.route_search import finish, route_m
from ipc_offboard.scripting.flight_link import FlightLink

SPEED_M_S = 1.0
_AT_REST_M_S = 0.2
_RETRY_S = 1.0
# For so many seconds after the trajectory's end, it has arrived within (m, m/s, rad).
_ARRIVAL = ((1.0, 0.05, 0.15, 0.05), (2.0, 0.15, 0.3, 0.2))
_PIECE_S, _RENEWAL_S = 10.0, 4.0  # a long trajectory goes in pieces, so that none is a large record


class Navigation:
    """One command's move. `tick` waits for the next one, or raises if the command is over."""

    def __init__(self, link: FlightLink, tick: Callable[[], Awaitable[None]]) -> None:
        self._link, self._config, self._tick = link, link.config, tick
        self._speed_m_s = min(SPEED_M_S, link.config.vehicle.max_speed_m_s)

    async def go_to(self, goal_m: Array, heading_rad: float | None, speed_m_s: float) -> None:
        """What can move out of the way is waited for."""
        link, deadline_s = self._link, math.inf
        while True:
            await self.come_to_rest()
            if trajectory := self._plan(goal_m, heading_rad, speed_m_s):
                await self._tick()
                await self._until(link.guide(trajectory))
                if await self._arrives(trajectory.rows[-1]):
                    return
            else:
                if deadline_s == math.inf:
                    self._require_a_way_past_the_fixed(goal_m)
                await self._tick()
                await self._until(link.now_s + _RETRY_S)
            deadline_s = min(deadline_s, link.now_s + patience_s(self._config))
            if link.now_s >= deadline_s:
                name = obstacle_in_the_way(self._config, link.tracks, link.state.position_m, goal_m)
                raise self._blocked(goal_m, name)

    async def follow(self, trajectory: Trajectory) -> None:
        link, step_s, rows = self._link, trajectory.step_s, trajectory.rows
        first, zero_s = 0, None
        while True:
            last = min(first + round(_PIECE_S / step_s), len(rows) - 1)
            run = run_along(Trajectory(step_s, rows[first : last + 1]), 0.0, self._config)
            if zero_s is None:
                await self._go_to_sample(run.trajectory.rows[0])
                zero_s = link.now_s + run.run_up_s - first * step_s
            end_s = link.guide(run.trajectory, zero_s + first * step_s - run.run_up_s)
            if last == len(rows) - 1:
                break
            await self._until(zero_s + first * step_s + _RENEWAL_S)
            first = int((link.now_s - zero_s) / step_s)
            if first >= last:  # the script has blocked, and the vehicle stopped after the piece
                first, zero_s = last, None
        await self._until(end_s)
        if math.dist(link.state.position_m, run.trajectory.rows[-1]["position_m"]) > SHORT_M:
            await self._go_to_sample(run.trajectory.rows[-1])

    async def _go_to_sample(self, sample: np.void) -> None:
        await self.go_to(sample["position_m"], float(sample["yaw_rad"]), self._speed_m_s)

    def _plan(
        self, goal_m: Array, heading_rad: float | None, speed_m_s: float
    ) -> Trajectory | None:
        tracks, start = self._link.tracks, self._link.present_sample()
        # Another vehicle of the fleet may be about to leave, even for this one's place.
        are_peers = np.array([name in self._config.fleet.peers for name in tracks.names], bool)
        space = standing_space(self._config, tracks.only(tracks.are_standing & ~are_peers))
        ends_m = np.clip([start["position_m"], goal_m], space.low_m, space.high_m)
        if (corners_m := route_m(space, ends_m[0], ends_m[1], ROUTE_SLACK_M)) is None:
            return None
        from_rad = float(start["yaw_rad"])
        yaws_rad = from_rad, from_rad if heading_rad is None else heading_rad
        return finish(along_route(space, corners_m, yaws_rad, speed_m_s, self._config))

    def _require_a_way_past_the_fixed(self, goal_m: Array) -> None:
        space = FreeSpace(self._config, fixed_solids(self._config))
        ends_m = np.clip([self._link.state.position_m, goal_m], space.low_m, space.high_m)
        if route_m(space, ends_m[0], ends_m[1], ROUTE_SLACK_M) is None:
            raise self._blocked(goal_m, space.in_the_way(*ends_m))

    def _blocked(self, goal_m: Array, obstacle: str | None) -> Blocked:
        how = shortfall(self._link.state.position_m, goal_m, obstacle)
        return Blocked(f"the vehicle cannot reach {place(goal_m)}: it is {how}", obstacle)

    async def come_to_rest(self) -> None:
        is_moving = math.hypot(*self._link.present_sample()["velocity_m_s"]) > _AT_REST_M_S
        end_s = self._link.brake()
        if is_moving:
            await self._until(end_s)

    async def _arrives(self, end: np.void) -> bool:
        link = self._link
        for limit_s, within_m, within_m_s, within_rad in _ARRIVAL:
            deadline_s = link.now_s + limit_s
            while link.now_s < deadline_s:
                state = link.state
                if (
                    math.dist(state.position_m, end["position_m"]) < within_m
                    and math.hypot(*state.velocity_m_s) < within_m_s
                    and abs(wrap_rad(yaw_rad(state.quaternion_wxyz) - end["yaw_rad"])) < within_rad
                ):
                    return True
                await self._tick()
        return False

    async def _until(self, t_s: float) -> None:
        while self._link.now_s < t_s:
            await self._tick()
