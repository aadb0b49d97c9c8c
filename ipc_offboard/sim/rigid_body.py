"""A vehicle's rigid body: its own pivot and axes, and a nose that the config has wrong."""

from dataclasses import replace

from ipc_offboard.config.mocap import MocapConfig
from ipc_offboard.config.root import Config
from ipc_offboard.core import quaternion
from ipc_offboard.core.inputs import MocapFrame


def heading_error_rad(config: Config) -> float:
    """What mocap says of the vehicle's heading, less the truth."""
    true_rad = config.sim.body_yaw_offset_rad
    return 0.0 if true_rad is None else config.mocap.body_yaw_offset_rad - true_rad


def with_true_nose(config: Config, frames: list[MocapFrame]) -> list[MocapFrame]:
    """The frames as they read once the config's offset, right or not, has been applied."""
    if not (error_rad := heading_error_rad(config)):
        return frames
    error = quaternion.from_yaw(error_rad)
    turned = [replace(frame, quaternions_wxyz=frame.quaternions_wxyz.copy()) for frame in frames]
    for frame in turned:
        row = frame.names.index(str(config.mocap.vehicle_body))
        frame.quaternions_wxyz[row] = quaternion.multiply(frame.quaternions_wxyz[row], error)
    return turned


def with_own_pivot(mocap: MocapConfig, frame: MocapFrame, row: int = 0) -> MocapFrame:
    """The rigid body's own pivot and axes in place of the vehicle's."""
    if not mocap.has_body_offset:
        return frame
    positions_m, attitudes = frame.positions_m.copy(), frame.quaternions_wxyz.copy()
    positions_m[row] -= quaternion.rotation_matrix(attitudes[row]) @ mocap.body_offset_m
    to_body = quaternion.conjugate(mocap.body_to_vehicle_wxyz)
    attitudes[row] = quaternion.multiply(attitudes[row], to_body)
    return replace(frame, positions_m=positions_m, quaternions_wxyz=attitudes)
