"""A simulated flight with its run folder and its lines on the terminal."""

from pathlib import Path

from rich.console import Console

from ipc_offboard.cli import terminal_text
from ipc_offboard.cli.conclusion import conclude
from ipc_offboard.cli.progress import progress
from ipc_offboard.cli.replay import scene_of
from ipc_offboard.config.root import Config
from ipc_offboard.core.outputs import Event, Phase, Tick
from ipc_offboard.core.records import Record
from ipc_offboard.flight.control_loop import PERIOD_S
from ipc_offboard.logs.run_folder import RunFolder
from ipc_offboard.sim.lockstep import finish, lead_in


def run_simulation(config: Config, seed: int, out: Path | None, log: Path | None = None) -> int:
    """Gives the exit status."""
    config, scene = scene_of(config, log, out)
    flight = lead_in(config, seed, scene=scene)  # all that can refuse, before a folder is made
    console = Console(highlight=False, soft_wrap=True)
    with (
        RunFolder(out, config, lossless=True) as run,
        progress("simulating", flight.pipeline.reference.duration_s) as advance,
    ):

        def show(record: Record) -> None:
            if isinstance(record, Tick) and record.phase is Phase.MISSION:
                advance(PERIOD_S)
            elif isinstance(record, Event):
                console.print(terminal_text.news(record, record.t_s - flight.mission_start_s))

        finish(flight, [run, show])
    return conclude(run)
