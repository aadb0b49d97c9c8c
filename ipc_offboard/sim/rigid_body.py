"""A rigid body whose nose is not where the config says."""

from dataclasses import replace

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
