"""A mocap recording in any format, told by its content and read as a stream."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from ipc_offboard.config.mocap import MocapConfig
from ipc_offboard.core.inputs import MocapFrame
from ipc_offboard.recordings.formats import kind_of
from ipc_offboard.recordings.frozen_rows import without_frozen_rows
from ipc_offboard.recordings.pose_block import PoseBlock
from ipc_offboard.recordings.ros.ros_recording import RosRecording
from ipc_offboard.recordings.ros.topic_table import TopicTable
from ipc_offboard.recordings.source import Source
from ipc_offboard.recordings.tables.text_recording import TextRecording


class Recording:
    """Frames in the room frame, with lost tracking marked. It can be read any number of times."""

    def __init__(self, path: Path, config: MocapConfig) -> None:
        self.path = path
        self.source = _source(path, config)
        self.renamed: dict[str, str] = {}
        self._config = config

    def blocks(self) -> Iterator[PoseBlock]:
        """The rigid bodies' own poses, without the vehicle's body offset."""
        for block in without_frozen_rows(self.source.blocks()):
            yield replace(block, names=tuple(self.renamed.get(name, name) for name in block.names))

    def __iter__(self) -> Iterator[MocapFrame]:
        lacks_offset = self._config.has_body_offset and not self.source.is_converted
        for block in self.blocks():
            rows = zip(
                block.t_s.tolist(),
                block.numbers.tolist(),
                block.source_s.tolist(),
                block.latency_s.tolist(),
                block.positions_m.copy(),
                block.quaternions_wxyz.copy(),
                block.tracked,
                strict=True,
            )
            for t_s, number, source_s, latency_s, positions_m, attitudes, tracked in rows:
                if lacks_offset:
                    self._config.apply_body_offset(block.names, positions_m, attitudes)
                yield MocapFrame(
                    t_s, number, source_s, latency_s, block.names, positions_m, attitudes, tracked
                )


def _source(path: Path, config: MocapConfig) -> Source:
    """The readers of binary formats are slow to import, so each is imported when it is needed."""
    kind = kind_of(path)
    if kind == "ours":
        from ipc_offboard.recordings.mcap_recording import McapRecording

        return McapRecording(path, config)
    if kind == "ulog":
        from ipc_offboard.recordings.ulog import UlogPoses

        return RosRecording(path, UlogPoses(path), config)
    if kind != "text":
        from ipc_offboard.recordings.ros.bag import Bag

        return RosRecording(path, Bag(path), config)
    if not config.recording.columns and (table := TopicTable.open(path, config.recording)):
        return RosRecording(path, table, config)
    return TextRecording(path, config)
