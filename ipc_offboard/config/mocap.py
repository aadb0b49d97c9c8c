"""The link to Motive."""

from typing import Literal

from ipc_offboard.config.section import Port, PositiveVector, Section, Vector


class MocapConfig(Section):
    server: str = "127.0.0.1"
    """Address of the computer that runs Motive."""
    command_port: Port = 1510
    """Motive's command port."""
    transport: Literal["unicast", "multicast"] = "unicast"
    """Motive's transmission type."""
    up_axis: Literal["y", "z"] = "y"
    """Motive's up axis."""
    vehicle_body: str | int = "drone"
    """Name or streaming id of the vehicle's rigid body."""
    body_offset_m: Vector = (0.0, 0.0, 0.0)
    """From the rigid body's pivot to the vehicle's centre, forward-left-up."""
    body_yaw_offset_rad: float = 0.0
    """From the rigid body's x axis to the vehicle's nose, anticlockwise from above."""
    other_bodies_semi_axes_m: PositiveVector | None = None
    """Avoid every body that `obstacles` does not list too, at this size. Default: ignore them."""
