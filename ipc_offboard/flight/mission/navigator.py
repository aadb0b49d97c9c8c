"""Leads a blocked vehicle round all that stands still, and back to its guidance.

The detour planner looks under three seconds ahead, so it cannot find the way out of a dead end.
"""

import math
from dataclasses import replace

import numpy as np

from ipc_offboard.config.root import Config
from ipc_offboard.core.arrays import Array
from ipc_offboard.core.inputs import VehicleState
from ipc_offboard.core.quaternion import yaw_rad
from ipc_offboard.core.tracks import NO_TRACKS, Tracks
from ipc_offboard.core.trajectory import Guidance, Steering, Trajectory
from ipc_offboard.maps.loading import map_solids
from ipc_offboard.planning import transit
from ipc_offboard.planning.free_space import FreeSpace
from ipc_offboard.planning.route import ROUTE_SLACK_M, along_route, standing_space
from ipc_offboard.planning.route_search import Search, find_route, load_library

_SPEED_M_S = 1.0
_LOOK_PERIOD_S, _PATH_PERIOD_S = 0.1, 0.5
_STANDS_AFTER_S = 1.0  # a walker who turns round is still for a moment
# It is blocked this far from its guidance: soon if it is slow, and later if it slides along a wall.
_ASTRAY_M, _SLOW_M_S, _STUCK_S, _SLIDING_S = 0.5, 0.3, 0.5, 2.0
_RETRY_S = 10.0  # of a search that found nothing, while nothing has moved
_MOVED_M = 0.1
_GOAL_STEP_S, _GOALS_AHEAD_S = 0.25, 120.0
_CLEAR_GOALS = 6  # it rejoins where the guidance stays clear for so many more
_OVERHEAD_S = 2.0  # of a route: the search, speeding up and slowing down
_REJOINED_M = 0.3


class Navigator:
    """`step` it at each Clock, and fly what `flown` gives."""

    def __init__(self, config: Config) -> None:
        self._config = config
        self._speed_m_s = min(_SPEED_M_S, config.vehicle.max_speed_m_s)
        load_library()  # built now, if need be, and not in flight
        self._has_maps = bool(map_solids(config))
        self._wanted: Guidance | None = None
        self._detour: Guidance | None = None
        self._rejoin: tuple[float, Array] | None = None  # when and where
        self._is_move = False
        self._work: Search[None] | None = None
        self._now_s = self._looked_s = self._checked_s = self._failed_s = -math.inf
        self._blocked_s = self._deadline_s = math.inf
        self._tracks, self._failed_among_m = NO_TRACKS, np.zeros((0, 3))
        self._moved_s: dict[str, float] = {}
        self._state: VehicleState

    @property
    def is_routing(self) -> bool:
        """It flies a route or seeks one. For one guidance, this does not go on for ever."""
        return self._work is not None

    @property
    def is_blocked(self) -> bool:
        """It is about to seek a route."""
        return self._blocked_s < math.inf

    def flown(self, wanted: Guidance | None) -> Guidance | None:
        if wanted is not self._wanted:
            self._take(wanted)
        return self._detour or wanted

    def begin_move(self, wanted: Guidance) -> None:
        """A guidance of which only the end matters. Its way is checked before it is flown."""
        self._take(None)
        self._wanted, self._is_move = wanted, True

    def step(self, now_s: float, wanted: Guidance, state: VehicleState, tracks: Tracks) -> None:
        self._now_s, self._state, self._tracks = now_s, state, tracks
        self.flown(wanted)
        if now_s - self._looked_s >= _LOOK_PERIOD_S - 1e-6 and (tracks.names or self._has_maps):
            self._looked_s = now_s
            for name, stands in zip(tracks.names, tracks.are_standing.tolist(), strict=True):
                if not stands:
                    self._moved_s[name] = now_s
            if wanted.steering < Steering.BRAKING and self._work is None and self._needs_route():
                self._work = self._lead_round()
        if self._work and (now_s > self._deadline_s or next(self._work, self) is self):
            self._drop_detour()

    def rest(self) -> None:
        self._take(None)

    def _take(self, wanted: Guidance | None) -> None:
        """A script renews a long trajectory in pieces, which is no reason to drop a detour."""
        self._wanted, self._is_move = wanted, False
        if wanted and self._detour and self._rejoin and wanted.steering is self._detour.steering:
            rejoin_s, rejoin_m = self._rejoin
            if math.dist(wanted.position_m(rejoin_s), rejoin_m) < _MOVED_M:
                self._detour = replace(self._detour, judged_by=wanted)
                return
        self._drop_detour()
        self._checked_s = self._failed_s = -math.inf
        self._deadline_s = math.inf

    def _drop_detour(self) -> None:
        self._work = self._detour = self._rejoin = None
        self._blocked_s = math.inf

    def _standing(self) -> Tracks:
        tracks, since_s = self._tracks, self._now_s - _STANDS_AFTER_S
        stand = [self._moved_s.get(name, -math.inf) < since_s for name in tracks.names]
        return tracks.only(np.array(stand, bool))

    def _space(self) -> FreeSpace:
        assert self._wanted
        end_m = self._wanted.trajectory.rows[-1]["position_m"]
        return standing_space(self._config, self._standing(), waits_at_m=end_m)

    def _needs_route(self) -> bool:
        assert self._wanted
        now_s, wanted, at_m = self._now_s, self._wanted, self._state.position_m
        blocked_s, self._blocked_s = min(self._blocked_s, now_s), math.inf
        wanted_m = wanted.position_m(now_s)
        is_astray = math.dist(at_m, wanted_m) > _ASTRAY_M
        if not (is_astray or self._is_move):
            self._deadline_s = math.inf
            return False
        # Without the detour planner a reference is left to the barrier, which is then on trial.
        may_route = self._is_move or self._config.controller.method.planner
        if not may_route or now_s > self._deadline_s or self._has_just_failed():
            return False
        if self._is_move and self._runs_into_something(wanted):
            return True
        if not is_astray:
            return False
        space, has_ended = self._space(), now_s >= wanted.end_s
        if space.leads_clear(at_m, wanted_m, -min(self._config.vehicle.margin_m) / 4):
            return False
        if not has_ended and space.gaps_m(wanted_m[None], 0.0)[0] < 0:
            return False  # the planner keeps beside a reference that passes through something
        self._blocked_s = blocked_s
        is_slow = math.hypot(*self._state.velocity_m_s.tolist()) < _SLOW_M_S
        return now_s - blocked_s >= (_STUCK_S if is_slow else _SLIDING_S)

    def _has_just_failed(self) -> bool:
        if self._now_s - self._failed_s > _RETRY_S:
            return False
        now_m, then_m = self._standing().rows["position_m"], self._failed_among_m
        return now_m.shape == then_m.shape and bool((abs(now_m - then_m) < _MOVED_M).all())

    def _runs_into_something(self, guidance: Guidance) -> bool:
        """What only reaches into its margin is left to the controller."""
        if self._now_s - self._checked_s < _PATH_PERIOD_S:
            return False
        self._checked_s = self._now_s
        _, path_m = _ahead(guidance, self._now_s, _GOAL_STEP_S / 2)
        return any(self._space().inside(path_m, -min(self._config.vehicle.margin_m)))

    def _lead_round(self) -> Search[None]:
        """Ends when the vehicle is to follow its guidance again."""
        while (yield from self._plan()):
            assert self._detour and self._rejoin
            until_s = max(self._detour.end_s, self._rejoin[0])
            self._deadline_s = min(self._deadline_s, until_s + self._config.safety.max_hold_s)
            while not self._runs_into_something(self._detour):
                if self._now_s >= until_s or self._has_rejoined():
                    return
                yield
        self._failed_s, self._failed_among_m = self._now_s, self._standing().rows["position_m"]

    def _has_rejoined(self) -> bool:
        assert self._wanted
        goes_on = not self._is_move and self._now_s < self._wanted.end_s
        off_m = math.dist(self._state.position_m, self._wanted.position_m(self._now_s))
        return goes_on and off_m < _REJOINED_M

    def _plan(self) -> Search[bool]:
        """From rest, to the first point of the guidance that the vehicle can reach in time."""
        assert self._wanted
        state, wanted, config = self._state, self._wanted, self._config
        heading_rad = yaw_rad(state.quaternion_wxyz)
        self._follow(
            braking := transit.brake(state.position_m, state.velocity_m_s, heading_rad, config)
        )
        rest_s, from_m = self._now_s + braking.duration_s, braking.rows[-1]["position_m"]
        space = self._space()
        times_s, goals_m = _ahead(wanted, self._now_s, _GOAL_STEP_S)
        self._rejoin = times_s[-1], goals_m[-1]
        yield
        is_blocked = np.append(space.gaps_m(goals_m, 0.0) < 0, np.zeros(_CLEAR_GOALS, bool))
        is_goal = np.convolve(is_blocked, np.ones(_CLEAR_GOALS + 1), "valid") == 0
        is_goal &= not self._is_move
        is_goal[-1] = True
        times_s, goals_m = times_s[is_goal], goals_m[is_goal]
        longest_m = np.append((times_s[:-1] - rest_s - _OVERHEAD_S) * self._speed_m_s, math.inf)
        route = yield from find_route(space, from_m, goals_m, longest_m, ROUTE_SLACK_M)
        if route is None:
            return False
        self._rejoin = times_s[route.goal], goals_m[route.goal]
        to_rad = float(wanted.at(times_s[route.goal])["yaw_rad"])
        yield
        trajectory = yield from along_route(
            space, route.corners_m, (heading_rad, to_rad), self._speed_m_s, config
        )
        while self._now_s < rest_s:
            yield
        self._follow(trajectory)
        self._checked_s = self._now_s
        return True

    def _follow(self, trajectory: Trajectory) -> None:
        assert self._wanted
        self._detour = Guidance(trajectory, self._now_s, self._wanted.steering, self._wanted)


def _ahead(guidance: Guidance, now_s: float, step_s: float) -> tuple[Array, Array]:
    """Times and positions from now to its end, or as far as is looked."""
    trajectory, last = guidance.trajectory, len(guidance.trajectory.rows) - 1
    first = min(max(round((now_s - guidance.origin_s) / trajectory.step_s), 0), last)
    last = min(first + round(_GOALS_AHEAD_S / trajectory.step_s), last)
    rows = np.append(np.arange(first, last, max(round(step_s / trajectory.step_s), 1)), last)
    return guidance.origin_s + rows * trajectory.step_s, trajectory.rows["position_m"][rows]
