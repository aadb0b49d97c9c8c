"""The safety pilot's transmitter, which PX4 takes for real RC."""

from pymavlink.dialects.v20 import common as mavlink

from ipc_offboard.sim.autopilot.parameters import KILL_CHANNEL, RC_CHANNELS
from ipc_offboard.sim.faults import ActiveFaults, Fault
from ipc_offboard.sim.lab.mavlink_port import Message

_LOW, _CENTRE, _HIGH = 1000, 1500, 2000
_THROTTLE_CHANNEL = 3

# As a calibration in QGroundControl leaves them.
PARAMETERS = {
    "COM_RC_IN_MODE": 3,
    "RC_CHAN_CNT": RC_CHANNELS,
    "RC_MAP_ROLL": 1,
    "RC_MAP_PITCH": 2,
    "RC_MAP_THROTTLE": _THROTTLE_CHANNEL,
    "RC_MAP_YAW": 4,
    "RC_MAP_KILL_SW": KILL_CHANNEL,
}


def channels(faults: ActiveFaults) -> Message | None:
    if Fault.TRANSMITTER_OFF in faults:
        return None
    pulses_us = [_CENTRE] * RC_CHANNELS
    pulses_us[_THROTTLE_CHANNEL - 1] = _LOW if Fault.THROTTLE_DOWN in faults else _CENTRE
    pulses_us[KILL_CHANNEL - 1] = _HIGH if Fault.KILL_SWITCH in faults else _LOW
    return mavlink.MAVLink_rc_channels_override_message(1, 1, *pulses_us)
