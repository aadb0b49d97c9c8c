"""One control step, from a state to thrust and body rates, in one native call."""

import ctypes
import math
import weakref

import numpy as np
from numpy.typing import ArrayLike

from ipc_offboard.config.root import Config
from ipc_offboard.control import tuning
from ipc_offboard.control.layouts import REQUEST, SETTINGS, NativeMaps, field_slice, reply_layout
from ipc_offboard.control.library import solver_for
from ipc_offboard.core.arrays import Rows
from ipc_offboard.core.command_limits import MAX_THROTTLE, MIN_THROTTLE
from ipc_offboard.core.estimates import VehicleEstimate
from ipc_offboard.core.fault_points import Point, fault_point
from ipc_offboard.core.outputs import CommandSource, Solution
from ipc_offboard.core.peers import PEER
from ipc_offboard.core.tracks import TRACK, Tracks
from ipc_offboard.core.trajectory import SAMPLE, Guidance, Steering, Trajectory

_SOURCES = tuple(CommandSource)
_NO_PROPOSAL = (0.0,) * 5
_AMPLE = 2.0  # the motors' thrust over the limit, while their curve is unknown


class Controller:
    """The NMPC of `config.controller`. It does no I/O and time is an argument.

    The first use of a problem on a computer compiles it, which takes a few seconds.
    """

    def __init__(self, config: Config) -> None:
        method = config.controller.method
        library, params, matched_w2, has_users_barrier = solver_for(config)
        layout = reply_layout(method.problem)
        self._request = np.zeros(REQUEST.itemsize // 8)
        self._reply = np.zeros(layout.itemsize // 8)
        self._scalars = self._request[: field_slice(REQUEST, "state").start]
        self._vectors = self._request[len(self._scalars) :]
        self._reply_parts = [
            field_slice(layout, name)
            for name in ("rates_rad_s", "torque_n_m", "plan_t_s", "plan_m", "reference_m")
        ]
        self._route = field_slice(layout, "route_m")
        self._thrust_range_n = (
            tuning.MIN_THRUST_TO_WEIGHT * config.vehicle.weight_n,
            config.vehicle.max_thrust_n,
        )
        self._always_checks_stop = method.checked_stop
        self._checks_proposals = config.controller.checks_proposals
        self._trajectory: Trajectory | None = None
        self._samples = np.zeros(1, SAMPLE)
        self._samples_address = 0

        pointer = ctypes.c_void_p
        library.controller_create.restype = pointer
        library.controller_step.argtypes = [pointer, pointer, *[ctypes.c_char_p] * 4]
        library.controller_step.restype = None
        settings = _settings(config)
        settings["has_users_barrier"] = has_users_barrier
        settings["model"]["params"] = params
        settings["model"]["w2"] = matched_w2 or config.controller.barrier_gains.w2
        buffers = (settings, self._request, self._reply)
        self._handle = pointer(library.controller_create(*(b.ctypes for b in buffers)))
        if not self._handle:
            raise MemoryError("acados could not create its solver")
        self._library, self._maps = library, NativeMaps(config)
        library.controller_set_maps(self._handle, self._maps.rows.ctypes, len(self._maps.rows))
        # Not at exit: a control thread may still be inside the solver then.
        weakref.finalize(self, library.controller_destroy, self._handle).atexit = False

    def step(
        self,
        now_s: float,
        estimate: VehicleEstimate,
        tracks: Tracks,
        guidance: Guidance,
        proposal: tuple[float, ArrayLike] | None = None,
        peers: Rows | None = None,
    ) -> Solution:
        """After a failure it starts afresh and, for up to 0.3 s, follows the last good plan.
        Then it brakes.

        `proposal` is another controller's thrust and rates. It becomes the command, within the
        vehicle's limits, if it passes the checked stop or `controller.checked_stop` is false. The
        solution's `source` tells. `peers` is for a fleet's own use.
        """
        step = self._step_with_solver if guidance.steering < Steering.BRAKING else self._step
        return step(now_s, estimate, tracks, guidance, proposal, peers)

    def _step(
        self,
        now_s: float,
        estimate: VehicleEstimate,
        tracks: Tracks,
        guidance: Guidance,
        proposal: tuple[float, ArrayLike] | None,
        peers: Rows | None,
    ) -> Solution:
        state, trajectory = estimate.state, guidance.trajectory
        if trajectory is not self._trajectory:
            if not len(trajectory.rows):
                raise ValueError("a trajectory needs at least one sample")
            self._samples = np.ascontiguousarray(trajectory.rows, SAMPLE)
            self._trajectory, self._samples_address = trajectory, self._samples.ctypes.data
        if tracks.rows.dtype is not TRACK and tracks.rows.dtype != TRACK:
            raise TypeError("Tracks.rows must have the dtype TRACK")
        if peers is not None and (peers.dtype is not PEER or len(peers) != len(tracks.rows)):
            raise TypeError("peers must have a PEER row for each track")
        least_n, most_n = self._thrust_range_n
        full_n = _AMPLE * most_n
        if curve := estimate.curve:
            full_n = curve.hover_thrust_n / curve.hover_throttle  # no motors' curve bends downward
            least_n = max(least_n, curve.thrust_n(MIN_THROTTLE))
            most_n = max(min(most_n, curve.thrust_n(MAX_THROTTLE)), 1.1 * least_n)
        self._scalars[:] = (
            now_s,
            now_s - state.t_s,
            now_s - tracks.t_s,
            now_s - guidance.origin_s,
            trajectory.step_s,
            len(self._samples),
            len(tracks.rows),
            least_n,
            most_n,
            full_n,
            guidance.steering,
            self._always_checks_stop
            or guidance.steering is Steering.CHECKED_NMPC
            or (proposal is not None and self._checks_proposals),
            *(_NO_PROPOSAL if proposal is None else _proposed(*proposal)),
        )
        np.concatenate(
            (
                state.position_m,
                state.velocity_m_s,
                state.quaternion_wxyz,
                state.rates_rad_s,
                estimate.force_n,
                estimate.torque_n_m,
            ),
            out=self._vectors,
        )
        self._library.controller_step(
            self._handle,
            self._samples_address,
            tracks.rows.tobytes(),
            tracks.all_shapes().tobytes(),
            np.asarray(tracks.spins_rad_s, float).tobytes() if tracks.has_spins else None,
            None if peers is None else peers.tobytes(),
        )
        reply = self._reply.copy()
        solved, source, thrust_n, stage_cost, solve_ms = reply[:5].tolist()
        rates, torque, plan_t, plan, reference = self._reply_parts
        return Solution(
            solved > 0,
            thrust_n,
            reply[rates],
            reply[torque],
            reply[plan_t],
            reply[plan].reshape(-1, 3),
            reply[reference],
            stage_cost,
            solve_ms,
            _SOURCES[int(source)],
            None if peers is None else reply[self._route],
        )

    _step_with_solver = fault_point(Point.SOLVER)(_step)

    def reset(self) -> None:
        """Forget the plan and the commands in flight."""
        self._library.controller_reset(self._handle)


def _proposed(thrust_n: float, rates_rad_s: ArrayLike) -> tuple[float, ...]:
    command = np.append(thrust_n, rates_rad_s).astype(float)
    if command.shape != (4,):
        raise ValueError("a proposal is a thrust and three body rates")
    return (1.0, *command.clip(-1e6, 1e6)) if np.isfinite(command).all() else _NO_PROPOSAL


def _settings(config: Config) -> Rows:
    vehicle = config.vehicle
    settings = np.zeros((), SETTINGS)
    model = settings["model"]
    for name in ("mass_kg", "inertia_kg_m2", "thrust_lag_s", "max_tilt_rad"):
        model[name] = getattr(vehicle, name)
    model["rate_lag_s"] = vehicle.rate_lags_s
    for name, gain in config.controller.barrier_gains._asdict().items():
        model[name] = gain
    settings["room_min_m"], settings["room_max_m"] = config.room.min_m, config.room.max_m
    limits = ("max_thrust_n", "max_torque_n_m", "max_rates_rad_s", "max_speed_m_s")
    for name in ("semi_axes_m", "margin_m", "delay_s", *limits):
        settings[name] = getattr(vehicle, name)
    settings["max_tilt_tangent"] = math.tan(min(vehicle.max_tilt_rad, tuning.STEEPEST_TILT_RAD))
    settings["person_speed_m_s"] = config.safety.person_speed_m_s
    settings["climbs_over_people"] = config.safety.climb_over_people
    settings["plans_detours"] = config.controller.method.planner
    settings["planner"], settings["stop"] = tuple(tuning.PLANNER), tuple(tuning.STOP)
    settings["peer"] = tuple(tuning.PEERS)
    return settings
