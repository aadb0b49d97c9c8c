"""Puts a simulated flight together."""

from collections.abc import Callable
from pathlib import Path

from rich.console import Console

from ipc_offboard.analysis.report.page import write_report
from ipc_offboard.analysis.trials import Summary
from ipc_offboard.api.replay import scene_of
from ipc_offboard.config.root import Config
from ipc_offboard.core.outputs import Event, Phase, Tick
from ipc_offboard.core.records import Record
from ipc_offboard.core.trajectory import Trajectory
from ipc_offboard.estimation.obstacles import Tracker
from ipc_offboard.flight.control_loop import PERIOD_S
from ipc_offboard.runs.run_folder import RunFolder
from ipc_offboard.runs.summary import SummaryBuilder
from ipc_offboard.sim.lockstep.flight import finish, lead_in
from ipc_offboard.terminal import wording
from ipc_offboard.terminal.conclusion import conclude
from ipc_offboard.terminal.progress import progress


def simulate(
    config: Config,
    *,
    seed: int = 0,
    reference: Trajectory | None = None,
    tracker: Callable[[Config], Tracker] | None = None,
    out: Path | str | None = None,
) -> Summary:
    """Fly as the `sim` command does, and give what its summary.json would hold.

    `reference` replaces the config's. `tracker` makes the obstacle tracker, as a subclass of
    ObstacleTracker does. With `out`, the run folder and its report are written there.
    """
    flight = lead_in(config, seed, reference=reference, tracker=tracker)
    if out is None:
        summary = SummaryBuilder(config)
        finish(flight, [summary])
        return summary.summary()
    with RunFolder(Path(out), config, lossless=True) as run:
        finish(flight, [run])
    write_report([run.path])
    return run.summary()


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
                console.print(wording.news(record, record.t_s - flight.mission_start_s))

        finish(flight, [run, show])
    return conclude(run)
