"""The preflight rules about the person who can stop a real vehicle."""

from ipc_offboard.safety.preflight.rules import HICCUP_S, Check

KILL_SWITCH_PARAMETER, INPUT_MODE_PARAMETER = "RC_MAP_KILL_SW", "COM_RC_IN_MODE"
_RC_ONLY = 0
CENTRE_THE_THROTTLE = "Centre the throttle stick: after a take-over it sets the climb rate."
_CENTRED = 0.15  # of the stick's travel
_TIME_TO_CENTRE_S = 10.0
_WAIVER = "only safety.fly_without_pilot: true waives this"

WAIVED = Check(
    "pilot",
    True,
    "not checked, as safety.fly_without_pilot is set",
    warning=True,
)


def transmitter(has_sticks: bool, input_mode: float | None, channels: int | None) -> Check:
    """PX4 arms without one, and then leaves its loss unheeded for the whole flight.

    Unless `input_mode` is RC only, its sticks may be a joystick's, which has no `channels`.
    """
    if has_sticks and (input_mode == _RC_ONLY or channels):
        return Check("transmitter", True, "PX4 hears it")
    fix = f"switch it on, and bind and calibrate it in QGroundControl; {_WAIVER}"
    return Check("transmitter", False, "PX4 hears none", fix, HICCUP_S)


def kill_switch(channel: float | None, channels: int | None, *, is_on: bool) -> Check:
    """`channels` is how many the receiver gives."""
    name = "kill switch"
    fix = f"give it a switch under Flight Modes in QGroundControl, and try it; {_WAIVER}"
    if not channel:
        told = "could not be read" if channel is None else "is 0"
        return Check(name, False, f"none is mapped: {KILL_SWITCH_PARAMETER} {told}", fix)
    if channels and channel > channels:
        return Check(name, False, f"on channel {channel:g}, of the receiver's {channels}", fix)
    if is_on:
        return Check(name, False, "it is on", "switch it off", HICCUP_S)
    return Check(name, True, f"on channel {channel:g}")


def throttle_stick(position: float | None) -> Check:
    """From 0, down, to 1. A take-over enters Position mode, where down is a full-rate descent."""
    name, fix = "throttle stick", "centre it, or a take-over would climb or sink at once"
    if position is None:
        return Check(name, True, f"PX4 does not report it: {fix}", warning=True)
    is_centred = abs(position - 0.5) <= _CENTRED
    return Check(name, is_centred, f"at {position:.0%} of its travel", fix, _TIME_TO_CENTRE_S)
