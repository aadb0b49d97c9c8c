"""Reads the mocap frames of one of our MCAP files, which are in the room frame already."""

from collections.abc import Iterator
from itertools import groupby, islice
from operator import attrgetter
from pathlib import Path

import numpy as np

from ipc_offboard.config.mocap import FileUpAxis, MocapConfig
from ipc_offboard.core.errors import UserError
from ipc_offboard.core.inputs import MocapFrame
from ipc_offboard.recordings.pose_block import PoseBlock, frames_per_block
from ipc_offboard.runs.flight_log import read_config, read_records


class McapRecording:
    """A `Source`."""

    format = "MCAP"
    names_its_bodies = True
    up_axis_is_assumed = up_axis_is_certain = False
    may_be_z_down = False
    is_converted = True
    length_unit: str | None = None
    time_unit: str | None = None

    def __init__(self, path: Path, config: MocapConfig) -> None:
        self._path = path
        self.slower_periods_s: dict[str, float] = {}
        self.up_axis: FileUpAxis = read_config(path).mocap.up_axis
        self.notes: list[str] = []
        if config.recording.up_axis not in (None, self.up_axis):
            self.notes.append(f"it was recorded with up axis {self.up_axis}, and keeps that")

    def blocks(self) -> Iterator[PoseBlock]:
        frames = (
            each for each in read_records(self._path, [MocapFrame]) if type(each) is MocapFrame
        )
        for names, alike in groupby(frames, attrgetter("names")):
            while chunk := list(islice(alike, frames_per_block(len(names)))):
                yield self._stacked(names, chunk)

    def _stacked(self, names: tuple[str, ...], frames: list[MocapFrame]) -> PoseBlock:
        shape = (len(frames), len(names))
        try:
            times_s = np.array([(each.t_s, each.source_s, each.latency_s) for each in frames])
            positions_m = np.array([each.positions_m for each in frames]).reshape(*shape, 3)
            attitudes = np.array([each.quaternions_wxyz for each in frames]).reshape(*shape, 4)
            tracked = np.array([each.tracked for each in frames], bool).reshape(shape)
            numbers = np.array([each.number for each in frames], np.int64)
            if not np.isfinite(times_s).all():
                raise ValueError
        except (ValueError, OverflowError):
            raise UserError(f"{self._path} holds a damaged mocap frame. Copy it again") from None
        tracked &= np.isfinite(positions_m).all(axis=-1) & np.isfinite(attitudes).all(axis=-1)
        t_s, source_s, latency_s = times_s.T
        return PoseBlock(names, t_s, numbers, source_s, latency_s, positions_m, attitudes, tracked)
