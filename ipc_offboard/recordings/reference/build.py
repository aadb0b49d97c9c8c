"""The config's reference, with its file read if it has one."""

import math
from collections.abc import Callable

import numpy as np

from ipc_offboard.config.reference import FileReference
from ipc_offboard.config.root import Config
from ipc_offboard.core.arrays import Array
from ipc_offboard.core.errors import UserError
from ipc_offboard.core.trajectory import Trajectory
from ipc_offboard.planning.reference import headings_to_fly_rad, plan_reference, through_points
from ipc_offboard.recordings.formats import kind_of
from ipc_offboard.recordings.notes import with_reference_keys
from ipc_offboard.recordings.reference.polynomials import read_polynomials
from ipc_offboard.recordings.reference.recorded_body import read_recorded_body
from ipc_offboard.recordings.reference.timed_points import NotTimedPoints, read_timed_points
from ipc_offboard.recordings.ros.topic_table import TopicTable
from ipc_offboard.recordings.source import MAX_ASSUMED_METRES, in_room


def build_reference(config: Config, note: Callable[[str], None] = lambda _: None) -> Trajectory:
    """The config's reference. UserError, with the time and place, if it cannot be flown.

    `note` is told what is flown otherwise than it may have been meant, such as a shortened turn.
    """
    if not isinstance(config.reference, FileReference):
        return plan_reference(config, note)
    try:
        return _from_file(config.reference, config, lambda text: note(with_reference_keys(text)))
    except UserError as error:
        raise UserError(f"{config.where('reference')}: {with_reference_keys(str(error))}") from None


def _from_file(reference: FileReference, config: Config, note: Callable[[str], None]) -> Trajectory:
    if written := _as_written(reference):
        t_s, points = written[0], _in_room(written[1], reference)
    else:
        t_s, points = read_recorded_body(reference, config.mocap, note)
        points = points if reference.yaw_rad == "body" else points[:, :3]
    if written and reference.span_s:
        since_s = t_s - t_s[0]
        inside = (reference.span_s[0] <= since_s) & (since_s <= reference.span_s[1])
        t_s, points = t_s[inside], points[inside]
    yaw_rad = None if reference.yaw_rad == "body" else reference.yaw_rad
    with np.errstate(all="ignore"):  # what overflows is refused below
        if points.shape[1] > 3 and yaw_rad is None:
            points[:, 3] = headings_to_fly_rad(points[:, 3], t_s, reference.yaw_turns, note)
        points[:, :3] += reference.offset_m
        t_s = t_s * reference.time_scale
    try:
        return through_points(config, t_s, points, yaw_rad)
    except UserError as error:
        raise UserError(f"{reference.path}: {error}{_advice(points, config)}") from None


def _advice(points: Array, config: Config) -> str:
    if len(points) and np.abs(points[:, :3]).max() > MAX_ASSUMED_METRES:
        return ". If the positions are in cm or mm, say which with reference.length_unit"
    if len(points) and np.median(points[:, 2]) <= config.room.min_m[2]:
        return (
            ". It lies on or below the floor: raise it with reference.offset_m or, if the file's z "
            "points down, set reference.up_axis to -z"
        )
    return ""


def _as_written(reference: FileReference) -> tuple[Array, Array] | None:
    """Points that somebody chose, in the file's axes. None for a recording."""
    path = reference.path
    step_s = reference.time_step_s
    if reference.body or (reference.columns and not step_s) or kind_of(path) != "text":
        return None
    if TopicTable.fits(path):
        return None
    try:
        return read_polynomials(path) or read_timed_points(
            path, reference.length_unit, reference.time_unit, step_s, reference.columns
        )
    except NotTimedPoints:
        return None


def _in_room(points: Array, reference: FileReference) -> Array:
    points[:, :3] = in_room(points[:, :3], np.ones(4), reference.up_axis or "z")[0]
    if reference.up_axis == "-z":
        points[:, 3:] = math.pi / 2 - points[:, 3:]
    return points
