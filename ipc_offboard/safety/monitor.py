"""Watches the flight's records and tells which faults are present, and since when."""

import math
from collections import deque

import numpy as np

from ipc_offboard.config.root import Config
from ipc_offboard.core.inputs import AutopilotStatus, Mode, Part, Trouble, VehicleState
from ipc_offboard.core.outputs import Solution, Tick, VisionPose
from ipc_offboard.core.quaternion import angle_between_rad, tilt_rad
from ipc_offboard.core.tracks import Tracks
from ipc_offboard.safety.guard import MAX_THROTTLE, has_command
from ipc_offboard.safety.mode_watch import ModeWatch
from ipc_offboard.safety.policy import Fault
from ipc_offboard.safety.supervisor import Finding

_SILENT_S = 0.05
_LAPSE_S, _FAILSAFE_S = 0.1, 0.2  # the least and the usual COM_OF_LOSS_T
_HIDDEN_S = 0.5
_SLOW_TICK_S = 0.025
_PLAN_AGE_S = 0.4  # a dodge is a new plan, so it is off the old one for no longer than this
_RESET_M, _RESET_RAD = 0.15, 0.25
_DISAGREE_M, _DISAGREE_RAD = 0.4, 0.5
_WALL_OVERLAP_M = 0.05
_SPARE_TILT_RAD = 0.35
_SATURATED = 0.98

_FAULT_OF_PART = {
    Part.TASK: Fault.TASK_FAILED,
    Part.OBSTACLE_FEED: Fault.OBSTACLE_FEED_LOST,
    Part.RECORDER: Fault.RECORDER_FAILING,
}
_OF_CONTROL = (Fault.SOLVER_FAILING, Fault.CONTROL_SLOW, Fault.OFF_PLAN, Fault.THRUST_SATURATED)


class Monitor:
    """Without `in_command` the vehicle does not obey us, so it is not judged against the plan."""

    def __init__(self, config: Config, *, in_command: bool) -> None:
        self.modes = ModeWatch()
        self._config = config
        self._in_command = in_command
        self._findings: dict[Fault, Finding] = {}
        self._state: VehicleState | None = None
        self._status: AutopilotStatus | None = None
        self._plans: deque[tuple[float, Solution]] = deque()
        self._tick_s = -math.inf
        self._tick_spacing_s = 0.0
        self._setpoint_s: float | None = None
        self._jump: Finding | None = None

    def note_state(self, state: VehicleState) -> None:
        before, self._state = self._state, state
        if before is None or state.reset_count == before.reset_count:
            return
        expected_m = before.position_m + before.velocity_m_s * (state.source_s - before.source_s)
        jump_m = math.dist(state.position_m, expected_m)
        turn_rad = angle_between_rad(state.quaternion_wxyz, before.quaternion_wxyz)
        # PX4 also counts the small alignments that it makes in any flight.
        if self._status and self._status.in_air and (jump_m > _RESET_M or turn_rad > _RESET_RAD):
            size = f"{jump_m:.2f} m and {math.degrees(turn_rad):.0f}°"
            self._jump = Finding(state.t_s, f"PX4's estimator reset by {size}")

    def note_status(self, status: AutopilotStatus) -> None:
        self._status = status
        self.modes.note_status(status)

    def note_trouble(self, trouble: Trouble) -> None:
        fault = _FAULT_OF_PART.get(trouble.part)
        if fault:
            self._set(fault, not trouble.cleared, trouble.t_s, trouble.text)
        if fault is Fault.OBSTACLE_FEED_LOST and self._config.safety.brake_without_obstacle_feed:
            self._set(Fault.OBSTACLE_FEED_NEEDED, not trouble.cleared, trouble.t_s, trouble.text)

    def note_tick(self, tick: Tick) -> None:
        t_s, solution, setpoint = tick.t_s, tick.solution, tick.setpoint
        solved = solution.solved and has_command(solution)
        self._set(Fault.SOLVER_FAILING, not solved, t_s, "The solver finds no solution")
        spacing_s, self._tick_s = min(t_s - self._tick_s, 2 * _SLOW_TICK_S), t_s
        self._tick_spacing_s += 0.3 * (spacing_s - self._tick_spacing_s)
        slow = self._tick_spacing_s > _SLOW_TICK_S
        self._set(Fault.CONTROL_SLOW, slow, t_s, "The controller runs at under 40 Hz")
        if setpoint is None:
            return
        if self._setpoint_s is not None:
            if t_s - self._setpoint_s > _LAPSE_S:
                self.modes.note_lapse(t_s)
            # PX4's failsafe ends when setpoints come back. Ours must not: the lapse stands.
            if t_s - self._setpoint_s < _FAILSAFE_S:
                self._setpoint_s = max(self._setpoint_s, t_s)
        if self._in_command and self._status and self._status.mode is Mode.OFFBOARD:
            saturated = (
                setpoint.thrust_n >= _SATURATED * self._config.vehicle.max_thrust_n
                or setpoint.throttle >= _SATURATED * MAX_THROTTLE
            )
            self._set(Fault.THRUST_SATURATED, saturated, t_s, "The thrust is at its limit")
            self._judge_plan(tick, solved)

    def findings(
        self,
        now_s: float,
        *,
        steering: bool,
        pose: VisionPose | None,
        pose_complaint: str,
        tracks: Tracks,
    ) -> dict[Fault, Finding]:
        """`pose` is the last that passed the gate: None in a flight without mocap."""
        self._judge_control(now_s, steering)
        if pose:
            self._set_silence(
                Fault.MOCAP_LOST, now_s, pose.t_s, f"Mocap lost the vehicle: {pose_complaint}"
            )
        if self._state:
            self._judge_state(now_s, self._state, pose)
        if self._status:
            self._judge_status(now_s, self._status)
        self._judge_obstacles(tracks)
        findings = dict(self._findings)
        if self._jump:
            findings[Fault.ESTIMATE_JUMPED], self._jump = self._jump, None
        return findings

    def _judge_control(self, now_s: float, steering: bool) -> None:
        if not steering:
            self._setpoint_s = None
            self.modes.note_lapse(now_s)
            for fault in (*_OF_CONTROL, Fault.SETPOINTS_STOPPED):
                self._findings.pop(fault, None)
            return
        if self._setpoint_s is None:
            self._setpoint_s = now_s
        if now_s - self._setpoint_s > _LAPSE_S:
            self.modes.note_lapse(now_s)
        text = "The controller stopped sending setpoints"
        self._set_silence(Fault.SETPOINTS_STOPPED, now_s, self._setpoint_s, text)

    def _judge_plan(self, tick: Tick, solved: bool) -> None:
        state, plans = tick.estimate.state, self._plans
        if solved:
            plans.append((tick.t_s, tick.solution))
        while len(plans) > 1 and tick.t_s - plans[1][0] >= _PLAN_AGE_S:
            plans.popleft()
        if not plans:
            return
        plan = plans[0][1]
        planned_m = [float(np.interp(state.t_s, plan.plan_t_s, axis)) for axis in plan.plan_m.T]
        off = math.dist(state.position_m, planned_m) > self._config.safety.max_plan_error_m
        self._set(Fault.OFF_PLAN, off, tick.t_s, "The vehicle does not follow the plan")

    def _judge_state(self, now_s: float, state: VehicleState, pose: VisionPose | None) -> None:
        self._set_silence(Fault.ODOMETRY_LOST, now_s, state.t_s, "PX4's odometry stopped")
        position_m = state.position_m.tolist()
        if pose and abs(pose.t_s - state.t_s) < _SILENT_S:
            wrong = (
                math.dist(position_m, pose.position_m.tolist()) > _DISAGREE_M
                or angle_between_rad(state.quaternion_wxyz, pose.quaternion_wxyz) > _DISAGREE_RAD
            )
            self._set(Fault.ESTIMATE_WRONG, wrong, now_s, "PX4's estimate disagrees with mocap")
        room, vehicle = self._config.room, self._config.vehicle
        (x, y, z), (low_x, low_y, _), (high_x, high_y, high_z) = position_m, room.min_m, room.max_m
        inside_m = (min(x - low_x, high_x - x), min(y - low_y, high_y - y), high_z - z)
        overlap_m = max(size - gap for size, gap in zip(vehicle.semi_axes_m, inside_m, strict=True))
        at_wall = overlap_m > _WALL_OVERLAP_M and self._setpoint_s is not None
        self._set(Fault.AT_WALL, at_wall, now_s, "The vehicle reaches over the room's edge")
        self._set(Fault.OUTSIDE_ROOM, min(inside_m) < 0, now_s, "The vehicle is outside the room")
        tilted = tilt_rad(state.quaternion_wxyz) > vehicle.max_tilt_rad + _SPARE_TILT_RAD
        self._set(Fault.TILTED, tilted, now_s, "The vehicle is tilted too far")

    def _judge_status(self, now_s: float, status: AutopilotStatus) -> None:
        self._set_silence(Fault.STATUS_LOST, now_s, status.t_s, "PX4's heartbeat stopped")
        charge = 1.0 if status.battery_fraction is None else status.battery_fraction
        limit = self._config.safety.land_battery_fraction
        self._set(Fault.BATTERY_LOW, charge < limit, now_s, "The battery is low")
        self._set(Fault.BATTERY_EMPTY, charge < limit / 2, now_s, "The battery is nearly empty")
        text = "PX4 began to land, by its own failsafe or a pilot's switch"
        self._set(Fault.AUTOPILOT_LANDING, self.modes.landing_unasked, now_s, text)
        if mode := self.modes.taken_over_in:
            to = "a manual mode" if mode is Mode.PILOT else f"mode '{mode}'"
            text = f"A pilot or ground station took over, in {to}"
            self._set(Fault.PILOT_TOOK_OVER, True, now_s, text)

    def _judge_obstacles(self, tracks: Tracks) -> None:
        unseen_s = tracks.rows["unseen_s"].tolist()
        if latest_s := min((age_s for age_s in unseen_s if age_s > _HIDDEN_S), default=0.0):
            name = tracks.names[unseen_s.index(latest_s)]
            text = f"Obstacle {name!r} is hidden; it coasts with a growing margin"
            self._findings[Fault.OBSTACLE_HIDDEN] = Finding(tracks.t_s - latest_s, text)
        else:
            self._findings.pop(Fault.OBSTACLE_HIDDEN, None)

    def _set(self, fault: Fault, present: bool, now_s: float, text: str) -> None:
        if not present:
            self._findings.pop(fault, None)
        elif fault not in self._findings:
            self._findings[fault] = Finding(now_s, text)

    def _set_silence(self, fault: Fault, now_s: float, last_s: float, text: str) -> None:
        if now_s - last_s > _SILENT_S:
            self._findings[fault] = Finding(last_s, text)
        else:
            self._findings.pop(fault, None)
