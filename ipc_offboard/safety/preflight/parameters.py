"""The PX4 parameters that an indoor flight depends on."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

GROUPS = ("estimator", "offboard loss", "RC loss", "stick override", "indoor flight")
_LINK_DELAY_MS = 4.0  # from a frame's arrival here to its pose's arrival at PX4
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
    Rule("stick override", "COM_RC_OVERRIDE", 3, "moving a stick takes over in Offboard too"),
    Rule("stick override", "COM_RC_IN_MODE", 3, "listen to the sticks", also=(0, 1, 2)),
    Rule("indoor flight", "NAV_DLL_ACT", 0, "fly without a ground station"),
    Rule("indoor flight", "COM_LOW_BAT_ACT", 2, "land on an empty battery, not Return", also=(0,)),
    Rule("indoor flight", "NAV_MC_ALT_RAD", 0.15, "end the take-off on height", span=(0.05, 0.3)),
)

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


def parameter_rules(mocap_latency_s: float | None) -> tuple[Rule, ...]:
    """With no latency there is no mocap, which only SITL may fly without."""
    if mocap_latency_s is None:
        return _SITL_ON_GNSS + _ALWAYS
    delay_ms = float(math.ceil(1e3 * mocap_latency_s + _LINK_DELAY_MS))
    group = "estimator"
    return (
        Rule(group, "EKF2_EV_CTRL", 11, "fuse mocap position and yaw", also=(15,)),
        Rule(group, "EKF2_HGT_REF", 3, "height from mocap", needs_restart=True),
        Rule(group, "EKF2_GPS_CTRL", 0, "no GNSS", optional=True),
        Rule(group, "SYS_HAS_GPS", 0, "no GNSS", needs_restart=True),
        Rule(group, "EKF2_MAG_TYPE", 5, "no compass", needs_restart=True, optional=True),
        Rule(group, "SYS_HAS_MAG", 0, "no compass", needs_restart=True),
        Rule(group, "EKF2_RNG_CTRL", 0, "no range finder", optional=True),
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
        *_ALWAYS,
    )


def needed_changes(rules: Sequence[Rule], values: Mapping[str, float | None]) -> list[Change]:
    return [
        Change(rule, values[rule.name]) for rule in rules if not rule.accepts(values[rule.name])
    ]
