"""`sim` for a researcher's script."""

from collections.abc import Callable
from pathlib import Path

from ipc_offboard.analysis.report.page import write_report
from ipc_offboard.analysis.trials import Summary
from ipc_offboard.config.root import Config
from ipc_offboard.core.trajectory import Trajectory
from ipc_offboard.estimation.obstacles import Tracker
from ipc_offboard.logs.run_folder import RunFolder
from ipc_offboard.logs.summary import SummaryBuilder
from ipc_offboard.sim.lockstep import finish, lead_in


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
