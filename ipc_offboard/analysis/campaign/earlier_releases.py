"""Recognises the configs in a journal of version 0.1.0 or 0.2.0, which names them by digests."""

from collections.abc import Iterator
from typing import Any

from pydantic import BaseModel

from ipc_offboard.analysis.workers.digests import values_digest
from ipc_offboard.config.root import Config

# The keys that each section had then, at any depth. Never changed.
_KEYS_0_1 = {
    "version": "",
    "room": "min_m max_m",
    "vehicle": "mass_kg inertia_kg_m2 semi_axes_m margin_m max_thrust_n max_torque_n_m "
    "max_rates_rad_s max_tilt_rad max_speed_m_s rate_lag_s yaw_rate_lag_s "
    "thrust_lag_s delay_s",
    "controller": "preset observer observer_time_constant_s k0 k1 w1 w2",
    "autopilot": "url",
    "mocap": "server command_port transport data_port multicast_group up_axis vehicle_body "
    "body_offset_m body_yaw_offset_rad other_bodies_semi_axes_m recording "
    "length_unit time_unit columns body",
    "reference": "kind position_m duration_s yaw_rad amplitude_m period_s laps radius_m "
    "segment_s around_obstacles points_m stop_at_points path",
    "obstacles": "name semi_axes_m position_m mocap_body offset_m column starts_hidden",
    "safety": "takeoff_height_m land_battery_fraction max_plan_error_m wait_for_clear_s "
    "max_hold_s brake_without_obstacle_feed",
    "sim": "start start_position_m start_yaw_rad bodies visible_from_s visible_until_s "
    "kind position_m centre_m radius_m speed_m_s phase_rad pivot_m length_m "
    "amplitude_rad heading_rad velocity_m_s at_s ballistic points_m times_s smooth "
    "loop wind_m_s gust_m_s fans mass_kg inertia_kg_m2 motor_thrust_n motor_curve "
    "battery_s rate_lag_scale delay_scale natnet_version pose_as_hardware",
}
_ADDED_IN_0_2 = {
    "autopilot": "system_id",
    "mocap": "protocol vrpn_port body_tilt_offset_rad",
    "reference": "yaw_turns body span_s offset_m time_scale up_axis length_unit time_unit columns",
    "obstacles": "shape size_m radius_m length_m tube_radius_m rpy_rad drone",
    "safety": "person_speed_m_s link_watch_s fly_without_pilot",
    "sim": "solid rpy_rad spin_rad_s pivot_error_m swing_s sway_m from_s until_s cameras mocap "
    "rate_hz feed semi_axes_m column noise_m latency_s vibration_rad_s body_yaw_offset_rad "
    "px4_version px4_parameters system_id",
}
_KEYS_0_2 = {name: f"{keys} {_ADDED_IN_0_2.get(name, '')}" for name, keys in _KEYS_0_1.items()}


def earlier_digests(config: Config) -> Iterator[str]:
    if any(getattr(config, name) for name in config.model_fields_set - {*_KEYS_0_1, "mqtt"}):
        return  # such as a script, which no config named then
    for sections in (_KEYS_0_1, _KEYS_0_2):
        yield values_digest(
            {name: _dumped(getattr(config, name), keys.split()) for name, keys in sections.items()}
        )


def _dumped(value: Any, keys: list[str]) -> Any:
    """Without the later keys, unless they are set: then it is another config."""
    if isinstance(value, BaseModel):
        kept = {*keys, *value.model_fields_set}
        return {key: _dumped(each, keys) for key, each in value if key in kept}
    if isinstance(value, dict):
        return {key: _dumped(each, keys) for key, each in value.items()}
    return [_dumped(each, keys) for each in value] if isinstance(value, tuple) else value
