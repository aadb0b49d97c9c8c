"""Where the vehicle was and how near it came: by the simulator's truth where there is any."""

import math
from dataclasses import replace

from ipc_offboard.config.root import Config
from ipc_offboard.core.arrays import Array
from ipc_offboard.core.contact.gaps import (
    Clearance,
    Gap,
    Poses,
    clearance,
    obstacle_gap,
    poses_among,
    true_poses,
)
from ipc_offboard.core.contact.library import load_library
from ipc_offboard.core.contact.solids import trees_of
from ipc_offboard.core.inputs import VehicleState
from ipc_offboard.core.outputs import Tick
from ipc_offboard.core.tracks import NO_TRACKS, Tracks
from ipc_offboard.core.truth import Truth
from ipc_offboard.maps.loading import named_surfaces

MAX_UNSEEN_S = 0.2  # a track that has coasted for longer is a guess, and no evidence of contact


class BestKnownState:
    """Speaks of the latest record that it has been shown."""

    def __init__(self, config: Config) -> None:
        load_library()
        self.truth: Truth | None = None
        self.poses: Poses | None = None
        self.nearest: Clearance | None = None
        self.tracks = NO_TRACKS
        self._before: Poses | None = None
        self._measured: tuple[Poses | None, Gap | None] = None, None
        self._fixed = {each.name for each in config.obstacles if each.mocap_body is None}
        self._semi_axes_m = config.vehicle.semi_axes_m
        self._maps = trees_of(named_surfaces(config))

    def note_truth(self, truth: Truth) -> None:
        self._before = self.poses if self.truth else None
        self.truth, self.poses = truth, true_poses(truth, self._semi_axes_m)
        self.nearest = clearance(self.poses)

    def note_tick(self, tick: Tick) -> None:
        self.tracks = tick.tracks
        if self.truth is None:
            self._estimate(tick.t_s, tick.estimate.state, tick.tracks)

    def note_state(self, state: VehicleState) -> None:
        """In place of a tick, among the latest `tracks`. All but the fixed ones have aged."""
        tracks, rows = self.tracks, self.tracks.rows.copy()
        may_move = [name not in self._fixed for name in tracks.names]
        rows["unseen_s"][may_move] += max(0.0, state.t_s - tracks.t_s)
        self._estimate(state.t_s, state, replace(tracks, rows=rows))

    def _estimate(self, t_s: float, state: VehicleState, tracks: Tracks) -> None:
        self.poses = poses_among(t_s, state, tracks, self._semi_axes_m, MAX_UNSEEN_S)
        self.nearest = clearance(self.poses)

    def obstacle_gap(self, below_m: float = math.inf) -> Gap | None:
        """By the truth it is the least since the record before. An estimate may jump."""
        if self.poses is None:
            return None
        if below_m < math.inf:
            return obstacle_gap(self.poses, below_m, self._before, self._maps)
        if self._measured[0] is not self.poses:  # the trace and the report both ask
            self._measured = self.poses, obstacle_gap(self.poses, below_m, self._before, self._maps)
        return self._measured[1]

    def position_m(self, tick: Tick) -> Array:
        if self.truth is None:
            return tick.estimate.state.position_m
        if abs(ahead_s := tick.t_s - self.truth.t_s) > 1e-6:
            return self.truth.position_m + ahead_s * self.truth.velocity_m_s
        return self.truth.position_m

    def velocity_m_s(self, tick: Tick) -> Array:
        return (self.truth or tick.estimate.state).velocity_m_s

    def quaternion_wxyz(self, tick: Tick) -> Array:
        return (self.truth or tick.estimate.state).quaternion_wxyz
