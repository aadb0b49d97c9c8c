"""Limits for the mission and the supervisor."""

from typing import Annotated

from pydantic import Field

from ipc_offboard.config.section import NonNegative, Positive, Section


class SafetyConfig(Section):
    takeoff_height_m: Annotated[float, Field(ge=0.5)] = 1.0
    """Above the floor; lowered if the ceiling needs it."""
    land_battery_fraction: Annotated[float, Field(ge=0, lt=1)] = 0.2
    """Land below this charge. Below half of it the autopilot lands at once."""
    max_plan_error_m: Positive = 0.2
    """How far the vehicle may stay from where the controller planned it to be."""
    person_speed_m_s: NonNegative = 1.6
    """How fast a person may come at the vehicle."""
    climb_over_people: bool = False
    """Let the vehicle escape upward from a person who closes on it. It can then fall on them."""
    wait_for_clear_s: Positive = 10.0
    """How long to wait for an obstacle to leave the take-off spot, the goal or the landing spot."""
    max_hold_s: Positive = 120.0
    """Land when an operator's hold or goto has lasted this long."""
    max_overtime_s: NonNegative = 300.0
    """How long the vehicle may go on toward the reference's last point after its time is up."""
    link_watch_s: NonNegative = 20.0
    """How long `check` watches the links for a dropout."""
    fly_without_pilot: bool = False
    """Let real hardware arm with no transmitter and no kill switch. Nobody can then stop it."""
    brake_without_obstacle_feed: bool = False
    """Stop while the MQTT obstacle feed is lost, and land if it stays so. Default: only warn."""
