"""Figures that the benchmarks need beside a summary, from the simulator's truth."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ipc_offboard.config.root import Config
from ipc_offboard.config.section import Vector
from ipc_offboard.core.arrays import Array, clamp
from ipc_offboard.core.contact.gaps import Poses, obstacle_gap, true_poses
from ipc_offboard.core.contact.solids import Point, axes_of, dot, gap_between, minus
from ipc_offboard.core.outputs import ARRIVED_M, OVERTIME, Event, Phase, Tick
from ipc_offboard.core.records import Record
from ipc_offboard.core.truth import Truth

NEAR_PERSON_M = 0.4
CLEAR_WAY_M = 0.5  # between any obstacle and the straight way back to the reference


class Encounters:
    """A listener. It counts from the controller's first tick."""

    def __init__(self, config: Config) -> None:
        self._semi_axes_m = config.vehicle.semi_axes_m
        self._people = people_in(config)
        self._drones = {each.name for each in config.obstacles if each.drone}
        self._rings = {each.name for each in config.obstacles if each.shape == "ring"}
        self._is_flying = False
        self._truths: list[Truth] = []  # the last two
        self._toward_person_m_s: float | None = None
        self._downwash_gap_m: float | None = None
        self._ring_sides: dict[str, bool] = {}
        self._ring_passes = 0
        self._astray_s = self._barred_s = 0.0  # the last time of each
        self._tick_s, self._overtime_from_s = 0.0, math.inf
        self._rate_commands: list[list[float]] = []  # roll and pitch

    def __call__(self, record: Record) -> None:
        if isinstance(record, Tick):
            self._is_flying = True
            if record.phase is Phase.MISSION and record.setpoint:
                self._rate_commands.append(record.setpoint.rates_rad_s.tolist()[:2])
            self._tick_s = record.t_s
            if record.phase is Phase.MISSION and self._truths:
                self._note_rejoining(record.solution.reference_m, self._truths[-1])
        elif isinstance(record, Event) and record.name == OVERTIME:
            self._overtime_from_s = record.t_s
        elif isinstance(record, Truth):
            self._truths = [*self._truths[-1:], record]
            if self._is_flying and (self._people or self._drones or self._rings):
                self._note(true_poses(record, self._semi_axes_m), record.velocity_m_s.tolist())

    def figures(self) -> dict[str, Any]:
        """None is what never came up."""
        touched, toward_m_s = speed_toward_touched(self._truths, self._semi_axes_m)
        squares = np.square(self._rate_commands)
        return {
            "speed_toward_near_person_m_s": self._toward_person_m_s,
            "touched": touched,
            "speed_toward_touched_m_s": toward_m_s,
            "downwash_gap_m": self._downwash_gap_m,  # from above; below 0, one is over the other
            "overtime_s": max(self._tick_s - self._overtime_from_s, 0.0),
            "rejoin_s": max(self._astray_s - self._barred_s, 0.0),
            "ring_passes": self._ring_passes,
            "rate_command_rms_rad_s": math.sqrt(squares.mean()) if len(squares) else None,
        }

    def _note_rejoining(self, reference_m: Array, truth: Truth) -> None:
        at_m = truth.position_m.tolist()
        back_m = x, y, z = minus(reference_m.tolist(), at_m)
        if (square_m2 := dot(back_m, back_m)) <= ARRIVED_M**2:
            return
        self._astray_s = truth.t_s
        own_a, own_b, own_c = (each_m + CLEAR_WAY_M for each_m in self._semi_axes_m)
        sizes_m = truth.obstacle_semi_axes_m.tolist()
        for centre_m, (a, b, c) in zip(truth.obstacle_positions_m.tolist(), sizes_m, strict=True):
            offset_m = dx, dy, dz = minus(centre_m, at_m)
            share = clamp(dot(offset_m, back_m) / square_m2, 0.0, 1.0)
            dx, dy, dz = dx - share * x, dy - share * y, dz - share * z
            if math.hypot(dx / (a + own_a), dy / (b + own_b), dz / (c + own_c)) < 1:
                self._barred_s = truth.t_s
                return

    def _note(self, poses: Poses, velocity_m_s: Point) -> None:
        for index, name in enumerate(poses.names):
            if name in self._people:
                self._note_person(poses, index, velocity_m_s)
            if name in self._drones:
                apart_m = math.dist(poses.centres_m[index, :2], poses.vehicle.centre_m[:2])
                gap_m = float(apart_m - max(poses.semi_axes_m[index, :2]))
                gap_m -= max(self._semi_axes_m[:2])
                if self._downwash_gap_m is None or gap_m < self._downwash_gap_m:
                    self._downwash_gap_m = gap_m
            if name in self._rings:
                self._note_ring(poses, index)

    def _note_person(self, poses: Poses, index: int, velocity_m_s: Point) -> None:
        fastest_m_s = self._toward_person_m_s
        if fastest_m_s is not None and math.hypot(*velocity_m_s) <= fastest_m_s:
            return
        offset_m = minus(poses.centres_m[index].tolist(), poses.vehicle.centre_m)
        a, b, _ = poses.semi_axes_m[index].tolist()
        if math.hypot(*offset_m[:2]) - (max(self._semi_axes_m) + math.hypot(a, b)) > NEAR_PERSON_M:
            return
        gap_m, toward = gap_between(poses.vehicle, poses.solid(index), NEAR_PERSON_M)
        if gap_m < NEAR_PERSON_M:
            speed_m_s = _speed_toward_m_s(velocity_m_s, toward, offset_m)
            self._toward_person_m_s = max(speed_m_s, fastest_m_s or 0.0)

    def _note_ring(self, poses: Poses, index: int) -> None:
        ring, name = poses.solid(index), poses.names[index]
        offset_m = minus(poses.vehicle.centre_m, ring.centre_m)
        side = dot(offset_m, axes_of(ring.quaternion_wxyz)[2]) > 0
        has_crossed = self._ring_sides.get(name, side) != side
        self._ring_passes += has_crossed and math.hypot(*offset_m) < ring.half_size_m[0]
        self._ring_sides[name] = side


def speed_toward_touched(
    truths: Sequence[Truth], semi_axes_m: Vector
) -> tuple[str | None, float | None]:
    """Which obstacle, and the vehicle's own speed at it. Contact ends a simulated flight, so it
    can only be between the last two `truths`."""
    poses = [true_poses(truth, semi_axes_m) for truth in truths]
    gap = obstacle_gap(poses[-1], 0.0, poses[0]) if poses else None
    if gap is None:
        return None, None
    now, velocity_m_s = poses[-1], truths[-1].velocity_m_s.tolist()
    offset_m = minus(now.solid(now.names.index(gap.name)).centre_m, now.vehicle.centre_m)
    return gap.name, _speed_toward_m_s(velocity_m_s, gap.toward, offset_m)


def people_in(config: Config) -> set[str]:
    reported = config.sim.cameras.feed.bodies
    return {each.name for each in config.obstacles if each.role == "person"} | {
        name for name, body in reported.items() if body.column
    }


def _speed_toward_m_s(velocity_m_s: Point, nearest: Point, offset_m: Point) -> float:
    """The vehicle's own, at the nearest point or level at the centre, whichever is more."""
    x, y, _ = offset_m
    level_m_s = dot(velocity_m_s, (x, y, 0.0)) / (math.hypot(x, y) or 1.0)
    return max(dot(velocity_m_s, nearest), level_m_s)
