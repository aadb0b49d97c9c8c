"""Watches the flight's records and tells which faults are present, and since when."""

import math

from ipc_offboard.config.root import Config
from ipc_offboard.core.inputs import AutopilotStatus, Mode, Part, Trouble, VehicleState
from ipc_offboard.core.outputs import Action, Tick, VisionPose
from ipc_offboard.core.quaternion import angle_between_rad, tilt_rad
from ipc_offboard.core.tracks import Tracks
from ipc_offboard.safety.control_watch import ControlWatch
from ipc_offboard.safety.findings import SILENT_S, Finding, Findings
from ipc_offboard.safety.mode_watch import ModeWatch
from ipc_offboard.safety.policy import Fault

_HIDDEN_S = 0.5
_RESET_M, _RESET_RAD = 0.15, 0.25
_DISAGREE_M, _DISAGREE_RAD = 0.4, 0.5
_WALL_OVERLAP_M = 0.05
_TILTED_RAD, _TIPPED_RAD = 0.35, 0.55  # beyond vehicle.max_tilt_rad

_FAULT_OF_PART = {
    Part.TASK: Fault.TASK_FAILED,
    Part.OBSTACLE_FEED: Fault.OBSTACLE_FEED_LOST,
    Part.RECORDER: Fault.RECORDER_FAILING,
}


class Monitor:
    """Without `in_command` the vehicle does not obey us, so it is not judged against the plan."""

    def __init__(self, config: Config, *, in_command: bool) -> None:
        self._config = config
        self._in_command = in_command
        self._modes = ModeWatch()
        self._control = ControlWatch(config)
        self._found = Findings()
        self._state: VehicleState | None = None
        self._status: AutopilotStatus | None = None
        self._reset: Finding | None = None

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
            self._reset = Finding(state.t_s, f"PX4's estimator reset by {size}")

    def note_status(self, status: AutopilotStatus) -> None:
        self._status = status
        self._modes.note_status(status, self._control.lapse_s)

    def note_request(self, action: Action) -> None:
        self._modes.note_request(action)

    def note_tick(self, tick: Tick) -> None:
        offboard = self._status is not None and self._status.mode is Mode.OFFBOARD
        self._control.note_tick(tick, obeyed=self._in_command and offboard)

    def note_trouble(self, trouble: Trouble) -> None:
        fault, text = _FAULT_OF_PART.get(trouble.part), trouble.text[:1].upper() + trouble.text[1:]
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
        self._control.note_time(now_s, steering)
        if pose:
            text = f"Mocap lost the vehicle: {pose_complaint}"
            self._found.note_silence(Fault.MOCAP_LOST, now_s, pose.t_s, text)
        if self._state:
            self._judge_estimate(now_s, self._state, pose)
            self._judge_place(now_s, self._state, steering)
        if self._status:
            self._judge_status(now_s, self._status)
        self._judge_obstacles(tracks)
        # Of two faults with the same response, the first is given as the cause.
        findings = self._found | self._control.findings
        if self._reset:
            findings[Fault.ESTIMATE_JUMPED], self._reset = self._reset, None
        return findings

    def _judge_estimate(self, now_s: float, state: VehicleState, pose: VisionPose | None) -> None:
        self._found.note_silence(Fault.ODOMETRY_LOST, now_s, state.t_s, "PX4's odometry stopped")
        if pose and abs(pose.t_s - state.t_s) < SILENT_S:
            wrong = (
                math.dist(state.position_m.tolist(), pose.position_m.tolist()) > _DISAGREE_M
                or angle_between_rad(state.quaternion_wxyz, pose.quaternion_wxyz) > _DISAGREE_RAD
            )
            text = "PX4's estimate disagrees with mocap"
            self._found.note(Fault.ESTIMATE_WRONG, wrong, now_s, text)

    def _judge_place(self, now_s: float, state: VehicleState, steering: bool) -> None:
        note, room, vehicle = self._found.note, self._config.room, self._config.vehicle
        x, y, z = state.position_m.tolist()
        (low_x, low_y, _), (high_x, high_y, high_z) = room.min_m, room.max_m
        inside_m = (min(x - low_x, high_x - x), min(y - low_y, high_y - y), high_z - z)
        overlap_m = max(size - gap for size, gap in zip(vehicle.semi_axes_m, inside_m, strict=True))
        at_wall = steering and overlap_m > _WALL_OVERLAP_M
        note(Fault.AT_WALL, at_wall, now_s, "The vehicle reaches over the room's edge")
        note(Fault.OUTSIDE_ROOM, min(inside_m) < 0, now_s, "The vehicle is outside the room")
        excess_rad = tilt_rad(state.quaternion_wxyz) - vehicle.max_tilt_rad
        note(Fault.TILTED, excess_rad > _TILTED_RAD, now_s, "The vehicle is tilted too far")
        note(Fault.TIPPED_OVER, excess_rad > _TIPPED_RAD, now_s, "The vehicle has tipped over")

    def _judge_status(self, now_s: float, status: AutopilotStatus) -> None:
        note = self._found.note
        self._found.note_silence(Fault.STATUS_LOST, now_s, status.t_s, "PX4's heartbeat stopped")
        charge = 1.0 if status.battery_fraction is None else status.battery_fraction
        limit = self._config.safety.land_battery_fraction
        note(Fault.BATTERY_LOW, charge < limit, now_s, "The battery is low")
        note(Fault.BATTERY_EMPTY, charge < limit / 2, now_s, "The battery is nearly empty")
        text = "PX4 began to land, by its own failsafe or a pilot's switch"
        note(Fault.AUTOPILOT_LANDING, self._modes.landing_unasked, now_s, text)
        if mode := self._modes.taken_over_in:
            to = "a manual mode" if mode is Mode.PILOT else f"mode '{mode}'"
            note(Fault.PILOT_TOOK_OVER, True, now_s, f"A pilot or ground station took over in {to}")

    def _judge_obstacles(self, tracks: Tracks) -> None:
        unseen_s = tracks.rows["unseen_s"].tolist()
        if latest_s := min((age_s for age_s in unseen_s if age_s > _HIDDEN_S), default=0.0):
            name = tracks.names[unseen_s.index(latest_s)]
            text = f"Obstacle {name!r} is hidden and coasts with a growing margin"
            self._found[Fault.OBSTACLE_HIDDEN] = Finding(tracks.t_s - latest_s, text)
        else:
            self._found.pop(Fault.OBSTACLE_HIDDEN, None)
