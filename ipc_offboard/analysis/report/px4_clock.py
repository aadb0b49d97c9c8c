"""Puts a ULog's times onto a run's, and makes sure that both are of one flight."""

import math
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ipc_offboard.analysis.report.run import Run, columns
from ipc_offboard.core import frames
from ipc_offboard.core.arrays import Array
from ipc_offboard.core.errors import UserError
from ipc_offboard.core.inputs import VehicleState
from ipc_offboard.recordings.ulog import ESTIMATE, Ulog
from ipc_offboard.runs.flight_log import read_records

# Both hold the same estimate, so they differ only by interpolation.
_SAME_PATH_M = 0.02
_SHORTEST_OVERLAP_S = 1.0
_LEAST_MOTION_M = 0.3
_STATES_A_KNOT = 20
_COARSE_STEP_S, _FINE_STEP_S = 0.05, 0.001
_LONGEST_LOG_S = 86_400.0


class Px4Clock(NamedTuple):
    knots_s: Array  # on PX4's clock
    offsets_s: Array  # to add there
    note: str = ""

    def run_s(self, px4_s: Array) -> Array:
        return px4_s + np.interp(px4_s, self.knots_s, self.offsets_s)


class _Path(NamedTuple):
    t_s: Array
    positions_m: Array

    def at(self, t_s: Array) -> Array:
        return np.column_stack([np.interp(t_s, self.t_s, axis) for axis in self.positions_m.T])


def align(ulog: Ulog, path: Path, run: Run, log: Path) -> Px4Clock:
    """By PX4's own stamps in the run's odometry or, failing that, by the motion."""
    if len(run.states) < 2:
        raise UserError(f"{run.name} holds no odometry to line {path} up with: leave the ULog out")
    states = (each for each in read_records(log, [VehicleState]) if type(each) is VehicleState)
    stamps_s = np.array([state.source_s for state in states])[-len(run.states) :]
    stamped = _by_stamps(stamps_s, run.states["t_s"])
    if not (poses := ulog.poses(ESTIMATE)):
        note = (
            f"lined up by PX4's stamps, but without {ESTIMATE} nothing shows it to be this flight"
        )
        return stamped._replace(note=note)
    is_known = np.isfinite(poses[1]).all(axis=1)
    theirs = _Path(poses[0][is_known], frames.enu_from_ned(poses[1][is_known, :3]))
    ours = _Path(stamps_s, columns(run.states, "x_m", "y_m", "z_m"))
    method, shift_s = "PX4's stamps on the run's odometry", 0.0
    if not _miss_m(shift_s, theirs, ours) < _SAME_PATH_M:
        method, shift_s = "the motion, as the stamps disagree", _shift_by_motion_s(theirs, ours)
    if not (miss_m := _miss_m(shift_s, theirs, ours)) < _SAME_PATH_M:
        raise UserError(
            f"{path} is not a log of the flight in {run.name}: at no time does its position "
            "follow the run's. Give the .ulg of this flight, or leave it out"
        )
    clock = Px4Clock(stamped.knots_s - shift_s, stamped.offsets_s + shift_s)
    first_s, last_s = np.clip(clock.run_s(theirs.t_s[[0, -1]]), *run.span_s)
    return clock._replace(
        note=f"lined up by {method}. It covers {first_s:.1f} to {last_s:.1f} s, where its "
        f"position is {1e3 * miss_m:.1f} mm RMS from the run's"
    )


def _by_stamps(stamps_s: Array, arrivals_s: Array) -> Px4Clock:
    """By the quickest of every few arrivals: clocks drift, and a simulated PX4's may pause."""
    offsets_s = arrivals_s - stamps_s
    parts = np.array_split(np.arange(len(stamps_s)), math.ceil(len(stamps_s) / _STATES_A_KNOT))
    quickest = [part[offsets_s[part].argmin()] for part in parts]
    return Px4Clock(stamps_s[quickest], offsets_s[quickest])


def _miss_m(shift_s: float, theirs: _Path, ours: _Path) -> float:
    """RMS, without the worst twentieth: the run's odometry may have gaps."""
    t_s = theirs.t_s + shift_s
    is_shared = (ours.t_s[0] <= t_s) & (t_s <= ours.t_s[-1])
    if not is_shared.any() or np.ptp(t_s[is_shared]) < _SHORTEST_OVERLAP_S:
        return math.inf
    squares = np.sort(((ours.at(t_s[is_shared]) - theirs.positions_m[is_shared]) ** 2).sum(axis=1))
    return math.sqrt(squares[: math.ceil(0.95 * len(squares))].mean())


def _shift_by_motion_s(theirs: _Path, ours: _Path) -> float:
    """The shift with the least squared distance, of those that share half of the shorter path."""
    paths = (theirs, ours)
    has_moved = all(
        len(p.t_s) and np.ptp(p.positions_m, axis=0).max() > _LEAST_MOTION_M for p in paths
    )
    if not has_moved or not all(0 < p.t_s[-1] - p.t_s[0] < _LONGEST_LOG_S for p in paths):
        return 0.0
    a, b = (p.at(np.arange(p.t_s[0], p.t_s[-1] + 1e-9, _COARSE_STEP_S)) for p in paths)
    ones_a, ones_b = np.ones(len(a)), np.ones(len(b))
    counts = np.correlate(ones_b, ones_a, "full")
    squares = np.correlate((b * b).sum(axis=1), ones_a, "full")
    squares += np.correlate(ones_b, (a * a).sum(axis=1), "full")
    squares -= 2 * sum(np.correlate(b[:, axis], a[:, axis], "full") for axis in range(3))
    best = np.where(counts >= min(len(a), len(b)) / 2, squares / counts, np.inf).argmin()
    coarse_s = ours.t_s[0] - theirs.t_s[0] + (best - len(a) + 1) * _COARSE_STEP_S
    shifts_s = coarse_s + np.arange(-_COARSE_STEP_S, _COARSE_STEP_S, _FINE_STEP_S)
    return float(min(shifts_s, key=lambda shift_s: _miss_m(shift_s, theirs, ours)))
