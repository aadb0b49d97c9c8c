"""PX4's parameters, as far as a flight indoors touches them. The type of each value matters."""

from typing import TypeAlias

from ipc_offboard.config.root import Config
from ipc_offboard.core.errors import UserError
from ipc_offboard.safety.preflight.parameters import parameter_rules
from ipc_offboard.sim.sensors.cameras import LATENCY_S

Parameters: TypeAlias = dict[str, int | float]

KILL_CHANNEL, RC_CHANNELS = 5, 8

# As PX4 v1.16 SITL starts.
STOCK: Parameters = {
    "BAT_CRIT_THR": 0.07,
    "BAT_EMERGEN_THR": 0.05,
    "BAT_LOW_THR": 0.15,
    "CAL_ACC0_ID": 1310988,
    "CAL_GYRO0_ID": 1310988,
    "CAL_MAG0_ID": 197388,
    "COM_ARM_WO_GPS": 1,
    "COM_DISARM_LAND": 2.0,
    "COM_DISARM_PRFLT": 10.0,
    "COM_FAIL_ACT_T": 5.0,
    "COM_FLTT_LOW_ACT": 3,
    "COM_FLT_TIME_MAX": -1,
    "COM_KILL_DISARM": 5.0,
    "COM_LOW_BAT_ACT": 3,
    "COM_OBL_RC_ACT": 0,
    "COM_OF_LOSS_T": 1.0,
    "COM_POSCTL_NAVL": 0,
    "COM_RCL_EXCEPT": 0,
    "COM_RC_IN_MODE": 1,
    "COM_RC_LOSS_T": 0.5,
    "COM_RC_OVERRIDE": 1,
    "COM_SPOOLUP_TIME": 1.0,
    "EKF2_ACC_NOISE": 0.35,
    "EKF2_BARO_CTRL": 1,
    "EKF2_BARO_NOISE": 3.5,
    "EKF2_EVA_NOISE": 0.1,
    "EKF2_EVP_NOISE": 0.1,
    "EKF2_EV_CTRL": 0,
    "EKF2_EV_DELAY": 0.0,
    "EKF2_EV_NOISE_MD": 0,
    "EKF2_EV_POS_X": 0.0,
    "EKF2_EV_POS_Y": 0.0,
    "EKF2_EV_POS_Z": 0.0,
    "EKF2_EV_QMIN": 0,
    "EKF2_GND_EFF_DZ": 4.0,
    "EKF2_GPS_CTRL": 7,
    "EKF2_GYR_NOISE": 0.015,
    "EKF2_HGT_REF": 1,
    "EKF2_MAG_TYPE": 0,
    "EKF2_NOAID_TOUT": 5_000_000,
    "EKF2_RNG_CTRL": 1,
    "GF_ACTION": 2,
    "MAV_0_FORWARD": 1,
    "MAV_1_FORWARD": 0,
    "MAV_2_FORWARD": 0,
    "MAV_2_RATE": 100_000,
    "MIS_TAKEOFF_ALT": 2.5,
    "MPC_ACC_HOR": 3.0,
    "MPC_LAND_SPEED": 0.7,
    "MPC_THR_HOVER": 0.5,
    "MPC_TKO_SPEED": 1.5,
    "MPC_USE_HTE": 1,
    "NAV_ACC_RAD": 2.0,
    "NAV_DLL_ACT": 0,
    "NAV_MC_ALT_RAD": 0.8,
    "NAV_MIN_LTR_ALT": -1.0,
    "NAV_RCL_ACT": 2,
    "RC_MAP_KILL_SW": 0,
    "RTL_RETURN_ALT": 30.0,
    "SIM_GZ_EN": 0,
    "SYS_HAS_GPS": 1,
    "SYS_HAS_MAG": 1,
    "SYS_HITL": 0,
    "THR_MDL_FAC": 0.0,
}

# As the preflight check leaves them. In lockstep a pose takes no time to reach the estimator.
PREPARED: Parameters = {
    **STOCK,
    **{rule.name: rule.wanted for rule in parameter_rules(LATENCY_S)},
    "EKF2_EV_DELAY": 1e3 * LATENCY_S,
}


def px4_version(config: Config) -> tuple[int, ...]:
    return tuple(map(int, config.sim.px4_version.split(".")))


def at_power_up(config: Config) -> Parameters:
    parameters = dict(STOCK)
    if px4_version(config) >= (1, 17):
        parameters["COM_FLTT_LOW_ACT"] = 0
        del parameters["MPC_USE_HTE"]
    if px4_version(config) >= (1, 18):
        del parameters["COM_RC_OVERRIDE"]
        parameters["MAN_OVERRIDE_SPD"] = 1.0
    if config.sim.pose_as_hardware:
        parameters |= {"COM_RC_IN_MODE": 3, "RC_MAP_KILL_SW": KILL_CHANNEL}
    for name, value in config.sim.px4_parameters.items():
        if name not in parameters or abs(value) >= 2**31:
            raise UserError(
                f"{config.where('sim', 'px4_parameters', name)}: the built-in autopilot cannot "
                f"take it. It has {', '.join(parameters)}, each of 32 bits"
            )
        parameters[name] = type(parameters[name])(value)
    return parameters
