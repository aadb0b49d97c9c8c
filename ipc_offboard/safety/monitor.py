"""Watches the flight's records and tells which faults are present, and since when."""

import math

from ipc_offboard.config.root import Config
from ipc_offboard.core.inputs import AutopilotStatus, Mode, Part, Trouble, VehicleState
from ipc_offboard.core.outputs import Action, Tick, VisionPose
from ipc_offboard.core.quaternion import angle_between_rad, tilt_rad
from ipc_offboard.core.tracks import Tracks
from ipc_offboard.safety.calibration.nose_watch import NoseWatch
from ipc_offboard.safety.control_watch import ControlWatch
from ipc_offboard.safety.lift_watch import LiftWatch
from ipc_offboard.safety.mode_watch import LANDING_MODES, ModeWatch
from ipc_offboard.safety.policy import SILENT_S, Fault, Finding, Findings
from ipc_offboard.safety.silence_watch import SilenceWatch

_HIDDEN_S = 0.5
_RESET_M, _RESET_RAD = 0.15, 0.25
_DISAGREE_M, _DISAGREE_RAD = 0.4, 0.5
_WALL_OVERLAP_M = 0.05
_TILTED_RAD, _TIPPED_RAD = 0.35, 0.55  # beyond vehicle.max_tilt_rad

_FAULT_OF_PART = {
    Part.TASK: Fault.TASK_FAILED,
    Part.AUTOPILOT_LINK: Fault.LINK_LOST,
    Part.AUTOPILOT_DELAY: Fault.LINK_SLOW,
    Part.OBSTACLE_FEED: Fault.OBSTACLE_FEED_LOST,
    Part.RECORDER: Fault.RECORDER_FAILING,
    Part.HOVER_THROTTLE: Fault.HOVER_THROTTLE_WRONG,
}
# What a stalled computer or a gap in the link can look like.
_AFTER_SILENCE = {
    Fault.MOCAP_LOST,
    Fault.ODOMETRY_LOST,
    Fault.STATUS_LOST,
    Fault.SETPOINTS_STOPPED,
    Fault.AUTOPILOT_LANDING,
    Fault.AUTOPILOT_FAILSAFE,
    Fault.AUTOPILOT_LEAVING,
}


class Monitor:
    """Without `in_command` the vehicle does not obey us, so it is not judged against the plan."""

    def __init__(self, config: Config, *, in_command: bool) -> None:
        self.nose = NoseWatch(config)
        self.lift = LiftWatch(config)
        self.pose: VisionPose | None = None  # the newest
        self._config = config
        self._in_command = in_command
        self._modes = ModeWatch()
        self._control = ControlWatch(config)
        self._silence = SilenceWatch()
        self._found = Findings()
        self._symptoms: set[str] = set()
        self._mocap_trouble = ""
        self._state: VehicleState | None = None
        self._status: AutopilotStatus | None = None
        self._reset: Finding | None = None

    def note_pose(self, pose: VisionPose, exposure_s: float) -> None:
        self.pose = pose
        self.nose.note_pose(pose, exposure_s)
        self.lift.note_pose(pose)

    def note_state(self, state: VehicleState) -> None:
        before, self._state = self._state, state
        self._silence.odometry.note(state.t_s)
        if self._in_command and self._status and self._status.armed:
            self.nose.note_state(state)
            self.lift.note_state(state)
        if before is None or state.reset_count == before.reset_count:
            return
        expected_m = before.position_m + before.velocity_m_s * (state.source_s - before.source_s)
        jump_m = math.dist(state.position_m, expected_m)
        turn_rad = angle_between_rad(state.quaternion_wxyz, before.quaternion_wxyz)
        # PX4 also counts the small alignments that it makes in any flight.
        is_large = jump_m > _RESET_M or (turn_rad > _RESET_RAD and not self.nose.corrects_poses)
        if self._status and self._status.in_air and is_large:
            size = f"{jump_m:.2f} m and {math.degrees(turn_rad):.0f}°"
            self._reset = Finding(state.t_s, f"PX4's estimator reset by {size}")

    def note_status(self, status: AutopilotStatus) -> None:
        self._status = status
        self._silence.heartbeats.note(status.t_s)
        self._modes.note_status(status, self._control.lapse_s)

    def note_request(self, action: Action) -> None:
        self._modes.note_request(action)
        if action is Action.TAKEOFF:
            self.lift.begin()

    def note_tick(self, tick: Tick) -> None:
        if tick.stands_in:  # the control thread is still silent
            return
        offboard = self._status is not None and self._status.mode is Mode.OFFBOARD
        obeyed = self._in_command and offboard
        self._control.note_tick(tick, obeyed=obeyed, on_mocap=self.nose.has_poses)

    def note_trouble(self, trouble: Trouble) -> None:
        fault, text = _FAULT_OF_PART.get(trouble.part), trouble.text[:1].upper() + trouble.text[1:]
        if trouble.part is Part.MOCAP:
            self._mocap_trouble = "" if trouble.cleared else trouble.text
        if fault is Fault.OBSTACLE_FEED_LOST and self._config.safety.brake_without_obstacle_feed:
            fault = Fault.OBSTACLE_FEED_NEEDED
        if fault:
            self._found.note(fault, not trouble.cleared, trouble.t_s, text)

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
        self._silence.steps.note(now_s)
        self._control.note_time(now_s, steering)
        self._found.note(Fault.BODY_WRONG, self.lift.is_wrong, now_s, self.lift.complaint)
        text = "The rigid body's nose is not the flight controller's"
        self._found.note(Fault.NOSE_WRONG, self.nose.is_wrong, now_s, text)
        if pose:
            text = f"Mocap lost the vehicle: {self._mocap_trouble or pose_complaint}"
            self._found.note_silence(Fault.MOCAP_LOST, now_s, pose.t_s, text)
        if self._state:
            self._check_estimate(now_s, self._state, pose)
            self._check_place(now_s, self._state, steering)
        if self._status:
            self._check_status(now_s, self._status)
            self._check_mode(now_s)
        self._check_obstacles(tracks)
        # Of two faults with the same response, the first is given as the cause.
        findings = self._found | self._control.findings
        if self._reset:
            findings[Fault.ESTIMATE_JUMPED], self._reset = self._reset, None
        for fault, finding in findings.items():
            if fault in _AFTER_SILENCE:
                self._symptoms.add(finding.text)
        return findings

    def cause_behind(self, symptom: str, t_s: float) -> str:
        """What led to the finding that ended the flight at `t_s`, if it was only a symptom."""
        return self._silence.cause_at(t_s) if symptom in self._symptoms else ""

    def _check_estimate(self, now_s: float, state: VehicleState, pose: VisionPose | None) -> None:
        self._found.note_silence(Fault.ODOMETRY_LOST, now_s, state.t_s, "PX4's odometry stopped")
        if pose and not self.nose.corrects_poses and abs(pose.t_s - state.t_s) < SILENT_S:
            wrong = (
                math.dist(state.position_m.tolist(), pose.position_m.tolist()) > _DISAGREE_M
                or angle_between_rad(state.quaternion_wxyz, pose.quaternion_wxyz) > _DISAGREE_RAD
            )
            text = "PX4's estimate disagrees with mocap"
            self._found.note(Fault.ESTIMATE_WRONG, wrong, now_s, text)

    def _check_place(self, now_s: float, state: VehicleState, steering: bool) -> None:
        note, room, vehicle = self._found.note, self._config.room, self._config.vehicle
        x, y, z = state.position_m.tolist()
        (low_x, low_y, _), (high_x, high_y, high_z) = room.min_m, room.max_m
        half_x, half_y, half_z = vehicle.semi_axes_m
        inside_m = inside_x, inside_y, inside_z = (
            min(x - low_x, high_x - x),
            min(y - low_y, high_y - y),
            high_z - z,
        )
        overlap_m = max(half_x - inside_x, half_y - inside_y, half_z - inside_z)
        at_wall = steering and overlap_m > _WALL_OVERLAP_M
        note(Fault.AT_WALL, at_wall, now_s, "The vehicle reaches over the room's edge")
        note(Fault.OUTSIDE_ROOM, min(inside_m) < 0, now_s, "The vehicle is outside the room")
        excess_rad = tilt_rad(state.quaternion_wxyz) - vehicle.max_tilt_rad
        note(Fault.TILTED, excess_rad > _TILTED_RAD, now_s, "The vehicle is tilted too far")
        note(Fault.TIPPED_OVER, excess_rad > _TIPPED_RAD, now_s, "The vehicle has tipped over")

    def _check_status(self, now_s: float, status: AutopilotStatus) -> None:
        note = self._found.note
        self._found.note_silence(Fault.STATUS_LOST, now_s, status.t_s, "PX4's heartbeat stopped")
        charge = 1.0 if status.battery_fraction is None else status.battery_fraction
        limit = self._config.safety.land_battery_fraction
        note(Fault.BATTERY_LOW, charge < limit, now_s, "The battery is low")
        note(Fault.BATTERY_EMPTY, charge < limit / 2, now_s, "The battery is nearly empty")
        killed = status.killed and (status.armed or Fault.KILLED in self._found)
        note(Fault.KILLED, killed, now_s, "The kill switch has stopped the motors")

    def _check_mode(self, now_s: float) -> None:
        note, failsafe_in = self._found.note, self._modes.failsafe_in
        who = "PX4's failsafe" if failsafe_in in LANDING_MODES else "A pilot or ground station"
        note(Fault.AUTOPILOT_LANDING, self._modes.landing_unasked, now_s, f"{who} began a landing")
        if failsafe_in is Mode.HOLD:
            note(Fault.AUTOPILOT_FAILSAFE, True, now_s, "PX4's failsafe switched to Hold")
        elif failsafe_in in (Mode.RETURN, Mode.OTHER):  # it would climb into the ceiling
            note(Fault.AUTOPILOT_LEAVING, True, now_s, f"PX4's failsafe chose mode '{failsafe_in}'")
        if mode := self._modes.taken_over_in:
            to = "a manual mode" if mode is Mode.PILOT else f"mode '{mode}'"
            text = f"A pilot or ground station took over in {to}"
            if failsafe_in is Mode.PILOT:
                text = "PX4's failsafe gave the vehicle to the pilot, in a manual mode"
            note(Fault.PILOT_TOOK_OVER, True, now_s, text)

    def _check_obstacles(self, tracks: Tracks) -> None:
        unseen_s = tracks.rows["unseen_s"].tolist()
        if latest_s := min((age_s for age_s in unseen_s if age_s > _HIDDEN_S), default=0.0):
            name = tracks.names[unseen_s.index(latest_s)]
            text = f"Obstacle {name!r} is hidden and coasts with a growing margin"
            self._found[Fault.OBSTACLE_HIDDEN] = Finding(tracks.t_s - latest_s, text)
        else:
            self._found.pop(Fault.OBSTACLE_HIDDEN, None)
