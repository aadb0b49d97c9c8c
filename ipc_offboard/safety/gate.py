"""Decides which mocap poses are measurements. Motive's "tracked" flag is not enough."""

import functools
import math
from collections.abc import Container
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ipc_offboard.config.root import Config
from ipc_offboard.core.arrays import Array, clamp
from ipc_offboard.core.inputs import MocapFrame, VehicleState
from ipc_offboard.core.outputs import VisionPose
from ipc_offboard.core.quaternion import angle_between_rad, dot
from ipc_offboard.safety.frame_clock import FrameClock

MAX_POSE_AGE_S = 0.08  # PX4 takes a pose to be as old as EKF2_EV_DELAY, whenever it arrives
_MIN_POSE_SPACING_S = 0.006
_CONTINUOUS_S = 0.1  # after a longer gap, a body's own past no longer vouches for it

_STEP_M = 0.1
_VEHICLE_SPEED_M_S = 6.0
_STEP_RAD = 0.35
_VEHICLE_RATE_RAD_S = 12.0
_ODOMETRY_AGREES_M = 0.3
_ODOMETRY_AGREES_DRIFT_M_S = 0.25
_DRIFT_AFTER_JUMP_M_S = 0.08  # a name that has been on one wrong body may move on to the next
_ODOMETRY_AGREES_RAD = 0.6
_RELOCATION_S = 0.5

_OBSTACLE_SPEED_M_S = 30.0
_MOVING_M_S = 0.3
_LONGEST_STALL_S = 0.3
_STALL_CLEARING = 4.0  # held-up frames arrive at least this much faster than they were made
_SAME_PLACE_M = 0.15
_CONFIRM_JUMP_S = 0.1
_CONFIRM_SWAP_S = 2.0


class Gated(NamedTuple):
    """What is left of a frame."""

    exposure_s: float
    pose: VisionPose | None
    names: tuple[str, ...]  # of the other bodies
    positions_m: Array
    quaternions_wxyz: Array


@dataclass(slots=True)
class _Pose:
    t_s: float
    position_m: list[float]
    quaternion_wxyz: Array

    def leads_to(self, later: "_Pose") -> bool:
        gap_s = later.t_s - self.t_s
        return gap_s <= _CONTINUOUS_S and self.is_near(
            later, _STEP_M + _VEHICLE_SPEED_M_S * gap_s, _STEP_RAD + _VEHICLE_RATE_RAD_S * gap_s
        )

    def is_near(self, other: "_Pose", distance_m: float, angle_rad: float) -> bool:
        return (
            math.dist(self.position_m, other.position_m) <= distance_m
            and angle_between_rad(self.quaternion_wxyz, other.quaternion_wxyz) <= angle_rad
        )


class _VehicleGate:
    """A pose must continue the last good one or, after a gap, agree with the autopilot.

    Once a pose has jumped, all that continue it are refused too: in flight for good.
    """

    def __init__(self) -> None:
        self.good: _Pose | None = None
        self.complaint = ""
        self._suspect: _Pose | None = None
        self._suspect_since_s = 0.0
        self._previous_m: list[float] = []

    def accepts(self, pose: _Pose, armed: bool, odometry: VehicleState | None) -> bool:
        frozen, self._previous_m = pose.position_m == self._previous_m, pose.position_m
        if frozen and armed:
            self.complaint = "its pose is frozen"
            return False
        if not self._is_plausible(pose, armed, odometry):
            self.complaint = "its pose has jumped"
            return False
        self.good, self._suspect, self.complaint = pose, None, ""
        return True

    def _is_plausible(self, pose: _Pose, armed: bool, odometry: VehicleState | None) -> bool:
        if self.good is None:
            return True
        gap_s = pose.t_s - self.good.t_s
        suspect = self._suspect is not None and self._suspect.leads_to(pose)
        if not suspect and (self.good.leads_to(pose) or (gap_s > _CONTINUOUS_S and not armed)):
            return True
        if armed and odometry is not None and gap_s > _CONTINUOUS_S / 2:
            estimated = _Pose(odometry.t_s, odometry.position_m.tolist(), odometry.quaternion_wxyz)
            drift_m_s = _DRIFT_AFTER_JUMP_M_S if self._suspect else _ODOMETRY_AGREES_DRIFT_M_S
            drift_m = 0.0 if suspect else drift_m_s * gap_s
            if estimated.is_near(pose, _ODOMETRY_AGREES_M + drift_m, _ODOMETRY_AGREES_RAD):
                return True
        if not suspect:
            self._suspect_since_s = pose.t_s
        self._suspect = pose
        return not armed and pose.t_s - self._suspect_since_s >= _RELOCATION_S


@dataclass(slots=True)
class _Body:
    t_s: float
    position_m: list[float]
    speed_m_s: float = 0.0
    stall_s: float = 0.0  # how much older than its stamp the last position may be
    suspect_m: list[float] = field(default_factory=list)
    suspect_t_s: float = -math.inf
    believed_from_s: float = 0.0
    lent: tuple[float, list[float]] = (-math.inf, [])  # when and where, under another's name


@functools.lru_cache(maxsize=256)
def _rows(*indices: int) -> slice | NDArray[np.intp]:
    """A slice where one will do, which NumPy takes far quicker than a list."""
    first = indices[0] if indices else 0
    in_a_row = indices == tuple(range(first, first + len(indices)))
    return slice(first, first + len(indices)) if in_a_row else np.array(indices)


class MocapGate:
    def __init__(self, config: Config) -> None:
        self._vehicle_name = str(config.mocap.vehicle_body)
        self._clock = FrameClock()
        self._vehicle = _VehicleGate()
        self._bodies: dict[str, _Body] = {}
        self._last_exposure_s = -math.inf
        self._has_armed = False
        self.last_pose: VisionPose | None = None

    @property
    def complaint(self) -> str:
        """Why the vehicle's newest pose was refused, for people to read."""
        return self._vehicle.complaint or "no frames arrive"

    def take(self, frame: MocapFrame, *, armed: bool, odometry: VehicleState | None) -> Gated:
        """Until it is first armed, a vehicle may stand perfectly still, or be moved."""
        armed = self._has_armed = armed or self._has_armed
        exposure_s = self._clock.exposure_s(frame)
        if exposure_s is None:
            return Gated(frame.t_s, None, (), np.zeros((0, 3)), np.zeros((0, 4)))
        pose = None
        passed: dict[str, int] = {}
        doubted: list[int] = []
        rows = zip(frame.names, frame.positions_m.tolist(), frame.tracked.tolist(), strict=True)
        for index, (name, position_m, tracked) in enumerate(rows):
            tracked = tracked and math.isfinite(sum(position_m))
            if name != self._vehicle_name:
                if tracked and self._accepts_body(name, exposure_s, position_m, odometry):
                    passed[name] = index
                elif tracked:
                    doubted.append(index)
                continue
            attitude = frame.quaternions_wxyz[index]
            if not (tracked and 0.9 < dot(attitude, attitude) < 1.1):
                self._vehicle.complaint = "it is not tracked"
            elif frame.t_s - exposure_s > MAX_POSE_AGE_S:
                self._vehicle.complaint = "frames arrive late"
            elif self._vehicle.accepts(_Pose(exposure_s, position_m, attitude), armed, odometry):
                pose = self._vision_pose(frame, index, exposure_s)
        for index in doubted:
            if owner := self._continued_by(frame, index, exposure_s, passed):
                passed[owner] = index
        kept = _rows(*passed.values())
        rows_kept = frame.positions_m[kept].copy(), frame.quaternions_wxyz[kept].copy()
        return Gated(exposure_s, pose, tuple(passed), *rows_kept)

    def _continued_by(
        self, frame: MocapFrame, index: int, t_s: float, seen: Container[str]
    ) -> str | None:
        """Someone stands at a doubted position too: the other body whose path leads there."""
        position_m = frame.positions_m[index].tolist()
        for name, body in self._bodies.items():
            last_s, last_m = max((body.t_s, body.position_m), body.lent)
            reach_m = _SAME_PLACE_M + body.speed_m_s * (t_s - last_s)
            is_missing = name not in seen and name != frame.names[index]
            if (
                is_missing
                and t_s - last_s < _LONGEST_STALL_S
                and math.dist(position_m, last_m) < reach_m
            ):
                body.lent = t_s, position_m
                return name
        return None

    def _vision_pose(self, frame: MocapFrame, index: int, exposure_s: float) -> VisionPose | None:
        last = self.last_pose
        if 0 <= exposure_s - self._last_exposure_s < _MIN_POSE_SPACING_S:
            return None
        self._last_exposure_s = exposure_s
        attitude = frame.quaternions_wxyz[index]
        if last and dot(attitude, last.quaternion_wxyz) < 0:
            attitude = -attitude
        self.last_pose = VisionPose(frame.t_s, frame.positions_m[index], attitude)
        return self.last_pose

    def _accepts_body(
        self, name: str, t_s: float, position_m: list[float], odometry: VehicleState | None
    ) -> bool:
        body = self._bodies.get(name)
        if body is None:
            self._bodies[name] = _Body(t_s, position_m)
            return True
        if position_m == body.position_m and body.speed_m_s > _MOVING_M_S:
            return False  # frozen in mid-motion
        gap_s = clamp(t_s - body.t_s, 1e-3, math.inf)
        step_m = math.dist(position_m, body.position_m)
        suspect_gap_s = t_s - body.suspect_t_s
        suspect = suspect_gap_s <= _CONTINUOUS_S and math.dist(position_m, body.suspect_m) < min(
            _STEP_M + _OBSTACLE_SPEED_M_S * suspect_gap_s, step_m
        )
        # Where stamps are arrival times, the frames that follow a gap may come in a bunch.
        stall_s = clamp(gap_s, body.stall_s - _STALL_CLEARING * gap_s, _LONGEST_STALL_S)
        if (
            not suspect
            and gap_s <= _CONTINUOUS_S
            and step_m <= _STEP_M + _OBSTACLE_SPEED_M_S * stall_s
        ):
            body.speed_m_s += gap_s / _CONTINUOUS_S * (step_m / gap_s - body.speed_m_s)
        else:
            if not suspect:
                doubt_s = self._doubt_s(body, t_s, position_m, odometry)
                body.believed_from_s = t_s + doubt_s
            if t_s < body.believed_from_s:
                body.suspect_m, body.suspect_t_s = position_m, t_s
                return False
            body.speed_m_s = 0.0
        body.t_s, body.position_m, body.suspect_t_s = t_s, position_m, -math.inf
        body.stall_s = stall_s
        return True

    def _doubt_s(
        self, body: _Body, t_s: float, position_m: list[float], odometry: VehicleState | None
    ) -> float:
        """How long a body must stay where it has turned up before it is believed."""
        if odometry and math.dist(position_m, odometry.position_m.tolist()) < _SAME_PLACE_M:
            return math.inf  # it has been given the vehicle's markers
        if t_s - body.t_s > _CONTINUOUS_S:
            return 0.0  # back in view: a throw leaves no time for doubt
        swapped = any(
            other is not body
            and t_s - other.t_s < _CONTINUOUS_S
            and math.dist(position_m, other.position_m) < _SAME_PLACE_M
            for other in self._bodies.values()
        )
        return _CONFIRM_SWAP_S if swapped else _CONFIRM_JUMP_S
