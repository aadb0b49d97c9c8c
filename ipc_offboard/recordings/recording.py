"""A mocap recording in any format, told by its content and read as a stream."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from ipc_offboard.config.mocap import MocapConfig
from ipc_offboard.core.errors import UserError
from ipc_offboard.core.inputs import MocapFrame
from ipc_offboard.recordings.frozen_rows import without_frozen_rows
from ipc_offboard.recordings.mcap_recording import McapRecording
from ipc_offboard.recordings.pose_block import PoseBlock
from ipc_offboard.recordings.text_recording import TextRecording

_MCAP_MAGIC = b"\x89MCAP"


class Recording:
    """Frames in the room frame, with lost tracking marked. It can be read any number of times."""

    def __init__(self, path: Path, config: MocapConfig) -> None:
        self.path = path
        self.source = (McapRecording if is_mcap(path) else TextRecording)(path, config)
        self.renamed: dict[str, str] = {}
        self._config = config

    def blocks(self) -> Iterator[PoseBlock]:
        """The rigid bodies' own poses, without the vehicle's body offset."""
        for block in without_frozen_rows(self.source.blocks()):
            yield replace(block, names=tuple(self.renamed.get(name, name) for name in block.names))

    def __iter__(self) -> Iterator[MocapFrame]:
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
                if isinstance(self.source, TextRecording):  # ours were recorded with the offset
                    self._config.apply_body_offset(block.names, positions_m, attitudes)
                yield MocapFrame(
                    t_s, number, source_s, latency_s, block.names, positions_m, attitudes, tracked
                )


def is_mcap(path: Path) -> bool:
    try:
        if path.exists() and not (path.is_file() or path.is_dir()):
            raise UserError(f"{path} is a pipe or a device: save the recording as a file first")
        with path.open("rb") as file:
            return file.read(len(_MCAP_MAGIC)) == _MCAP_MAGIC
    except IsADirectoryError:
        raise UserError(f"{path} is a folder: give a file, such as a run's flight.mcap") from None
    except OSError as error:
        raise UserError(f"cannot read {path}: {error.strerror}") from None
