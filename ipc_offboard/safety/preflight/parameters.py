"""The PX4 parameters that an indoor flight depends on."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from ipc_offboard.safety.preflight.rules import Check

OLDEST_PX4, NEWEST_PX4 = (1, 16), (1, 18)
GROUPS = ("estimator", "offboard loss", "RC loss", "stick override", "indoor flight")
_HANDLING_MS = 4.0  # of a pose, here and in PX4, beside the link's own delay
_FLOAT32_SLACK = 1e-6


@dataclass(frozen=True, slots=True)
class Rule:
    """`wanted` has the parameter's type on the wire, and is what a wrong value is set to."""

    group: str
    name: str
    wanted: int | float
    why: str
    also: tuple[int, ...] = ()
    span: tuple[float, float] | None = None
    needs_restart: bool = False
    optional: bool = False  # firmware without it is fine
    otherwise: "Rule | None" = None  # for a build between two releases, which lacks this one

    def accepts(self, value: float | None) -> bool:
        if value is None:
            return self.optional
        low, high = self.span or (self.wanted, self.wanted)
        return low - _FLOAT32_SLACK <= value <= high + _FLOAT32_SLACK or value in self.also


@dataclass(frozen=True, slots=True)
class Change:
    rule: Rule
    found: float | None  # None: PX4 did not answer for this name

    def __str__(self) -> str:
        if self.found is None:
            return f"{self.rule.name} could not be read"
        return f"{self.rule.name} {self.found:g} -> {self.rule.wanted:g} ({self.rule.why})"


_ALWAYS = (
    Rule("offboard loss", "COM_OF_LOSS_T", 0.15, "notice a dead link at once", span=(0.12, 0.17)),
    Rule("offboard loss", "COM_OBL_RC_ACT", 4, "then land"),
    Rule("RC loss", "NAV_RCL_ACT", 3, "land; Return climbs into the ceiling", also=(1,)),
    Rule("indoor flight", "NAV_DLL_ACT", 0, "fly without a ground station"),
    Rule("indoor flight", "COM_LOW_BAT_ACT", 2, "land on an empty battery, not Return", also=(0,)),
    Rule("indoor flight", "NAV_MC_ALT_RAD", 0.15, "end the take-off on height", span=(0.05, 0.3)),
    Rule("indoor flight", "NAV_ACC_RAD", 2.0, "sidestep without yawing", span=(0.6, math.inf)),
    # What a vehicle brings from outdoors, and would climb into the ceiling for.
    Rule("indoor flight", "COM_FLTT_LOW_ACT", 1, "no Return when time runs low", also=(0,)),
    Rule("indoor flight", "COM_FLT_TIME_MAX", -1, "no Return at a time limit", also=(0,)),
    Rule("indoor flight", "GF_ACTION", 2, "no Return at a geofence", also=(0, 1, 5)),
    Rule("indoor flight", "NAV_MIN_LTR_ALT", -1.0, "Hold must not climb", span=(-math.inf, 0.0)),
)

_FIXED_HOVER = Rule("offboard loss", "MPC_USE_HTE", 0, "hand over at the measured hover throttle")
# A pose has no address, so PX4 passes it on to every port that forwards. USB always does.
_NO_FORWARDING = tuple(
    Rule("indoor flight", name, 0, "poses would flood the radio", needs_restart=True, optional=True)
    for name in ("MAV_0_FORWARD", "MAV_1_FORWARD", "MAV_2_FORWARD")
)

_TAKES_OVER = "moving a stick takes over in Offboard too"
_OVERRIDE_BITS = Rule("stick override", "COM_RC_OVERRIDE", 3, _TAKES_OVER)
_OVERRIDE_SPEED = Rule("stick override", "MAN_OVERRIDE_SPD", 1.0, _TAKES_OVER, span=(0.1, 3.0))
_RC_FIRST, _JOYSTICK_FIRST = (5, 7), (6, 8)  # values of COM_RC_IN_MODE, from v1.17 on

# On SIH the stock estimator is out by 0.5 m/s, as the gyro is far noisier than it assumes, and by
# over a metre in height, which it takes from GNSS. That is too much for a room.
_SITL_ON_GNSS = (
    Rule("estimator", "EKF2_GYR_NOISE", 0.1, "the simulated gyro is noisy"),
    Rule("estimator", "EKF2_ACC_NOISE", 1.0, "so is the accelerometer"),
    Rule("estimator", "EKF2_HGT_REF", 0, "height from the barometer"),
    Rule("estimator", "EKF2_GPS_CTRL", 5, "and not from GNSS"),
    Rule("estimator", "EKF2_BARO_NOISE", 0.2, "the simulated barometer is good"),
    Rule("estimator", "EKF2_GND_EFF_DZ", 0.0, "also near the floor"),
)
# In Gazebo it is the other way round: the IMU is quiet, GNSS is good to centimetres and has no
# delay, and the barometer is out by 0.25 m. All but the delay are PX4's stock values.
_GAZEBO_ON_GNSS = (
    Rule("estimator", "EKF2_GYR_NOISE", 0.015, "the simulated gyro is quiet"),
    Rule("estimator", "EKF2_ACC_NOISE", 0.35, "so is the accelerometer"),
    Rule("estimator", "EKF2_HGT_REF", 1, "height from GNSS", needs_restart=True),
    Rule("estimator", "EKF2_GPS_CTRL", 7, "with its position and velocity"),
    Rule("estimator", "EKF2_BARO_NOISE", 3.5, "the simulated barometer is noisy"),
    Rule("estimator", "EKF2_GPS_DELAY", 0.0, "it has none", needs_restart=True, optional=True),
)


def parameter_rules(
    mocap_latency_s: float | None,
    version: tuple[int, ...] = OLDEST_PX4,
    *,
    piloted: bool = False,
    in_gazebo: bool = False,
) -> tuple[Rule, ...]:
    """The latency is from a frame's exposure to here, and on over the link to PX4.

    With none there is no mocap, which only SITL may fly without.
    """
    on_gnss = _GAZEBO_ON_GNSS if in_gazebo else _SITL_ON_GNSS
    estimator = on_gnss if mocap_latency_s is None else _mocap_rules(mocap_latency_s)
    hover = (_FIXED_HOVER,) if takes_hover_throttle_in_flight(version) else ()
    return (*estimator, *_ALWAYS, *hover, *_stick_rules(version, piloted))


def takes_hover_throttle_in_flight(version: tuple[int, ...]) -> bool:
    """With MPC_USE_HTE 0. From v1.17 on there is no such switch."""
    return version < (1, 17)


def _stick_rules(version: tuple[int, ...], piloted: bool) -> tuple[Rule, ...]:
    override = replace(_OVERRIDE_BITS, otherwise=_OVERRIDE_SPEED)
    if version >= (1, 18):
        override = replace(_OVERRIDE_SPEED, otherwise=_OVERRIDE_BITS)
    group, name, has_orders = "stick override", "COM_RC_IN_MODE", version >= (1, 17)
    if not piloted:
        also = (0, 1, 2, *(_RC_FIRST + _JOYSTICK_FIRST) * has_orders)
        return override, Rule(group, name, 3, "listen to the sticks", also=also)
    return (
        override,
        Rule(group, name, 0, "a joystick would shut out the kill switch", _RC_FIRST * has_orders),
        Rule("RC loss", "COM_RCL_EXCEPT", 0, "heed a lost transmitter in every mode", also=(1,)),
    )


def _mocap_rules(mocap_latency_s: float) -> tuple[Rule, ...]:
    delay_ms = float(math.ceil(1e3 * mocap_latency_s + _HANDLING_MS))
    group = "estimator"
    return (
        Rule(group, "EKF2_EV_CTRL", 11, "fuse mocap position and yaw", also=(15,)),
        Rule(group, "EKF2_HGT_REF", 3, "height from mocap", needs_restart=True),
        Rule(group, "EKF2_GPS_CTRL", 0, "no GNSS", optional=True),
        Rule(group, "SYS_HAS_GPS", 0, "no GNSS", needs_restart=True),
        Rule(group, "EKF2_MAG_TYPE", 5, "no compass", needs_restart=True, optional=True),
        Rule(group, "SYS_HAS_MAG", 0, "no compass", needs_restart=True),
        Rule(group, "EKF2_RNG_CTRL", 0, "no range finder", optional=True),
        *(Rule(group, f"EKF2_EV_POS_{axis}", 0.0, "poses are of the centre") for axis in "XYZ"),
        Rule(group, "EKF2_EV_QMIN", 0, "poses state no quality"),
        Rule(group, "EKF2_EVP_NOISE", 0.01, "trust mocap's position", span=(0.0, 0.05)),
        Rule(group, "EKF2_EVA_NOISE", 0.05, "trust mocap's yaw", span=(0.0, 0.1)),
        Rule(
            group,
            "EKF2_EV_DELAY",
            delay_ms,
            "the pose's age in ms when PX4 gets it",
            span=(max(1.0, delay_ms - 15), delay_ms + 40),
            needs_restart=True,
        ),
        *_NO_FORWARDING,
    )


def group_check(group: str, changes: Sequence[Change], pending_restart: Sequence[Change]) -> Check:
    title = f"{group} parameters"
    if changes:
        fix = "run `ipc-offboard check --fix-params`"
        if any(change.found is None for change in changes):
            fix = "check the link, and use a stock build of PX4"
        return Check(title, False, "; ".join(map(str, changes)), fix)
    if pending_restart:
        names = ", ".join(change.rule.name for change in pending_restart)
        return Check(title, False, f"set, but not yet in force: {names}", "restart PX4")
    return Check(title, True, "as needed")
