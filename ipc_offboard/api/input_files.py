"""Opens the reference, terms, maps and recording that a command names, and tells of them."""

from pathlib import Path

from ipc_offboard.config.root import Config
from ipc_offboard.control.library import solver_for
from ipc_offboard.core.errors import UserError
from ipc_offboard.core.trajectory import Trajectory
from ipc_offboard.maps.loading import maps_of, split_notes
from ipc_offboard.recordings.reference.build import build_reference
from ipc_offboard.recordings.replay import Replay, prepare_replay
from ipc_offboard.runs import run_files
from ipc_offboard.sim.scene.recorded import RecordedScene
from ipc_offboard.terminal.operator import say
from ipc_offboard.terminal.progress import progress


def noted_reference(config: Config) -> Trajectory:
    return build_reference(config, lambda note: say(f"Note: {note}."))


def load_user_files(config: Config) -> None:
    """So that a mistake in the maps or the terms is refused before anything else begins."""
    for each in maps_of(config):
        for warning in split_notes(each.surfaces)[1]:
            say(f"Warning: map {each.name!r}: {warning}.")
    if (path := config.controller.terms) and (w2 := solver_for(config).matched_w2):
        say(
            f"Note: the barrier of {path.name} is penalised with w2 = {w2:g}, which makes it as "
            "steep as the built-in one. controller.w2 sets another."
        )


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
        raise displaces_log(out)


def displaces_log(out: Path) -> UserError:
    return UserError(
        f"a run in {out} would displace the log that it replays: give --out another folder"
    )
