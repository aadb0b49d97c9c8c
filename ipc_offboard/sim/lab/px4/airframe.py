"""The parameters with which PX4 suits the plant, as a vehicle's builder would set them."""

import math

from ipc_offboard.config.root import Config
from ipc_offboard.safety.preflight.parameters import parameter_rules
from ipc_offboard.sim.autopilot.rate_loop import tuned_gains
from ipc_offboard.sim.lab.px4 import transmitter
from ipc_offboard.sim.physics.airframe import Airframe
from ipc_offboard.sim.sensors.cameras import LATENCY_S

MODEL = "none_iris"  # PX4's quadrotor for an outside simulator

_ROTORS_FORWARD_RIGHT = ((1, 1), (-1, -1), (1, -1), (-1, 1))
_THROTTLE_AN_EFFORT = {"ROLL": math.sqrt(0.5), "PITCH": math.sqrt(0.5), "YAW": 1.0}  # PX4's mixer
_MAX_BATTERY_S = 86_400


def airframe_parameters(config: Config) -> dict[str, float]:
    parameters = {"MPC_THR_HOVER": min(0.8, Airframe.from_config(config).hover_throttle)}
    for rotor, (forward, right) in enumerate(_ROTORS_FORWARD_RIGHT):
        parameters |= {f"CA_ROTOR{rotor}_PX": forward, f"CA_ROTOR{rotor}_PY": right}
    for (axis, scale), gains in zip(_THROTTLE_AN_EFFORT.items(), tuned_gains(config), strict=True):
        for term, gain in zip("PID", gains, strict=True):
            parameters[f"MC_{axis}RATE_{term}"] = gain / scale
    return parameters | lab_parameters(config)


def lab_parameters(config: Config) -> dict[str, float]:
    """For any airframe. The failsafes stay stock: setting them is the preflight check's job."""
    rules = parameter_rules(LATENCY_S)
    return {
        **{rule.name: rule.wanted for rule in rules if rule.group == "estimator"},
        "SIM_BAT_DRAIN": min(config.sim.battery_s or math.inf, _MAX_BATTERY_S),
        "SIM_BAT_MIN_PCT": 0,
        **(transmitter.PARAMETERS if config.sim.pose_as_hardware else {}),
        **config.sim.px4_parameters,
    }
