"""Every fault that is rehearsed: how it is caused, and what must happen."""

import math
from enum import Enum, auto
from typing import NamedTuple

from ipc_offboard.analysis.bench.faults import evidence as must
from ipc_offboard.analysis.bench.faults import rooms
from ipc_offboard.analysis.bench.faults.evidence import Requirement


class Via(Enum):
    LAB = auto()  # a fault of the virtual lab, by name
    POINT = auto()  # inside the program, by its name in `injection`
    SECOND_PROGRAM = auto()  # `check` is started on the flight's link
    OUTSIDE = auto()  # a signal, or something done to the terminal
    SETUP = auto()  # nothing is injected in flight: the room was wrong from the start


class Setup(NamedTuple):
    """How the room differs from the usual one."""

    settings: tuple[str, ...] = ()  # for --set
    faults: tuple[str, ...] = ()  # in force before the command starts
    baud: int | None = None  # a serial cable in place of UDP
    fixes_parameters_first: bool = False  # as hardware needs
    second_vehicle: bool = False
    command: tuple[str, ...] = ("fly", "--yes")
    room: str = rooms.there_and_back()
    mistakes: tuple[str, ...] = ()  # for the command's --set, and not the lab's
    mqtt: bool = False


class Drill(NamedTuple):
    via: Via
    cause: str
    requirements: tuple[Requirement, ...]
    duration_s: float = math.inf  # of a fault at a point, or a stop
    depends_on_px4: bool = False  # what the autopilot does next is part of the result
    setup: Setup = Setup()
    then: str = ""  # a key that the operator presses just after the fault
    hands_over: bool = False  # the fault ends the flight, and PX4 may get the vehicle in the air
    can_brake: bool = False  # ... while our process lives, reaches PX4, and knows the state

    @property
    def in_dodge(self) -> bool:
        return self.setup.room == rooms.DODGE

    @property
    def suits_a_dodge(self) -> bool:
        """It strikes in flight, at once, and needs no room of its own."""
        return self.via in (Via.LAB, Via.POINT, Via.OUTSIDE) and self.setup.room == _USUAL.room

    def struck_in_a_dodge(self) -> "Drill":
        kept = tuple(each for each in self.requirements if not isinstance(each, must.WhenCalm))
        return self._replace(requirements=kept, setup=self.setup._replace(room=rooms.DODGE))


_SAFE = (must.no_crash, must.lands, must.only_true_poses)
_COMPLETES = (*_SAFE, must.ends("completed"), must.drifts_under(0.2))
_RIDDEN_OUT = (*_COMPLETES, must.poses_resume, must.steady_setpoints)
_BLIND = (
    *_SAFE,
    must.no_more_poses,
    must.leaves_the_mission(0.5),
    must.ends("aborted", "Mocap lost"),
)
_HANDED_OVER = (*_SAFE, must.autopilot_takes_over(0.3), must.drifts_under(1.0))
_SILENT = (*_HANDED_OVER, must.setpoints_stop(0.1))
_BROKEN_OFF = (*_SAFE, must.leaves_the_mission(0.3), must.drifts_under(1.0))
_RAISED = (*_BROKEN_OFF, must.ends("aborted", "injected fault"))
_STOPPED = (*_SAFE, must.brakes_or_lands)
_DISK = (*_RIDDEN_OUT, must.prints("are missing from"))
_USUAL, _CHECK = Setup(), ("check", "--fix-params", "--yes")
_HARDWARE = Setup(("sim.pose_as_hardware=true",), fixes_parameters_first=True)
_FLIES = (must.no_crash, must.lands, must.ends("completed"))
_WARNED = (*_RIDDEN_OUT, must.tells("listener_lost"), must.whole_run_folder, must.whole_log)
_RESTARTED = (*_WARNED, must.tells("listener_back"))
_MQTT = Setup(mqtt=True)
_NEEDS_FEED = Setup(("safety.brake_without_obstacle_feed=true",), mqtt=True)
# A true hover throttle of 0.7, and too low for PX4's own estimator of it to start.
_WRONG_HOVER = Setup(
    ("sim.motor_thrust_n=8.1", "sim.px4_parameters={MPC_THR_HOVER: 0.5}"),
    room=rooms.there_and_back(0.9),
)


def _lab(cause: str, *requirements: Requirement, px4: bool = False, setup: Setup = _USUAL) -> Drill:
    return Drill(Via.LAB, cause, requirements, depends_on_px4=px4, setup=setup)


def _set_up(setup: Setup, *requirements: Requirement, px4: bool = False) -> Drill:
    return Drill(Via.SETUP, "", requirements, depends_on_px4=px4, setup=setup)


def _refused(setup: Setup, words: str, *requirements: Requirement, px4: bool = False) -> Drill:
    return _set_up(setup, must.never_arms, must.ends("refused", words), *requirements, px4=px4)


def _wrong_nose(off_deg: float) -> Drill:
    off_rad = math.radians(off_deg)
    return _set_up(
        Setup((f"sim.body_yaw_offset_rad={off_rad}",)),
        *(must.no_crash, must.lands, must.asks_to_land(1.0), must.drifts_under(0.5)),
        *(must.ends("aborted", "nose"), must.gives_the_yaw_offset(off_rad)),
        px4=off_deg >= 45,  # at 15° PX4's gentle sidestep can take 1.5 s to give the evidence
    )


def _briefly(cause: str, duration_s: float, *requirements: Requirement) -> Drill:
    return Drill(Via.POINT, cause, requirements, duration_s)


def _for_good(
    cause: str, *requirements: Requirement, px4: bool = True, setup: Setup = _USUAL
) -> Drill:
    return Drill(Via.POINT, cause, requirements, depends_on_px4=px4, setup=setup)


def _hands_over(drill: Drill) -> Drill:
    return drill._replace(hands_over=True)


def _can_brake(drill: Drill) -> Drill:
    return drill._replace(hands_over=True, can_brake=True)


def _second_program(setup: Setup, words: str) -> Drill:
    return Drill(
        Via.SECOND_PROGRAM,
        "",
        (*_RIDDEN_OUT, must.prints(words), must.prints("Failed: autopilot.")),
        setup=setup,
    )


def _interrupted(cause: str, told_as: str, px4: bool = False) -> Drill:
    requirements = (
        must.ends("aborted", told_as),
        must.descends_under_control,
        must.whole_run_folder,
    )
    return Drill(Via.OUTSIDE, cause, (*_SAFE, *requirements), depends_on_px4=px4)


def _solver_lost(cause: str, within_s: float, ending: Requirement) -> Drill:
    return _can_brake(_for_good(cause, *_SAFE, must.leaves_the_mission(within_s), ending))


DRILLS = {
    "untracked": _can_brake(_lab("untracked", *_BLIND, px4=True)),
    "frozen": _can_brake(_lab("frozen", *_BLIND, px4=True)),
    "stream_stops": _can_brake(_lab("stream_stop", *_BLIND, px4=True)),
    "short_gap": _lab("stream_gap 0.25", *_RIDDEN_OUT, px4=True),
    "jump": _lab("jump 0.1", *_RIDDEN_OUT),
    "jump_stays": _can_brake(_lab("jump inf", *_BLIND)),
    "swap": _lab("swap 0.1", *_RIDDEN_OUT),
    "swap_stays": _can_brake(_lab("swap inf", *_BLIND)),
    "half_turn": _lab("half_turn", *_RIDDEN_OUT),
    "sign_flip": _lab("sign_flip", *_RIDDEN_OUT),
    "burst": _lab("burst 0.3", *_RIDDEN_OUT, px4=True),
    "reordered": _lab("reorder", *_RIDDEN_OUT),
    "duplicated": _lab("duplicate", *_RIDDEN_OUT),
    "motive_restarts": _lab("motive_restart", *_RIDDEN_OUT),
    "garbage": _lab("garbage", *_RIDDEN_OUT),
    "foreign_sender": _lab("foreign_sender", *_RIDDEN_OUT),
    "obstacle_hidden": _lab(
        "obstacle_hidden 1", *_RIDDEN_OUT, must.tells("obstacle_hidden"), must.obstacle_coasts
    ),
    "solver_fails": _briefly("solver_fails", 0.15, *_RIDDEN_OUT, must.tells("solver_failing")),
    "solver_nan": _briefly("solver_nan", 0.06, *_RIDDEN_OUT, must.tells("solver_failing")),
    "solver_late": _briefly(
        "solver_late",
        0.6,
        *(*_SAFE, must.ends("completed"), must.drifts_under(0.6)),  # it brakes, and goes on
        *(must.poses_resume, must.steady_setpoints, must.tells("control_slow")),
    ),
    "solver_stays_failed": _solver_lost("solver_fails", 0.4, must.ends("solver_failed")),
    "solver_stays_nan": _solver_lost("solver_nan", 0.3, must.ends("solver_failed")),
    "solver_stays_late": _solver_lost("solver_late", 1.4, must.ends("aborted", "under 40 Hz")),
    "control_hangs": _can_brake(
        _for_good("control_hangs", *_BROKEN_OFF, must.ends("aborted", "setpoints"))
    ),
    "control_raises": _can_brake(_for_good("control_raises", *_RAISED)),
    "filter_raises": _can_brake(_for_good("filter_raises", *_RAISED)),
    "observer_raises": _can_brake(_for_good("observer_raises", *_RAISED, px4=False)),
    "listener_raises": _for_good("listener_raises", *_WARNED, px4=False),
    "recorder_dies": _for_good(
        "recorder_dies", *_RESTARTED, must.prints("recorder died of SIGKILL"), px4=False
    ),
    "recorder_hangs": _for_good("recorder_hangs", *_RESTARTED, px4=False),
    "landing_without_recorder": _for_good(
        "recorder_hangs",
        *(*_SAFE, must.leaves_the_mission(0.5), must.ends("aborted", "keyboard"), must.whole_log),
        px4=False,
    )._replace(then="l"),
    "mqtt_dies": _for_good("mqtt_dies", *_RESTARTED, px4=False, setup=_MQTT),
    "needed_feed_hangs": _for_good(
        "mqtt_hangs",
        *(*_SAFE, must.leaves_the_mission(1.4), must.descends_under_control),
        must.ends("aborted", "obstacle feed"),
        px4=False,
        setup=_NEEDS_FEED,
    ),
    "view_dies": _for_good(
        "view_dies", *_RESTARTED, px4=False, setup=Setup(command=("fly", "--yes", "--view-at=:0"))
    ),
    "second_program": _second_program(_USUAL, "which is in use"),
    "second_program_serial": _second_program(Setup(baud=921600), "another program has"),
    "hover_throttle_wrong": _for_good(
        "control_raises",
        *(*_SAFE, must.px4_holds_the_height(0.15), must.prints("MPC_THR_HOVER was 0.50")),
        setup=_WRONG_HOVER,
    ),
    "hover_throttle_wrong_1_18": _set_up(
        _WRONG_HOVER._replace(settings=(*_WRONG_HOVER.settings, "sim.px4_version=1.18")),
        *(*_SAFE, must.ends("aborted", "MPC_THR_HOVER was 0.50")),
    ),
    "stopped": _hands_over(
        Drill(
            Via.OUTSIDE,
            "SIGSTOP",
            (*_SILENT, must.ends("aborted", "computer stalled for")),
            1.0,
            True,
        )
    ),
    "killed": _hands_over(
        Drill(Via.OUTSIDE, "SIGKILL", (*_SILENT, must.never_claims_success), depends_on_px4=True)
    ),
    "odometry_stops": _hands_over(
        _lab("odometry_stop", *_HANDED_OVER, must.ends("aborted", "odometry"), px4=True)
    ),
    "estimator_resets": _lab("estimator_reset", *_STOPPED, must.ends("aborted", "reset"), px4=True),
    "link_drops": _hands_over(
        _lab("link_drop", *_SILENT, must.ends("aborted", "may still be"), px4=True)
    ),
    "mode_refused": _lab(
        "mode_refused",
        *(*_SAFE, must.either(must.ends("completed"), must.ends("aborted", "enter Land"))),
        px4=True,
    ),
    "outside_room": _lab(
        "shove", must.no_crash_but_the_shove, *_STOPPED[1:], must.tells("at_wall"), px4=True
    ),
    "tilted": _lab("tilt_upset", *_STOPPED, must.tells("tilted", "tipped_over"), px4=True),
    "thrust_saturated": _lab("weak_motors", *_STOPPED, must.ends("aborted", "thrust"), px4=True),
    "battery_low": _lab("low_battery", *_STOPPED, must.ends("aborted", "battery"), px4=True),
    "pilot_takes_over": _lab(
        "pilot_takeover",
        must.no_crash,
        must.pilot_keeps_control,
        must.ends("aborted", "pilot"),
        px4=True,
    ),
    "ctrl_c": _interrupted("Ctrl-C", "Ctrl-C", px4=True),
    "sigterm": _interrupted("SIGTERM", "SIGTERM"),
    "sighup": _interrupted("SIGHUP", "SIGHUP"),
    "terminal_closed": _interrupted("hang up", "SIGHUP"),
    "disk_full": _for_good("disk_full", *_DISK, px4=False),
    "disk_slow": _for_good("disk_slow", *_DISK, px4=False),
    **{f"nose_{off_deg}": _wrong_nose(off_deg) for off_deg in (15, 45, 90, 180)},
    "nose_by_hand": _refused(
        Setup(("sim.body_yaw_offset_rad=2",), ("hand",), command=("check", "--calibrate", "--yes")),
        "Failed: nose.",
        must.gives_the_yaw_offset(2),
        px4=True,
    ),
    "wrong_body": _set_up(
        Setup(
            room=rooms.TWO_DRONES,
            mistakes=("mocap.vehicle_body=parked", "obstacles=[]", "sim.bodies={}"),
        ),
        *(must.no_crash, must.lands, must.climb_ends(2.0)),
        must.either(must.ends("aborted", "vehicle_body"), must.ends("refused", "vehicle_body")),
        px4=True,
    ),
    "sidestep_would_yaw": _set_up(
        Setup(("sim.px4_parameters={NAV_ACC_RAD: 0.1}", "sim.start_yaw_rad=1.57")),
        *(*_FLIES, must.keeps_its_heading, must.prints("NAV_ACC_RAD 0.1 -> 2")),
        px4=True,
    ),
    "no_odometry": _refused(Setup(faults=("odometry_stop",)), "little flash"),
    "serial_921600": _set_up(Setup(baud=921600), *_FLIES, must.spins_no_core, px4=True),
    "serial_460800": _set_up(Setup(baud=460800), *_FLIES, must.spins_no_core, px4=True),
    "serial_unplugged": _hands_over(
        _lab(
            "unplug",
            *(*_SILENT, must.ends("aborted", "the cable at"), must.spins_no_core),
            px4=True,
            setup=Setup(baud=921600),
        )
    ),
    "px4_1_18": _set_up(Setup(("sim.px4_version=1.18",)), *_FLIES),
    "px4_1_14": _refused(Setup(("sim.px4_version=1.14",)), "too old", must.writes_nothing),
    "no_transmitter": _refused(
        _HARDWARE._replace(faults=("transmitter_off",)), "PX4 hears none", px4=True
    ),
    "throttle_down": _refused(
        _HARDWARE._replace(faults=("throttle_down",)),
        "'throttle stick' failed",
        must.prints("Centre the throttle"),
        px4=True,
    ),
    "transmitter_lost": _hands_over(
        _lab(
            "transmitter_off",
            *_SAFE,
            must.ends("aborted", "PX4's failsafe"),
            px4=True,
            setup=_HARDWARE,
        )
    ),
    "kill_switch": _lab(
        "kill_switch",
        *(must.setpoints_stop(0.3), must.asks_nothing, must.ends("aborted", "kill switch")),
        px4=True,
        setup=_HARDWARE,
    ),
    "two_vehicles": _refused(Setup(second_vehicle=True), "system_id", must.writes_nothing),
    "link_gap": _hands_over(
        _lab("link_drop 0.25", *_SAFE, must.ends("aborted", "link to PX4 was silent for"), px4=True)
    ),
    "link_slows": _hands_over(
        _lab(
            "link_slows",
            *(*_SAFE, must.leaves_the_mission(1.6), must.ends("aborted", "link to PX4 is slow")),
            px4=True,
        )
    ),
    "link_is_slow": _refused(Setup(faults=("link_slows",), command=_CHECK), "Failed: link delay."),
    "wifi_drops_out": _refused(Setup(faults=("wifi_dropouts",), command=_CHECK), "was silent for"),
    "ethernet_rate": _refused(Setup(("sim.px4_parameters={MAV_2_RATE: 0}",)), "MAV_x_RATE 100000"),
    "timesync_partner": _refused(Setup(faults=("timesync_partner",)), "TIMESYNC", px4=True),
    "frames_undecodable": _refused(Setup(faults=("frames_undecodable",)), "decod"),
    "frames_from_elsewhere": _can_brake(
        _lab("frames_from_elsewhere", *_BLIND, must.ends("aborted", "from"))
    ),
    "hold_would_climb": _for_good(
        "solver_fails", *_SAFE, must.ends("solver_failed"), must.prints("NAV_MIN_LTR_ALT 10 -> -1")
    )._replace(setup=Setup(("sim.px4_version=1.18", "sim.px4_parameters={NAV_MIN_LTR_ALT: 10}"))),
}
