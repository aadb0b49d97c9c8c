"""Opens the recording that `--replay` names, and says how it is read."""

from pathlib import Path

from ipc_offboard.config.root import Config
from ipc_offboard.core.errors import UserError
from ipc_offboard.recordings.replay import Replay, prepare_replay
from ipc_offboard.runs import run_files
from ipc_offboard.sim.scene.recorded import RecordedScene
from ipc_offboard.terminal.operator import say
from ipc_offboard.terminal.progress import progress


def scene_of(
    config: Config, log: Path | None, out: Path | None = None
) -> tuple[Config, RecordedScene | None]:
    """The config comes back with a size for the bodies that it does not list."""
    if log is None:
        return config, None
    require_apart(log, out)
    replay = open_replay(config, log, with_vehicle=False)
    return replay.config, RecordedScene(replay)


def open_replay(config: Config, log: Path, *, with_vehicle: bool) -> Replay:
    with progress("reading the recording", None) as advance:
        replay = prepare_replay(log, config, with_vehicle=with_vehicle, advance=advance)
    source = replay.recording.source
    say(f"Replaying {replay.duration_s:.1f} s of {source.format}, read with {source.up_axis} up.")
    for note in replay.notes:
        say(f"Note: {note}.")
    return replay


def require_apart(log: Path, out: Path | None) -> None:
    if out and log.resolve() in (out.resolve() / name for name in (run_files.LOG, run_files.TRACE)):
        raise UserError(
            f"a run in {out} would displace the log that it replays: give --out another folder"
        )
