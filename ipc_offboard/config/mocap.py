"""The link to the mocap system, and how recordings are read."""

import ipaddress
from typing import Literal, TypeAlias

from pydantic import field_validator

from ipc_offboard.config.section import Port, Positive, PositiveVector, Section, Vector
from ipc_offboard.core import quaternion
from ipc_offboard.core.arrays import Array

UpAxis: TypeAlias = Literal["y", "z"]
FileUpAxis: TypeAlias = Literal["y", "z", "-z"]
LengthUnit: TypeAlias = Literal["m", "cm", "mm"]
TimeUnit: TypeAlias = Literal["s", "ms", "us", "ns"]


class RecordingConfig(Section):
    """Settles what a recording does not say about itself."""

    up_axis: FileUpAxis | None = None
    """`-z` is north-east-down. Default: `mocap.up_axis` for a Motive CSV, z for other formats."""
    length_unit: LengthUnit | None = None
    """Unit of the positions. Default: what the file or its format says."""
    time_unit: TimeUnit | None = None
    """Unit of the times. Default: what the file or its format says."""
    time_step_s: Positive | None = None
    """Time from one frame to the next, for a table whose times are missing or of no use."""
    columns: str | None = None
    """Names of the columns, such as `t,x,y,z,qx,qy,qz,qw`; `_` skips one."""
    body: str | None = None
    """Name for the body of a file that names none."""


# How the server is reached. All vehicles share these keys, and a replay ignores them.
LINK_KEYS = (
    "protocol",
    "server",
    "vrpn_port",
    "command_port",
    "transport",
    "data_port",
    "multicast_group",
)


class MocapConfig(Section):
    protocol: Literal["natnet", "vrpn", "gazebo"] = "natnet"
    """`natnet` for Motive; `vrpn` for Vicon, Nokov and others. With `gazebo`, a body is a model
    of the running world."""
    server: str = "127.0.0.1"
    """Address of the computer that runs Motive or the VRPN server."""
    vrpn_port: Port = 3883
    """The VRPN server's port."""
    command_port: Port = 1510
    """Motive's command port."""
    transport: Literal["unicast", "multicast"] = "unicast"
    """Motive's transmission type. From Motive 2 on, what the server announces is used."""
    data_port: Port = 1511
    """Motive's data port, unless the server announces one."""
    multicast_group: str = "239.255.42.99"
    """Motive's multicast address, unless the server announces one."""
    up_axis: UpAxis = "y"
    """The server's up axis. Motive's is y unless changed; Vicon's is z."""
    vehicle_body: str | int = "drone"
    """Name or streaming id of the vehicle's rigid body."""
    body_offset_m: Vector = (0.0, 0.0, 0.0)
    """From the rigid body's pivot to the vehicle's centre, forward-left-up."""
    body_yaw_offset_rad: float = 0.0
    """From the rigid body's x axis to the vehicle's nose, anticlockwise from above."""
    body_tilt_offset_rad: tuple[float, float] = (0.0, 0.0)
    """Roll and pitch from the rigid body's axes to the vehicle's, after the yaw offset.
    `check --calibrate` measures it."""
    other_bodies_semi_axes_m: PositiveVector | None = None
    """Avoid every body that `obstacles` does not list too, at this size. Default: ignore them."""
    recording: RecordingConfig = RecordingConfig()

    @field_validator("multicast_group")
    @classmethod
    def _is_multicast(cls, group: str) -> str:
        if not ipaddress.IPv4Address(group).is_multicast:
            raise ValueError("give a multicast address, such as 239.255.42.99")
        return group

    @property
    def body_to_vehicle_wxyz(self) -> Array:
        return quaternion.from_rpy(*self.body_tilt_offset_rad, self.body_yaw_offset_rad)

    @property
    def has_body_offset(self) -> bool:
        return any((self.body_yaw_offset_rad, *self.body_tilt_offset_rad, *self.body_offset_m))

    def apply_body_offset(
        self, names: tuple[str, ...], positions_m: Array, attitudes: Array
    ) -> None:
        """Turn the pose of the vehicle's rigid body into the vehicle's own, in place."""
        vehicle = str(self.vehicle_body)
        if vehicle in names and self.has_body_offset:
            row = names.index(vehicle)
            attitudes[row] = quaternion.multiply(attitudes[row], self.body_to_vehicle_wxyz)
            positions_m[row] += quaternion.rotation_matrix(attitudes[row]) @ self.body_offset_m
