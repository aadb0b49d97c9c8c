"""Every fault that is rehearsed: how it is caused, and what must happen."""

import math
from enum import Enum, auto
from typing import NamedTuple

from ipc_offboard.analysis.bench.faults import evidence as must
from ipc_offboard.analysis.bench.faults.evidence import Requirement


class Via(Enum):
    LAB = auto()  # a fault of the virtual lab, by name
    PATCH = auto()  # sabotage inside the process, by its name in `sabotage`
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


class Drill(NamedTuple):
    via: Via
    cause: str
    requirements: tuple[Requirement, ...]
    duration_s: float = math.inf  # of a patch or a stop
    depends_on_px4: bool = False  # what the autopilot does next is part of the result
    setup: Setup = Setup()


_SAFE = (must.no_crash, must.lands, must.only_true_poses)
_COMPLETES = (*_SAFE, must.ends("completed"), must.drifts_under(0.2))
_RIDDEN_OUT = (*_COMPLETES, must.poses_resume, must.steady_setpoints)
_BLIND = (*_SAFE, must.no_more_poses, must.asks_to_land(0.5), must.ends("aborted", "Mocap lost"))
_HANDED_OVER = (*_SAFE, must.autopilot_takes_over(0.3), must.drifts_under(1.0))
_SILENT = (*_HANDED_OVER, must.setpoints_stop(0.1))
_RAISED = (*_SILENT, must.ends("aborted", "injected fault"))
_STOPPED = (*_SAFE, must.brakes_or_lands)
_DISK = (*_RIDDEN_OUT, must.prints("are missing from"))
_USUAL, _CHECK = Setup(), ("check", "--fix-params", "--yes")
_HARDWARE = Setup(("sim.pose_as_hardware=true",), fixes_parameters_first=True)
_FLIES = (must.no_crash, must.lands, must.ends("completed"))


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
    return Drill(Via.PATCH, cause, requirements, duration_s)


def _for_good(cause: str, *requirements: Requirement, px4: bool = True) -> Drill:
    return Drill(Via.PATCH, cause, requirements, depends_on_px4=px4)


def _interrupted(cause: str, told_as: str, px4: bool = False) -> Drill:
    requirements = (
        must.ends("aborted", told_as),
        must.descends_under_control,
        must.whole_run_folder,
    )
    return Drill(Via.OUTSIDE, cause, (*_SAFE, *requirements), depends_on_px4=px4)


def _solver_lost(cause: str, within_s: float, ending: Requirement) -> Drill:
    timely = (must.autopilot_takes_over(within_s), must.setpoints_stop(within_s))
    return _for_good(cause, *_SAFE, *timely, ending)


def _listener_lost(cause: str, words: str) -> Drill:
    """A listener gets its records four times a second, so it fails up to 0.25 s after the cause."""
    timely = (
        must.autopilot_takes_over(0.3 + 0.25),
        must.setpoints_stop(0.1 + 0.25),
        must.drifts_under(1.0),
    )
    return _for_good(cause, *_SAFE, *timely, must.ends("aborted", words), px4=False)


DRILLS = {
    "untracked": _lab("untracked", *_BLIND, px4=True),
    "frozen": _lab("frozen", *_BLIND, px4=True),
    "stream_stops": _lab("stream_stop", *_BLIND, px4=True),
    "short_gap": _lab("stream_gap 0.25", *_RIDDEN_OUT, px4=True),
    "jump": _lab("jump 0.1", *_RIDDEN_OUT),
    "jump_stays": _lab("jump inf", *_BLIND),
    "swap": _lab("swap 0.1", *_RIDDEN_OUT),
    "swap_stays": _lab("swap inf", *_BLIND),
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
    "solver_late": _briefly("solver_late", 0.6, *_RIDDEN_OUT, must.tells("control_slow")),
    "solver_stays_failed": _solver_lost("solver_fails", 0.4, must.ends("solver_failed")),
    "solver_stays_nan": _solver_lost("solver_nan", 0.3, must.ends("solver_failed")),
    "solver_stays_late": _solver_lost("solver_late", 1.4, must.ends("aborted", "under 40 Hz")),
    "control_hangs": _for_good("control_hangs", *_SILENT, must.ends("aborted", "setpoints")),
    "control_raises": _for_good("control_raises", *_RAISED),
    "filter_raises": _for_good("filter_raises", *_RAISED),
    "observer_raises": _for_good("observer_raises", *_RAISED, px4=False),
    "listener_raises": _listener_lost("listener_raises", "injected fault"),
    "recorder_dies": _listener_lost("recorder_dies", "recorder died of SIGKILL"),
    "stopped": Drill(
        Via.OUTSIDE, "SIGSTOP", (*_SILENT, must.ends("aborted", "computer stalled for")), 1.0, True
    ),
    "killed": Drill(
        Via.OUTSIDE, "SIGKILL", (*_SILENT, must.never_claims_success), depends_on_px4=True
    ),
    "odometry_stops": _lab(
        "odometry_stop", *_HANDED_OVER, must.ends("aborted", "odometry"), px4=True
    ),
    "estimator_resets": _lab("estimator_reset", *_STOPPED, must.ends("aborted", "reset"), px4=True),
    "link_drops": _lab("link_drop", *_SILENT, must.ends("aborted", "may still be"), px4=True),
    "mode_refused": _lab("mode_refused", *_SAFE, must.ends("aborted", "enter Land"), px4=True),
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
    "serial_921600": _set_up(Setup(baud=921600), *_FLIES, must.spins_no_core, px4=True),
    "serial_460800": _set_up(Setup(baud=460800), *_FLIES, must.spins_no_core, px4=True),
    "serial_unplugged": _lab(
        "unplug",
        *(*_SILENT, must.ends("aborted", "the cable at"), must.spins_no_core),
        px4=True,
        setup=Setup(baud=921600),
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
    "transmitter_lost": _lab(
        "transmitter_off", *_SAFE, must.ends("aborted", "PX4's failsafe"), px4=True, setup=_HARDWARE
    ),
    "kill_switch": _lab(
        "kill_switch",
        *(must.setpoints_stop(0.3), must.asks_nothing, must.ends("aborted", "kill switch")),
        px4=True,
        setup=_HARDWARE,
    ),
    "two_vehicles": _refused(Setup(second_vehicle=True), "system_id", must.writes_nothing),
    "link_gap": _lab(
        "link_drop 0.25", *_SAFE, must.ends("aborted", "link to PX4 was silent for"), px4=True
    ),
    "link_slows": _lab(
        "link_slows",
        *(*_SAFE, must.autopilot_takes_over(1.6), must.ends("aborted", "link to PX4 is slow")),
        px4=True,
    ),
    "link_is_slow": _refused(Setup(faults=("link_slows",), command=_CHECK), "Failed: link delay."),
    "wifi_drops_out": _refused(Setup(faults=("wifi_dropouts",), command=_CHECK), "was silent for"),
    "ethernet_rate": _refused(Setup(("sim.px4_parameters={MAV_2_RATE: 0}",)), "MAV_x_RATE 100000"),
    "timesync_partner": _refused(Setup(faults=("timesync_partner",)), "TIMESYNC", px4=True),
    "frames_undecodable": _refused(Setup(faults=("frames_undecodable",)), "decod"),
    "frames_from_elsewhere": _lab("frames_from_elsewhere", *_BLIND, must.ends("aborted", "from")),
    "hold_would_climb": _for_good(
        "solver_fails", *_SAFE, must.ends("solver_failed"), must.prints("NAV_MIN_LTR_ALT 10 -> -1")
    )._replace(setup=Setup(("sim.px4_version=1.18", "sim.px4_parameters={NAV_MIN_LTR_ALT: 10}"))),
}
