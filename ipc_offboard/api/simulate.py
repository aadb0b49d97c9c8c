"""Puts a simulated flight together."""

import gc
from collections.abc import Callable
from pathlib import Path

from ipc_offboard.analysis.report.page import write_report
from ipc_offboard.analysis.report.run import recorder
from ipc_offboard.api.fleet.simulate import run_fleet_simulation, simulate_fleet
from ipc_offboard.api.input_files import load_user_files, noted_reference, scene_of
from ipc_offboard.config.root import Config
from ipc_offboard.core.trajectory import Trajectory
from ipc_offboard.estimation.obstacles import Tracker
from ipc_offboard.runs.flight_log import OWN_PREDICTOR, OWN_REFERENCE, SEED
from ipc_offboard.runs.run_folder import RunFolder, summary_builder
from ipc_offboard.runs.summary import Summary
from ipc_offboard.runs.user_files import REPLAY, source_notes
from ipc_offboard.scripting.loading import Script, choose_mission
from ipc_offboard.sim.lockstep.flight import finish, lead_in
from ipc_offboard.sim.lockstep.scripts import loaded_script, prepare_script
from ipc_offboard.terminal.conclusion import conclude
from ipc_offboard.terminal.simulation import simulation_news


def simulate(
    config: Config,
    *,
    seed: int = 0,
    reference: Trajectory | None = None,
    tracker: Callable[[Config], Tracker] | None = None,
    out: Path | str | None = None,
    script: Script | None = None,
) -> Summary:
    """Fly as the `sim` command does, and give what its summary.json would hold.

    `script` or `reference` replaces the config's mission. `tracker` makes the obstacle tracker,
    as a subclass of ObstacleTracker does. With `out`, the run folder and its report are written.
    """
    config, script = choose_mission(config, script, reference)
    if config.vehicles:
        return simulate_fleet(config, seed, tracker, None if out is None else Path(out), script)
    with loaded_script(script, config, seed) as process:
        flight = lead_in(config, seed, reference=reference, tracker=tracker, scripted=bool(process))
        notes = prepare_script(process, flight.simulator.room.cameras) | {SEED: str(seed)}
        if out is None:
            summary = summary_builder(config, notes)
            finish(flight, [summary], script=process)
            return summary.summary()
        notes |= {
            key: "yes" for key, own in ((OWN_REFERENCE, reference), (OWN_PREDICTOR, tracker)) if own
        }
        notes |= source_notes(script, tracker)
        with RunFolder(Path(out), config, lossless=True, notes=notes) as run:
            record, heard = recorder(run, config)
            finish(flight, [record], script=process)
    write_report([run.path], heard=heard)
    return run.summary()


def run_simulation(
    config: Config, seed: int, out: Path | None, log: Path | None = None, script: Path | None = None
) -> int:
    """Gives the exit status."""
    config, mission = choose_mission(config, script)
    if config.vehicles:
        return run_fleet_simulation(config, seed, out, log, mission)
    load_user_files(config)
    config, scene = scene_of(config, log, out)
    with loaded_script(mission, config, seed) as process:
        # All that can refuse, before a folder is made.
        reference = None if process else noted_reference(config)
        flight = lead_in(config, seed, reference=reference, scene=scene, scripted=bool(process))
        notes = prepare_script(process, flight.simulator.room.cameras) | {SEED: str(seed)}
        notes |= {REPLAY: str(log.resolve())} if log else {}
        # As in the trace: a flight that ends on its way to the mission counts from its end.
        origin_s = flight.ending.t_s if flight.ending else flight.mission_start_s
        gc.freeze()  # or each collection, and the exit, would go through all that was imported
        with (
            RunFolder(out, config, lossless=True, notes=notes) as run,
            simulation_news(flight.pipeline.reference.duration_s, origin_s) as show,
        ):
            record, heard = recorder(run, config)
            finish(flight, [record, show], script=process)
    return conclude(run, heard)
