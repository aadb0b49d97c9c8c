"""The config's reference, terms and maps for a command, which prints the notes on them."""

from ipc_offboard.config.root import Config
from ipc_offboard.control.library import solver_for
from ipc_offboard.core.trajectory import Trajectory
from ipc_offboard.maps.loading import maps_of, split_notes
from ipc_offboard.recordings.reference.build import build_reference
from ipc_offboard.terminal.operator import say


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
