"""The config's reference for a command, which prints the notes on it."""

from ipc_offboard.config.root import Config
from ipc_offboard.core.trajectory import Trajectory
from ipc_offboard.recordings.reference.build import build_reference
from ipc_offboard.terminal.operator import say


def noted_reference(config: Config) -> Trajectory:
    return build_reference(config, lambda note: say(f"Note: {note}."))
