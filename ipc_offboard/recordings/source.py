"""What a reader of one format gives, and the checks that all foreign formats share."""

from collections.abc import Callable, Iterator, Mapping
from typing import Protocol

import numpy as np

from ipc_offboard.config.mocap import FileUpAxis
from ipc_offboard.core import frames
from ipc_offboard.core.arrays import Array, Mask
from ipc_offboard.core.quaternion import identity
from ipc_offboard.recordings.notes import option
from ipc_offboard.recordings.pose_block import PoseBlock

MAX_TIME_S = 1e11
NO_ATTITUDE_NOTE = "there are no attitude columns: read as level, with yaw 0"
MAX_ASSUMED_METRES = 30.0  # beyond this, numbers without a unit are likelier cm or mm
_MAX_METRES = 1e7
_NORM_TOLERANCE = 0.05


class Source(Protocol):
    format: str
    notes: list[str]  # complete once `blocks` has been read through
    names_its_bodies: bool
    up_axis: FileUpAxis
    up_axis_is_assumed: bool
    up_axis_is_certain: bool  # its format allows no other
    may_be_z_down: bool
    length_unit: str | None  # as it is read; None where no option changes that
    time_unit: str | None
    is_converted: bool  # when it was recorded: its up axis and the body offset are applied for good

    @property
    def slower_periods_s(self) -> Mapping[str, float]:
        """Of the bodies that are measured less often than every frame."""

    def blocks(self) -> Iterator[PoseBlock]: ...


def in_room(positions_m: Array, quaternions: Array, up_axis: FileUpAxis) -> tuple[Array, Array]:
    """With z down, the axes are north-east-down and the body's forward-right-down."""
    if up_axis == "y":
        return frames.enu_from_y_up(positions_m), frames.attitude_enu_from_y_up(quaternions)
    if up_axis == "-z":
        return frames.enu_from_ned(positions_m), frames.attitude_enu_from_ned(quaternions)
    return positions_m, quaternions


def unusable_poses(positions_m: Array, quaternions: Array) -> tuple[Mask, Mask]:
    """Those whose quaternion is no rotation, and those that are absurdly far away."""
    norms = np.linalg.norm(quaternions, axis=-1)
    is_no_rotation = (norms > 0) & (np.abs(norms - 1) > _NORM_TOLERANCE)
    return is_no_rotation, np.abs(positions_m).max(axis=-1) > _MAX_METRES


def measured_poses(
    positions_m: Array,
    quaternions: Array,
    unit_is_assumed: bool,
    refuse: Callable[[Mask, str], None],
) -> tuple[Array, Array, Mask]:
    """Finite poses, and which are measurements. `refuse` raises if any of its mask is set."""
    norms = np.linalg.norm(quaternions, axis=-1)
    reach_m = np.abs(positions_m).max(axis=-1)
    is_placeholder = (reach_m == 0) & ~quaternions[..., 1:].any(axis=-1)
    tracked = ~np.isnan(reach_m) & (norms > 0) & ~is_placeholder
    is_no_rotation, is_too_far = unusable_poses(positions_m, quaternions)
    refuse(
        tracked & is_no_rotation,
        "the quaternion is not of unit length: correct or remove the line or, if the columns hold "
        f"something else, name them with {option('columns')}",
    )
    refuse(tracked & is_too_far, "no room holds this position: correct or remove the line")
    if unit_is_assumed:
        refuse(
            tracked & (reach_m > MAX_ASSUMED_METRES),
            f"the positions state no unit, and over {MAX_ASSUMED_METRES:g} they may not be "
            f"metres: give m, cm or mm with {option('length_unit')}",
        )
    positions_m = np.where(tracked[..., None], positions_m, 0.0)
    quaternions = np.where(tracked[..., None], quaternions / norms[..., None], identity())
    return positions_m, quaternions, tracked
